//! Tells the crate where the runtime's object is, so that the command can carry it.

fn main() {
    let object: String = std::env::var("DEP_RADDLE_RUNTIME_OBJECT")
        .expect("raddle-runtime's build script names its object");
    println!("cargo::rustc-env=RADDLE_RUNTIME_OBJECT={object}");
    println!("cargo::rerun-if-changed=build.rs");
}
