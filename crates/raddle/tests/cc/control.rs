//! `--control`, and keeping the two kinds of build apart.

use crate::support::{BUMP, RACY_MAIN, Sandbox};

const IS_CONTROL: &str = "readelf -SW a.out | grep -q note.raddle.control";

fn sandbox() -> Sandbox {
    Sandbox::with(&[("main.c", RACY_MAIN), ("bump.c", BUMP)])
}

#[test]
fn control_objects_make_a_control_build_that_checks_for_races() {
    let sandbox = sandbox();
    sandbox.sh("raddle cc --control -g -O2 -c main.c bump.c").passes_quietly();
    for linker in ["bfd", "gold", "lld-22"] {
        let link = format!("raddle cc -fuse-ld={linker} -Wl,--gc-sections -s main.o bump.o");
        sandbox.sh(&format!("{link} && {IS_CONTROL}")).passes_quietly();
    }
    sandbox.sh("raddle cc main.o bump.o && ./a.out").races_at("bump.c:1");
    sandbox.sh(&format!("raddle cc main.c bump.c && ! {IS_CONTROL}")).passes_quietly();
}

#[test]
fn code_of_the_other_kind_is_named() {
    let sandbox = sandbox();
    let build = "raddle cc --control -c main.c && raddle cc -fPIC -c bump.c && ar rc libbump.a bump.o \
        && ar rcT thin.a bump.o && raddle cc -shared bump.o -o libshared.so && RADDLE_CC=gcc raddle cc \
        -c bump.c -o gcc.o";
    sandbox.sh(build).passes_quietly();
    for (inputs, name) in [
        ("bump.o", "bump.o"),
        ("-L. -lbump", "libbump.a(bump.o)"),
        ("thin.a", "thin.a(bump.o)"),
        ("-L . -lshared", "libshared.so"),
        ("gcc.o", "gcc.o"),
    ] {
        sandbox.sh(&format!("raddle cc --control main.o {inputs}")).refuses(&[name, "--control"]);
    }
    sandbox.sh("raddle cc main.o bump.o").refuses(&["main.o", "bump.o", "--control"]);
    assert!(!sandbox.path("a.out").exists());
}

#[test]
fn a_default_build_can_use_a_control_builds_library() {
    let sandbox = sandbox();
    sandbox
        .sh("raddle cc --control -g -fPIC -shared -Wl,-z,defs bump.c -o bump.so")
        .passes_quietly();
    sandbox.sh(&format!("raddle cc main.c ./bump.so && ! {IS_CONTROL}")).passes_quietly();
    sandbox.sh("./a.out").races_at("bump.c:1");
}

#[test]
fn a_compiler_that_instruments_by_itself_is_refused() {
    for compiler in ["gcc", "clang-14"] {
        (sandbox().sh(&format!("RADDLE_CC={compiler} raddle cc --control -c bump.c"))).refuses(&[
            "--control",
            "clang 16",
            "RADDLE_CC",
        ]);
    }
}
