//! Mistakes get one clear message, and a failed build leaves nothing behind.

use std::os::unix::process::ExitStatusExt;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use wait_timeout::ChildExt;

use crate::support::{HELLO, Sandbox};

fn sandbox() -> Sandbox {
    Sandbox::with(&[("hello.c", HELLO), ("broken.c", "int main(void) { return x; }\n")])
}

#[test]
fn a_missing_compiler_is_named_with_the_remedy() {
    let sandbox = sandbox();
    sandbox.sh("PATH=$PWD $RADDLE cc hello.c").refuses(&["no clang on PATH", "RADDLE_CC"]);
    sandbox.sh("PATH=$PWD $RADDLE c++ hello.c").refuses(&["no clang++", "RADDLE_CXX"]);
    sandbox.sh("RADDLE_CC=absent raddle cc hello.c").refuses(&["`absent`", "install clang 16"]);
}

#[test]
fn an_unsuitable_compiler_is_named_with_the_remedy() {
    let sandbox = sandbox();
    sandbox.sh("RADDLE_CC=true raddle cc hello.c").refuses(&["neither clang nor GCC", "RADDLE_CC"]);
    sandbox.sh("RADDLE_CC='raddle cc' raddle cc hello.c").refuses(&["is Raddle again"]);
    // To the loader, a frontend with no libLLVM looks like this one.
    sandbox.script(
        "static/clang",
        r#"echo 'clang version 19.1.0
Target: x86_64-unknown-linux-gnu
 "/bin/true" "-cc1" "-emit-obj" "-o" "hello.o" "hello.c"' >&2"#,
    );
    sandbox.sh("RADDLE_CC=static/clang raddle cc -c hello.c").refuses(&["statically", "libLLVM"]);
}

#[test]
fn the_newest_clang_on_the_path_is_chosen() {
    let sandbox = sandbox();
    sandbox.script("bin/clang", "echo 'clang version 14.0.6'");
    sandbox.script("bin/clang-format-99", "exit 1");
    sandbox.sh("ln -s $(command -v clang-16) bin").passes_quietly();
    sandbox.sh("PATH=$PWD/bin $RADDLE cc --version").prints("version 16.");
    sandbox.sh("ln -s $(command -v clang-22) bin").passes_quietly();
    sandbox.sh("PATH=$PWD/bin $RADDLE cc --version").prints("version 22.");
    sandbox.sh("RADDLE_CC='env clang-16' raddle cc hello.c && ./a.out").prints("hello");
}

#[test]
fn what_cannot_work_refuses_with_the_reason() {
    let sandbox = sandbox();
    sandbox.write("empty.c", "int main(void) {}");
    for (flags, reason) in [
        ("-static", "dynamic loader"),
        ("-static-pie", "dynamic loader"),
        ("-m32", "x86-64"),
        ("-c --target=aarch64-linux-gnu", "aarch64"),
        ("-c --target=x86_64-linux-musl", "glibc"),
        ("-fsanitize=undefined,address", "-fsanitize=address"),
        ("--coverage", "--coverage"),
        ("-c -o absent/empty.o", "absent/empty.o"),
    ] {
        sandbox.sh(&format!("raddle cc {flags} empty.c")).refuses(&[reason]);
    }
    assert_eq!(sandbox.list("."), ["broken.c", "empty.c", "hello.c", "tmp"]);
    assert_eq!(sandbox.list("tmp"), [""; 0]);
}

#[test]
fn bad_response_files_are_named() {
    let sandbox = sandbox();
    sandbox.write("loop", "@loop");
    sandbox.write("binary", b"-c \0 hello.c");
    sandbox.write("cut", b"\xff\xfe-\0c");
    sandbox.sh("raddle cc @loop").refuses(&["loop", "32 deep"]);
    sandbox.sh("raddle cc @binary").refuses(&["binary", "not text"]);
    sandbox.sh("raddle cc @cut").refuses(&["cut", "UTF-16"]);
    sandbox.sh("raddle cc @/dev/zero").refuses(&["64 MiB"]);
    sandbox.sh("raddle cc @absent").exits(1).says("@absent");
}

#[test]
fn compiler_errors_pass_through_and_remove_the_stale_output() {
    let sandbox = sandbox();
    let plain = sandbox.sh("clang-22 -c broken.c");
    let ours = sandbox.sh("touch broken.o; RADDLE_CC=clang-22 raddle cc -c broken.c hello.c");
    assert_eq!(format!("{ours:?}"), format!("{plain:?}"));
    sandbox.sh("raddle cc broken.c hello.c").exits(1);
    sandbox.sh("raddle cc hello.o -labsent").exits(1).says("absent");
    assert_eq!(sandbox.list("."), ["broken.c", "hello.c", "hello.o", "tmp"]);
}

#[test]
fn bad_inline_assembly_fails_the_build() {
    let sandbox = Sandbox::with(&[("bad.c", "void f(void) { __asm__(\"nonsense\"); }")]);
    sandbox.sh("raddle cc -c bad.c").exits(1).says("nonsense");
    assert_eq!(sandbox.list("."), ["bad.c", "tmp"]);
}

#[test]
fn an_interrupted_link_leaves_nothing() {
    for signal in [Signal::INT, Signal::TERM, Signal::KILL] {
        let sandbox = sandbox();
        sandbox.script("slow-ld", "echo half >$2; touch started; exec sleep 5");
        // A test run in the background inherits an ignored SIGINT, which Raddle would respect.
        let build = "exec env --default-signal raddle cc --ld-path=$PWD/slow-ld hello.c";
        let mut child = sandbox.command(build).spawn().unwrap();
        let start = Instant::now();
        while !sandbox.path("started").exists() {
            assert!(start.elapsed() < Duration::from_secs(120), "the linker never started");
            std::thread::sleep(Duration::from_millis(5));
        }
        kill_process(Pid::from_child(&child), signal).unwrap();
        let status = child.wait_timeout(Duration::from_secs(60)).unwrap().unwrap();
        assert_eq!(status.signal(), Some(signal.as_raw()));
        assert_eq!(sandbox.list("."), ["broken.c", "hello.c", "slow-ld", "started", "tmp"]);
        assert!(signal == Signal::KILL || sandbox.list("tmp").is_empty());
    }
}
