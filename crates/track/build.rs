//! Tells the runtime's build script where this crate's source is, wherever Cargo put it.

fn main() {
    let root: String = std::env::var("CARGO_MANIFEST_DIR").expect("Cargo sets CARGO_MANIFEST_DIR");
    println!("cargo::metadata=source={root}/src");
    println!("cargo::rerun-if-changed=build.rs");
}
