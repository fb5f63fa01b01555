//! What the commands refuse, and how they say why.

use std::fs;

use crate::support::{HELLO, Sandbox};
use crate::{raddle, subject};

#[test]
fn only_a_control_build_is_recorded() {
    let sandbox = Sandbox::with(&[("hello.c", HELLO)]);
    sandbox.sh("raddle cc hello.c -o hello").exits(0);
    raddle(&sandbox, "record -o rec ./hello").refuses(&["without `--control`"]);
    raddle(&sandbox, "record -o rec sh").refuses(&["not built by Raddle", "--control"]);
    raddle(&sandbox, "record -o rec ./missing").refuses(&["cannot find the program"]);
    assert!(!sandbox.path("rec").exists());
}

#[test]
fn bad_flags_are_refused_before_anything_runs() {
    let sandbox = subject();
    for (flags, cause) in [
        ("--policy eager", "hybrid"),
        ("--timeout 0", "number of seconds"),
        ("--timeout nan", "number of seconds"),
        ("--runs 3", "--until-failure"),
        ("--until-failure --seed 0", "--seed"),
    ] {
        let outcome = raddle(&sandbox, &format!("record -o rec {flags} ./subject exit 0"));
        assert_eq!(outcome.exits(2).says(cause).stdout, "");
    }
    sandbox
        .sh("RADDLE_OPTIONS=nonsense=1 raddle record -o rec ./subject exit 0")
        .refuses(&["nonsense"]);
    raddle(&sandbox, "record -o no/rec ./subject exit 0").refuses(&["no/rec", "No such file"]);
    // The loader fails before the runtime starts.
    sandbox
        .sh("rm libtwice.so; raddle record -o rec ./subject exit 0")
        .exits(2)
        .says("nothing was recorded");
    assert!(!sandbox.path("rec").exists());
    raddle(&sandbox, "replay rec --mode conflicts").exits(2).says("races");
    raddle(&sandbox, "replay rec -- -batch").exits(2).says("--gdb");
}

#[test]
fn a_folder_is_replaced_only_when_asked_and_only_if_it_is_a_recording() {
    let sandbox = subject();
    raddle(&sandbox, "record -o rec ./subject exit 1").exits(1);
    raddle(&sandbox, "record -o rec ./subject exit 0").refuses(&["rec exists", "--force"]);
    raddle(&sandbox, "replay --info rec").prints("status 1");
    sandbox.write("diary/journal", "Dear diary");
    sandbox.write("project/modules/main.c", "");
    sandbox.write("rec/remarks", "");
    for name in ["diary", "project", "rec", "subject.c", "."] {
        raddle(&sandbox, &format!("record --force -o {name} ./subject exit 0"))
            .refuses(&["not a recording"]);
    }
    assert_eq!(sandbox.read("diary/journal"), "Dear diary");
    sandbox.sh("rm rec/remarks; mkdir -m 755 empty").passes_quietly();
    for name in ["rec", "empty"] {
        raddle(&sandbox, &format!("record --force -o {name} ./subject exit 3")).exits(3);
        raddle(&sandbox, &format!("replay --info {name}")).prints("status 3");
        sandbox.sh(&format!("stat -c %a {name}")).prints("700");
    }
}

#[test]
fn a_recording_that_has_been_changed_is_refused_with_the_cause() {
    let sandbox = subject();
    let recorded = raddle(&sandbox, "record -o rec ./subject fill").exits(5);
    let journal = fs::read(sandbox.path("rec/journal")).unwrap();
    let with_journal = |change: &dyn Fn(&mut Vec<u8>)| {
        let mut bytes = journal.clone();
        change(&mut bytes);
        sandbox.write("rec/journal", bytes);
        raddle(&sandbox, "replay rec")
    };
    with_journal(&|bytes| bytes[journal.len() / 2] ^= 1).refuses(&["damaged", "checksum"]);
    with_journal(&|bytes| bytes[12] = 2).refuses(&["format 2", "newer"]);
    with_journal(&|bytes| bytes.truncate(30)).refuses(&["truncated"]);
    let cut = with_journal(&|bytes| bytes.truncate(journal.len() - (1 << 20))).exits(68);
    assert_eq!(cut.says("truncated").stdout + "done\n", recorded.stdout);

    sandbox.write("rec/journal", &journal);
    let mut program = fs::read(sandbox.path("subject")).unwrap();
    let copies = sandbox.list("rec/modules").into_iter().map(|name| format!("rec/modules/{name}"));
    let copy = { copies }.find(|it| fs::read(sandbox.path(it)).unwrap() == program).unwrap();
    program[5000] ^= 1;
    sandbox.write(&copy, &program);
    raddle(&sandbox, "replay rec").refuses(&["/subject", "has changed"]);
    fs::remove_file(sandbox.path(&copy)).unwrap();
    raddle(&sandbox, "replay rec").refuses(&["cannot read its copy of", "/subject"]);
    assert_eq!(sandbox.list("tmp"), [""; 0]);
}

#[test]
fn what_is_no_recording_is_refused() {
    let sandbox = Sandbox::with(&[("text/journal", "Dear diary, today I")]);
    sandbox.sh("mkdir empty pipe; mkfifo pipe/journal").passes_quietly();
    raddle(&sandbox, "replay missing").refuses(&["missing", "No such file"]);
    raddle(&sandbox, "replay empty").refuses(&["not a recording"]);
    raddle(&sandbox, "replay text").refuses(&["not written by Raddle"]);
    raddle(&sandbox, "replay text/journal").refuses(&["not a folder"]);
    raddle(&sandbox, "replay pipe").refuses(&["not a regular file"]);
    // This one is whole, but holds no program.
    let fixture = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/record/version-1");
    raddle(&sandbox, &format!("replay --info '{fixture}'")).exits(0).prints("./bank 'two words'");
    raddle(&sandbox, &format!("replay '{fixture}'")).refuses(&["cannot replay"]);
}
