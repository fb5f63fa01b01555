//! A recording survives each way of ending, and its replay ends in the same way.

use std::os::unix::process::ExitStatusExt;

use rustix::process::{Resource, Rlimit, Signal, prlimit};

use crate::running::Running;
use crate::support::{Outcome, Sandbox};
use crate::{raddle, replays_as, subject};

#[test]
fn an_exit_a_crash_and_an_abort_pass_through_and_replay() {
    let sandbox = subject();
    for (task, status, ending) in [
        ("exit 0", 0, "exited with status 0"),
        ("exit 7", 7, "exited with status 7"),
        ("crash", 139, "was killed by SIGSEGV"),
        ("abort", 134, "was killed by SIGABRT"),
    ] {
        let recorded = raddle(&sandbox, &format!("record --force -o rec -- ./subject {task}"));
        let recorded = recorded.exits(status).prints("begun");
        assert!(!recorded.stderr.contains("raddle"), "{}", recorded.stderr);
        replays_as(&sandbox, &recorded);
        raddle(&sandbox, "replay --info rec").prints(ending).prints(&format!("./subject {task}\n"));
    }
}

/// Records a hang. A busy machine may need a longer time-out to reach it.
pub fn time_out(sandbox: &Sandbox) -> Outcome {
    let record = |seconds| format!("record --force -o rec --timeout {seconds} -- ./subject hang");
    let mut runs = [0.5, 2.0, 8.0, 32.0].into_iter().map(|it| raddle(sandbox, &record(it)));
    runs.find(|run| run.stdout.contains("ready")).unwrap()
}

#[test]
fn a_time_out_ends_a_hang_and_its_replay_reaches_it() {
    let sandbox = subject();
    let recorded = time_out(&sandbox).exits(124).says("was killed at its time-out");
    let replayed = raddle(&sandbox, "replay rec").exits(124);
    replayed
        .says("ends here, where the program was killed at its time-out")
        .prints(&recorded.stdout[..20]);
}

#[test]
fn a_signal_to_the_recorder_ends_the_program_and_leaves_a_whole_recording() {
    let sandbox = subject();
    for task in ["hang", "stubborn", "family"] {
        let running = Running::start(&sandbox, &format!("record --force -o rec ./subject {task}"));
        let recorded = running.signal(Signal::TERM);
        assert_eq!(recorded.status.signal(), Some(libc::SIGTERM), "{}", recorded.stderr);
        let replayed = raddle(&sandbox, "replay rec").exits(143).prints(recorded.first_line());
        replayed.says("ends here, where the program was killed when the recorder got SIGTERM");
        assert_eq!(sandbox.list("tmp"), [""; 0]);
    }
}

#[test]
fn a_killed_recorder_takes_the_program_with_it_and_leaves_a_truncated_recording() {
    let sandbox = subject();
    let recorded = Running::start(&sandbox, "record -o rec ./subject hang").signal(Signal::KILL);
    raddle(&sandbox, "replay rec").exits(68).says("truncated").prints(recorded.first_line());
}

#[test]
fn a_full_disk_ends_the_recording_but_not_the_program() {
    let sandbox = subject();
    let running = Running::start(&sandbox, "record -o rec ./subject fill");
    // From now on the recorder's writes fail.
    prlimit(Some(running.id()), Resource::Fsize, Rlimit { current: Some(1), maximum: Some(1) })
        .unwrap();
    let recorded = running.finish();
    assert_eq!(recorded.status.code(), Some(5), "{}", recorded.stderr);
    assert!(recorded.stdout.ends_with("done\n"));
    assert!(recorded.stderr.contains("the recording in rec stops here"), "{}", recorded.stderr);
    let replayed = raddle(&sandbox, "replay rec").exits(68).says("truncated");
    assert!(!replayed.prints(recorded.first_line()).stdout.contains("done"));
}

#[test]
fn a_child_that_outlives_the_program_runs_on_unrecorded() {
    let sandbox = subject();
    let script = "mkfifo gate; { raddle record -o rec ./subject daemon < gate; echo ended; } | {
        exec 3> gate; read begun; read ended; exec 3>&-; echo $ended; cat; }";
    let recorded = sandbox.sh(script).exits(0).says("a child outlived the program");
    assert_eq!(recorded.stdout, "ended\ndone\n");
    let replayed = raddle(&sandbox, "replay rec").exits(0).says("a child outlived the program");
    assert_eq!(replayed.stdout.lines().count(), 1);
}
