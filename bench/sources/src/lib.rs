//! Empty: the manifest pins the crates whose C sources the harness compiles.
