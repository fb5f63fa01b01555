//! `cargo raddle test --record-failures`.

use crate::support::Sandbox;

const LIBRARY: &str = r#"
#[test] fn passes() {}
#[test] fn fails() {
    let now = std::thread::spawn(std::time::SystemTime::now).join().unwrap();
    panic!("at {now:?}");
}
"#;

#[test]
fn a_failed_test_is_kept_and_the_printed_command_replays_it() {
    let manifest = "[package]\nname = 'app'\nedition = '2024'\n[lib]\ndoctest = false\n[workspace]";
    let sandbox = Sandbox::with(&[("Cargo.toml", manifest), ("src/lib.rs", LIBRARY)]);
    sandbox.script("runner", "echo my runner $1 >&2; shift; exec \"$@\"");
    let settings = "build.target-dir = 'else where'
        target.x86_64-unknown-linux-gnu.runner = ['./runner', 'ran']";
    sandbox.write(".cargo/config.toml", settings);
    let failures = "else where/raddle-control/failures";

    sandbox.sh("$CARGO_RADDLE raddle test --record-failures passes").exits(0).says("my runner ran");
    assert_eq!(sandbox.list(failures), [""; 0]);
    let failed = sandbox
        .sh("$CARGO_RADDLE raddle test --record-failures")
        .exits(101)
        .prints("at SystemTime");
    assert_eq!(sandbox.list(failures).len(), 1);
    let command = failed.stderr.lines().find_map(|it| it.strip_prefix("raddle: replay it with: "));
    assert_eq!(sandbox.sh(command.unwrap()).exits(101).stdout, failed.stdout);

    sandbox.sh("$CARGO_RADDLE raddle run --record-failures").refuses(&["`test` or `nextest`"]);
    sandbox.sh("$CARGO_RADDLE raddle test --record-failures --exact").refuses(&["--mode races"]);
    let runner = "--config 'target.x86_64-unknown-linux-gnu.runner=\"env\"'";
    sandbox
        .sh(&format!("$CARGO_RADDLE raddle test --record-failures {runner}"))
        .refuses(&["runner"]);
}
