//! `--gdb` and `--mode races`.

use crate::support::{Outcome, Sandbox};
use crate::{endings, line_of, raddle, subject};

#[track_caller]
pub fn gdb(sandbox: &Sandbox, commands: &[&str]) -> Outcome {
    let commands: String = commands.iter().map(|it| format!(" -ex '{it}'")).collect();
    let outcome = raddle(sandbox, &format!("replay rec --gdb -- -nx -batch{commands}"));
    assert!(!outcome.stderr.contains("diverged"), "{}", outcome.stderr);
    assert_eq!(sandbox.list("tmp"), [""; 0]);
    outcome.exits(0)
}

#[test]
fn breakpoints_watchpoints_and_steps_do_not_disturb_a_replay() {
    let sandbox = subject();
    let recorded = raddle(&sandbox, "record --seed 3 -o rec ./subject race 2000").exits(0);
    sandbox.sh("rm subject libtwice.so").passes_quietly();
    let debugged = gdb(
        &sandbox,
        &[
            "break main",
            "continue",
            "next",
            "next",
            "step",
            // This one covers the mark by which a caller knows an instrumented function.
            "break *bump",
            "continue",
            "delete",
            "watch counter",
            "continue",
            "continue",
            "delete",
            "stepi 20",
            "info line twice",
            "continue",
            "run",
        ],
    );
    let debugged = debugged.prints("New value").prints("twice.c");
    for line in recorded.stdout.lines().chain(["exited normally"]) {
        assert_eq!(debugged.stdout.matches(line).count(), 2, "{line} in {}", debugged.stdout);
    }
}

#[test]
fn gdb_gets_control_where_a_hang_was_killed() {
    let sandbox = subject();
    endings::time_out(&sandbox).exits(124);
    let debugged = gdb(&sandbox, &["continue", "thread apply all backtrace"]);
    debugged.says("the recording ends here").prints("SIGSTOP").prints("hang () at ");
}

#[test]
fn a_replay_finds_the_races_of_the_recorded_run() {
    let sandbox = subject();
    let recorded = raddle(&sandbox, "record -o rec ./subject race 100").passes_quietly();
    sandbox.sh("rm subject libtwice.so").passes_quietly();
    raddle(&sandbox, "replay rec --mode races")
        .races_at(&line_of("The race."))
        .prints(&recorded.stdout);

    let sandbox = subject();
    raddle(&sandbox, "record -o rec ./subject exit 3").exits(3);
    raddle(&sandbox, "replay rec --mode races").exits(3);
}
