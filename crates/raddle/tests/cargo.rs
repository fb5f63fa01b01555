//! `cargo raddle`, on small projects that need no registry.

mod support;

use support::{BUMP, Outcome, Sandbox};

/// Races on line 2.
const LIBRARY: &str = "static mut COUNT: u32 = 0;
#[inline(never)] fn bump() { unsafe { (&raw mut COUNT).write_volatile(1) } }
pub fn race() {
    let thread = std::thread::spawn(bump);
    bump();
    thread.join().unwrap();
}
/// ```
/// assert_eq!(app::count(), 4);
/// ```
pub fn count() -> usize {
    let list = std::sync::Mutex::new(Vec::new());
    std::thread::scope(|scope| (0..4).for_each(|_| drop(scope.spawn(|| list.lock().unwrap().push(1)))));
    list.into_inner().unwrap().len()
}
#[test] fn racy() { race() }
#[test] fn clean() { assert_eq!(count(), 4) }
#[test] #[should_panic] fn unwinds() { panic!() }
";

const MAIN: &str = r#"fn main() {
    println!("{} {:?}", app::count(), std::env::var("RADDLE_OPTIONS"));
    match std::env::args().nth(1).as_deref() {
        Some("race") => app::race(),
        Some(_) => std::process::exit(7),
        None => {}
    }
}"#;

/// A build script that compiles `bump.c`.
const COMPILE_C: &str = r#"use std::{env::var, process::Command};
fn main() {
    let (cc, out) = (var("CC_x86_64_unknown_linux_gnu").unwrap(), var("OUT_DIR").unwrap());
    let script = format!("{cc} -g -fPIC -c bump.c -o {out}/bump.o && ar rc {out}/libbump.a {out}/bump.o");
    assert!(Command::new("sh").args(["-c", &script]).status().unwrap().success());
    println!("cargo::rustc-link-lib=static=bump\ncargo::rustc-link-search={out}");
}"#;

fn manifest(name: &str, rest: &str) -> String {
    format!("[package]\nname = '{name}'\nedition = '2024'\n{rest}\n")
}

fn project(settings: &str) -> Sandbox {
    let manifest = manifest("app", &format!("[workspace]\n{settings}"));
    Sandbox::with(&[("Cargo.toml", &manifest), ("src/lib.rs", LIBRARY), ("src/main.rs", MAIN)])
}

fn cargo(sandbox: &Sandbox, arguments: &str) -> Outcome {
    sandbox.sh(&format!("$CARGO_RADDLE raddle {arguments}"))
}

fn is_fresh(outcome: Outcome) -> bool {
    !outcome.exits(0).stderr.contains("Compiling")
}

#[test]
fn run_reports_races_and_leaves_the_ordinary_build_alone() {
    let sandbox = project("");
    sandbox.sh("cargo build").exits(0);
    let ordinary = sandbox.read("target/debug/app");
    let outcome = cargo(&sandbox, "run").exits(0).prints("4 ").prints("profile_dir=");
    assert!(!outcome.stdout.contains("exact"));
    cargo(&sandbox, "run -- race").races_at("src/lib.rs:2");
    cargo(&sandbox, "run --exact -- --exact").exits(7).prints("exact=1");
    assert!(is_fresh(cargo(&sandbox, "build")));
    assert!(is_fresh(sandbox.sh("cargo build")));
    assert!(ordinary == sandbox.read("target/debug/app"));
    sandbox.sh("raddle run target/raddle/x86_64-unknown-linux-gnu/debug/app race").exits(66);
    assert_eq!(sandbox.list("tmp"), [""; 0]);

    // Another Raddle, here the same one in another place, builds again.
    let moved = sandbox.sh("cp $CARGO_RADDLE . && ./cargo-raddle raddle run -- race");
    moved.says("Compiling app").races_at("src/lib.rs:2");
    cargo(&sandbox, "clean").exits(0);
    assert!(!sandbox.path("target/raddle").exists() && sandbox.path("target/debug/app").exists());
}

