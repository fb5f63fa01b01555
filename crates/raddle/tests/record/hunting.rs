//! `--until-failure` and `--if-failure`.

use crate::{debugging, raddle, subject};

#[test]
fn only_the_failing_run_is_shown_and_kept() {
    let sandbox = subject();
    sandbox.write("typed", "ab");
    let hunt = "record --until-failure --seed 10 -o 'my rec' ./subject fifth < typed";
    let hunted = raddle(&sandbox, hunt).exits(9);
    assert_eq!(hunted.stdout.lines().count(), 1);
    assert_eq!(
        hunted.stderr,
        "run 5 read a\nraddle: run 5, with seed 14, exited with status 9\n\
         raddle: replay it with: raddle replay 'my rec'\n"
    );
    raddle(&sandbox, "replay 'my rec'").exits(9).prints(&hunted.stdout).says("run 5 read a");
    assert_eq!(sandbox.read("runs"), "xxxxx");
    raddle(&sandbox, "replay --info 'my rec'").prints("seed: 14");
}

#[test]
fn runs_that_pass_leave_nothing() {
    let sandbox = subject();
    let hunted = raddle(&sandbox, "record --until-failure --runs 4 -o rec ./subject fifth");
    assert_eq!(hunted.exits(0).says("no failure in 4 runs").stdout, "");
    raddle(&sandbox, "record --if-failure -o rec ./subject exit 0").exits(0).prints("begun");
    assert!(!sandbox.path("rec").exists());
    raddle(&sandbox, "record --if-failure -o rec ./subject exit 3")
        .exits(3)
        .says("raddle replay rec");
    raddle(&sandbox, "replay rec").exits(3);
}

/// The hunt has no limit on runs, so only its length is left to chance.
#[test]
fn a_rare_lost_update_is_caught_replayed_and_examined() {
    let sandbox = subject();
    let hunted = raddle(&sandbox, "record --until-failure --seed 1 -o rec ./subject lose");
    let hunted = hunted.exits(134).says("was killed by SIGABRT");
    raddle(&sandbox, "replay rec").exits(134).prints(&hunted.stdout);
    let debugged = debugging::gdb(&sandbox, &["continue", "backtrace", "print counter"]);
    debugged.prints("SIGABRT").prints(&crate::line_of("counter != 2")).prints("$1 = 1\n");
}
