//! Tells the crate where the runtime's objects are, so that the command can carry them.

fn main() {
    for name in ["RADDLE_RUNTIME_OBJECT", "RADDLE_RUNTIME_ITM_OBJECT"] {
        let object: String = std::env::var(format!("DEP_{name}"))
            .expect("raddle-runtime's build script names its objects");
        println!("cargo::rustc-env={name}={object}");
    }
    println!("cargo::rerun-if-changed=build.rs");
}