#[test]
fn tests_and_documentation_tests_are_checked() {
    let sandbox = project("");
    cargo(&sandbox, "test -- --skip racy").exits(0).prints("2 passed").prints("count (line 8)");
    cargo(&sandbox, "test --lib -- --exact racy").races_at("src/lib.rs:2");
    sandbox.write("src/lib.rs", LIBRARY.replace("assert_eq!(app::count(), 4);", "app::race();"));
    cargo(&sandbox, "test --doc").exits(101).prints("src/lib.rs:2");
}

#[test]
fn release_profiles_keep_their_lines() {
    for profile in
        ["", "lto = true\npanic = 'abort'\nstrip = true", "lto = 'thin'\nopt-level = 's'"]
    {
        let sandbox = project(&format!("[profile.release]\n{profile}"));
        cargo(&sandbox, "run --release").exits(0).prints("4 ");
        cargo(&sandbox, "run --release -- race").races_at("src/lib.rs:2");
    }
}

#[test]
fn the_users_flags_linker_and_runner_are_kept() {
    let sandbox = project("");
    sandbox.write("src/main.rs", "fn main() { println!(\"{}\", cfg!(mine)); }");
    sandbox.script("link", &format!("touch {}; exec cc \"$@\"", sandbox.path("linked").display()));
    sandbox.script("runner", "echo runner; exec \"$@\"");
    sandbox.write(
        ".cargo/config.toml",
        "[target.x86_64-unknown-linux-gnu]\nlinker = './link'\nrunner = './runner'
         rustflags = ['--cfg', 'mine', '-C', 'link-arg=-fuse-ld=bfd', '-Awarnings']",
    );
    cargo(&sandbox, "run --target-dir 'else where'").exits(0).prints("runner\ntrue");
    assert!(sandbox.path("linked").exists() && !sandbox.path("target").exists());
    assert_eq!(sandbox.list("else where"), ["raddle"]);
    sandbox.sh("RUSTFLAGS=-Awarnings $CARGO_RADDLE raddle run").exits(0).prints("runner\nfalse");
}

#[test]
fn workspaces_with_macros_build_scripts_c_and_dynamic_libraries_work() {
    let sandbox = project(
        "[dependencies]\nmacros.path = 'macros'\nnative.path = 'native'\nplugin.path = 'plugin'
         [build-dependencies]\nnative.path = 'native'
         [profile.dev.package.native]\nopt-level = 2",
    );
    let files = [
        ("macros/Cargo.toml", &*manifest("macros", "[lib]\nproc-macro = true")),
        (
            "macros/src/lib.rs",
            "use proc_macro::TokenStream as T; #[proc_macro] pub fn same(input: T) -> T { input }",
        ),
        ("native/Cargo.toml", &manifest("native", "")),
        ("native/build.rs", COMPILE_C),
        ("native/bump.c", BUMP),
        ("native/src/lib.rs", "unsafe extern \"C\" { pub safe fn bump(unused: usize) -> usize; }"),
        ("plugin/Cargo.toml", &manifest("plugin", "[lib]\ncrate-type = ['cdylib', 'rlib']")),
        (
            "plugin/src/lib.rs",
            &format!("{LIBRARY} #[unsafe(no_mangle)] extern \"C\" fn enter() {{ race() }}"),
        ),
        ("host.c", "void enter(void); int main(void) { enter(); }"),
        ("build.rs", "fn main() { native::bump(0); }"),
        (
            "src/main.rs",
            "fn main() { let thread = std::thread::spawn(|| native::bump(0));
                macros::same!(native::bump(0)); thread.join().unwrap(); }",
        ),
    ];
    for (name, text) in files {
        sandbox.write(name, text);
    }
    cargo(&sandbox, "build --workspace").exits(0);
    cargo(&sandbox, "run").races_at("bump.c:1");
    let with_gcc = "touch native/build.rs && RADDLE_CC=gcc $CARGO_RADDLE raddle run";
    sandbox.sh(with_gcc).says("Compiling native").races_at("bump.c:1");
    sandbox.sh("nm target/raddle/x86_64*/debug/build/native-*/out/bump.o").prints("__tsan_init");
    sandbox
        .sh("raddle cc host.c $PWD/target/raddle/*/debug/libplugin.so && ./a.out")
        .races_at("src/lib.rs:2");
}

