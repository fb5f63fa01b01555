//! Runs instrumented programs against a small runtime that records what it is told.

use std::path::Path;
use std::process::Command;

use raddle_abi::{control, layout};
use raddle_instrument::{OptLevel, Settings};

use crate::support::{TOOLCHAINS, newest, run};

/// Builds fixtures with each toolchain at each level. Their `main` asserts what the runtime saw.
fn passes(files: &[&str]) {
    passes_with("runtime.c", false, files);
}

fn passes_with(runtime_source: &str, control: bool, files: &[&str]) {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/instrument/fixtures");
    let folder = tempfile::tempdir().unwrap();
    let (runtime, program) = (folder.path().join("runtime.o"), folder.path().join("program"));
    let mut flags = vec![format!("-I{}", fixtures.display()), "-g".to_owned()];
    for (name, value) in [
        ("OBJECT_MAP", layout::OBJECT_MAP),
        ("ADDRESS_BITS", layout::ADDRESS_BITS as usize),
        ("STACK_TOP", layout::STACK_TOP),
        ("LOCALS_FLOOR", layout::LOCALS_FLOOR),
        ("PERMITS", layout::PERMITS),
        ("PATH_MULTIPLIER", layout::PATH_MULTIPLIER as usize),
        ("CHUNK_PERMIT", layout::CHUNK_PERMIT as usize),
        ("LEASE_ITERATIONS", layout::LEASE_ITERATIONS as usize),
        ("TICK", layout::TICK),
        ("TICK_LIMIT", layout::TICK_LIMIT),
        ("DIVERTED_VALUE", layout::DIVERTED_VALUE),
        ("VOID", control::VOID as usize),
        ("DIVERTED", control::DIVERTED as usize),
    ] {
        flags.push(format!("-D{name}={value}L"));
    }
    let mut command = Command::new(newest().clang);
    run(
        command
            .args(&flags)
            .args(["-O1", "-c", "-o"])
            .arg(&runtime)
            .arg(fixtures.join(runtime_source)),
        b"",
    );

    for toolchain in &*TOOLCHAINS {
        for opt_level in [OptLevel::O0, OptLevel::O1, OptLevel::O3] {
            println!("{} at {opt_level:?}", toolchain.clang);
            let bitcode = |file: &&str| {
                let language = match file.rsplit('.').next() {
                    Some("cpp") => "-xc++",
                    Some("ll") => "-xir",
                    _ => "-xc",
                };
                let flags: Vec<&str> = flags.iter().map(String::as_str).chain([language]).collect();
                toolchain.bitcode(
                    &std::fs::read_to_string(fixtures.join(file)).unwrap(),
                    opt_level,
                    &flags,
                )
            };
            let modules: Vec<Vec<u8>> = files.iter().map(bitcode).collect();
            let modules: Vec<&[u8]> = modules.iter().map(Vec::as_slice).collect();
            let settings = Settings { opt_level, control, ..Settings::default() };
            let object = folder.path().join("program.o");
            std::fs::write(&object, toolchain.llvm.compile(&modules, &settings).unwrap()).unwrap();
            let mut link = Command::new(toolchain.clang);
            run(link.args([&object, &runtime]).args(["-lstdc++", "-o"]).arg(&program), b"");
            run(&mut Command::new(&program), b"");
        }
    }
}

#[test]
fn watched_memory_is_reported_to_the_byte() {
    passes(&["bytes.c", "vectors.ll"]);
}

#[test]
fn permission_is_used_and_expires() {
    passes(&["permits.c"]);
}

#[test]
fn the_call_stack_survives_unwinding() {
    passes(&["frames.cpp"]);
}

#[test]
fn a_control_build_holds_what_it_touches_and_keeps_its_positions() {
    passes_with("tracker.c", true, &["control.c", "vectors.ll"]);
}
