//! `raddle record` and `raddle replay`, as commands.

mod bad_input;
mod cargo;
mod debugging;
mod doubts;
mod endings;
mod hunting;
mod prebuilt;
mod running;
#[path = "../support/mod.rs"]
mod support;
mod travel;

use std::fs;
use std::path::PathBuf;
use std::sync::LazyLock;

use support::{Outcome, Sandbox};

const SUBJECT: &str = include_str!("subject.c");

/// A folder with the source and the control build of `subject.c`, which is built once.
fn subject() -> Sandbox {
    static BUILT: LazyLock<PathBuf> = LazyLock::new(|| {
        let library = "int twice(int number) { return 2 * number; }";
        let sandbox = Sandbox::with(&[("subject.c", SUBJECT), ("twice.c", library)]);
        let cc = "raddle cc --control -g -O1 -w";
        sandbox.sh(&format!("{cc} -shared -fPIC twice.c -o libtwice.so")).exits(0);
        sandbox.sh(&format!("{cc} subject.c -L. -ltwice '-Wl,-rpath,$ORIGIN' -o subject")).exits(0);
        // Each file arrives whole, since nextest runs tests in several processes.
        let built = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join("record");
        fs::create_dir_all(&built).unwrap();
        let install = "for file in subject libtwice.so; do cp $file \"$TO/$$\"; mv \"$TO/$$\" \"$TO/$file\"; done";
        sandbox.sh(&format!("TO='{}'; {install}", built.display())).passes_quietly();
        built
    });
    let sandbox = Sandbox::with(&[("subject.c", SUBJECT)]);
    sandbox.sh(&format!("cp '{0}/subject' '{0}/libtwice.so' .", BUILT.display())).passes_quietly();
    sandbox
}

/// `subject.c:N`, for the line that holds `text`.
fn line_of(text: &str) -> String {
    format!("subject.c:{}", SUBJECT.lines().position(|line| line.contains(text)).unwrap() + 1)
}

/// Runs `raddle`, and gives a signal's status as a shell does, without the shell's remark.
fn raddle(sandbox: &Sandbox, arguments: &str) -> Outcome {
    sandbox.sh(&format!(
        "ulimit -c 0; exec 3>&2 2>/dev/null; (exec raddle {arguments} 2>&3 3>&-); exit $?"
    ))
}

/// Replays `rec`, which must print and end as `recorded` did.
#[track_caller]
fn replays_as(sandbox: &Sandbox, recorded: &Outcome) {
    let replayed = raddle(sandbox, "replay rec");
    assert_eq!(replayed.stderr, recorded.stderr);
    assert_eq!(replayed.stdout, recorded.stdout);
    assert_eq!(replayed.status, recorded.status);
    assert_eq!(sandbox.list("tmp"), [""; 0]);
}