#[test]
fn a_control_build_has_its_own_folder_and_takes_in_c() {
    let sandbox = project("");
    sandbox.write("build.rs", COMPILE_C);
    sandbox.write("bump.c", BUMP);
    sandbox
        .write("src/lib.rs", "unsafe extern \"C\" { pub safe fn bump(unused: usize) -> usize; }");
    sandbox.write(
        "src/main.rs",
        "fn main() { let thread = std::thread::spawn(|| app::bump(0));
            app::bump(0); thread.join().unwrap(); }",
    );
    cargo(&sandbox, "--control run").races_at("bump.c:1");
    assert!(is_fresh(cargo(&sandbox, "run --control --mode tracking")));
    assert_eq!(sandbox.list("target"), ["raddle-control"]);
}

#[test]
fn rust_needs_no_clang() {
    let sandbox = project("");
    let run = "RADDLE_CC=absent RADDLE_CXX=absent $CARGO_RADDLE raddle run -- race";
    sandbox.write(
        "build.rs",
        "fn main() { std::env::var(\"CC_x86_64_unknown_linux_gnu\").unwrap_err(); }",
    );
    sandbox.sh(run).races_at("src/lib.rs:2");
}

#[test]
fn the_mode_reaches_the_program() {
    let sandbox = project("");
    sandbox
        .write("src/main.rs", "fn main() { print!(\"{:?}\", std::env::var(\"RADDLE_OPTIONS\")) }");
    cargo(&sandbox, "run --mode conflicts").exits(0).prints("mode=conflicts");
}

#[test]
fn mistakes_are_named() {
    let sandbox = project("");
    cargo(&sandbox, "build --target aarch64-unknown-linux-gnu").refuses(&["aarch64", "x86-64"]);
    cargo(&sandbox, "test --mode racy").refuses(&["`racy`", "`conflicts`"]);
    (sandbox.sh("RADDLE_OPTIONS=mode=races $CARGO_RADDLE raddle --mode conflicts test"))
        .refuses(&["contradicts"]);
    cargo(&sandbox, "test --target-dir").refuses(&["needs a value"]);
    cargo(&sandbox, "test --config build.rustflags=[]").refuses(&["build.rustflags"]);
    sandbox.sh("RADDLE_OPTIONS=exat $CARGO_RADDLE raddle test").refuses(&["`exat`"]);
    cargo(&sandbox, "tset").exits(2).says("test");
    cargo(&sandbox, "").exits(2).says("COMMAND");
    cargo(&sandbox, "--help").passes_quietly().prints("halt_on_error");
    cargo(&sandbox, "build --manifest-path absent/Cargo.toml").exits(101).says("absent");
    let statically = "RUSTFLAGS=-Ctarget-feature=+crt-static $CARGO_RADDLE raddle build";
    sandbox.sh(statically).exits(101).says("cannot link statically");
    sandbox.write("src/main.rs", "fn main() { absent() }");
    cargo(&sandbox, "build").exits(101).says("error[E0425]");
}

#[test]
fn benchmarks_are_checked_and_large_crates_are_announced() {
    let sandbox = project("[[bench]]\nname = 'speed'\nharness = false");
    let functions: String =
        (0..1500).map(|n| format!("pub fn f{n}(x: &mut u32) {{ *x += {n} }}\n")).collect();
    sandbox.write("src/lib.rs", format!("{LIBRARY}{functions}"));
    sandbox.write("benches/speed.rs", "fn main() { app::race() }");
    // Progress goes to a pipe or a terminal.
    let script = "($CARGO_RADDLE raddle bench --bench speed; echo status $?) 2>&1 | cat";
    sandbox.sh(script).prints("Instrumenting app\n").prints("src/lib.rs:2").prints("status 66");
}
