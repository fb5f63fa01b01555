//! The `cargo raddle` command. Cargo runs it as `cargo-raddle raddle ARGS`.

fn main() -> std::process::ExitCode {
    raddle::main()
}
