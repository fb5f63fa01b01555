//! Compiles the runtime a second time, as the one relocatable object that users' programs link.
//! A program built with `-fgnu-tm` links another, which is made the same way.
//!
//! Cargo cannot ask for this itself on stable Rust: the object needs `panic=abort` and full
//! optimisation whatever the profile. Link-time optimisation makes its copy of `core` private, so it
//! neither clashes with a Rust program's nor resolves to it.

use std::env;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};

fn variable(name: &str) -> String {
    env::var(name).unwrap_or_else(|_| panic!("Cargo did not set {name}"))
}

fn rustc(name: &str, root: &Path, out: &Path) -> Command {
    let mut command: Command = Command::new(variable("RUSTC"));
    command
        .arg(root)
        .args(["--crate-name", name, "--edition=2024", "--cap-lints=allow"])
        .args(["--target", &variable("TARGET")])
        .args(["-Copt-level=3", "-Cpanic=abort", "-Ccodegen-units=1"])
        // Exceptions and cancellation unwind through the interceptors.
        .arg("-Cforce-unwind-tables=yes")
        .arg("--out-dir")
        .arg(out);
    command
}

fn run(command: &mut Command) {
    let status: ExitStatus = command.status().expect("rustc did not start");
    assert!(status.success(), "compiling Raddle's runtime failed");
}

fn object(name: &str, root: &str, flags: &[&str], out: &Path) -> PathBuf {
    // rustc optimises across crates only when it links, so ask for the archive too.
    run(rustc(name, Path::new(root), out)
        .args(["--crate-type=staticlib", "--emit=obj,link", "-Clto=fat"])
        .args(flags)
        .args(["--cfg=raddle_guest", "--extern=raddle_abi", "--extern=raddle_track", "-L"])
        .arg(out));
    out.join(format!("{name}.o"))
}

fn main() {
    assert!(
        variable("TARGET") == "x86_64-unknown-linux-gnu",
        "Raddle's runtime needs Linux, x86-64 and glibc"
    );
    let out: PathBuf = variable("OUT_DIR").into();
    let abi: PathBuf = variable("DEP_RADDLE_ABI_SOURCE").into();
    let track: PathBuf = variable("DEP_RADDLE_TRACK_SOURCE").into();
    for (name, source) in [("raddle_abi", &abi), ("raddle_track", &track)] {
        run(rustc(name, &source.join("lib.rs"), &out).arg("--crate-type=rlib"));
        println!("cargo::rerun-if-changed={}", source.display());
    }
    let runtime: PathBuf = object("raddle_runtime", "src/lib.rs", &[], &out);
    println!("cargo::metadata=object={}", runtime.display());
    let itm: PathBuf = object("raddle_itm", "src/libitm.rs", &["--cfg=raddle_itm"], &out);
    println!("cargo::metadata=itm_object={}", itm.display());
    println!("cargo::rerun-if-changed=src");
}
