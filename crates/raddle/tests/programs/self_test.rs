//! Checks that the harness fails what it should: one that passed everything would go unnoticed.

use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitStatus};
use std::time::Duration;

use libtest_mimic::Trial;

use crate::expectation::Expectation;
use crate::judge::{Run, judge};
use crate::process::{self, Output};

const CODE: &str = "x = 1; //~ a\nx = 2; //~ b\n";
const UNCHECKED: &str = "raddle: 1 contact went unchecked\n";
const REPORT: &str = "\
error: data race on global `x`
 --> /my files/t.c:2:1
  = stack: 0: f at /my files/t.c:2 (inlined)
           1: run at test.h:9
           2: g at /my files/t.c:1
note: it races with this earlier write
 --> t.c:1:1
note: thread 1 was created by the main thread
 --> t.c:12:1
";

pub fn trials() -> Vec<Trial> {
    let tests: [(&str, fn()); 5] = [
        ("directives", wrong_directives_are_refused),
        ("reports", reports_must_match),
        ("findings", other_findings_must_match),
        ("hiding", a_hidden_race_must_be_counted),
        ("processes", hangs_and_missing_tools_fail),
    ];
    let trial = |(name, test): (&str, fn())| {
        Trial::test(format!("harness::{name}"), move || {
            test();
            Ok(())
        })
    };
    tests.map(trial).into()
}

fn passes(source: &str, run: Run, status: i32, stderr: &str) -> bool {
    let status = ExitStatus::from_raw(status << 8);
    let output = Output { status, stdout: String::new(), stderr: stderr.into() };
    judge(&Expectation::parse("t.c", source).unwrap(), run, &output).is_ok()
}

fn other_findings_must_match() {
    let report = "error: double lock of a mutex\n --> t.c:2:1\n --> t.c:1:1\n";
    let expecting = |finding: &str, stderr: &str| {
        passes(&format!("{CODE}//@ finding: {finding}"), Run::Exact, 66, stderr)
    };
    assert!(expecting("double lock @ b a", report));
    assert!(!expecting("double lock @ a b", report) && !expecting("thread leak @ b a", report));
    assert!(
        !expecting("double lock @ b a", "") && !expecting("double lock @ b a", &report.repeat(2))
    );
    assert!(!passes(&format!("{CODE}//@ race: a b"), Run::Exact, 66, &format!("{REPORT}{report}")));
}

fn wrong_directives_are_refused() {
    for directives in [
        "",
        "//@ race-free",
        "//@ race: a",
        "//@ race: a c",
        "//@ race: a b\n//@ race-free",
        "//@ race: a b\n//@ racy",
        "//@ race: a b\n//@ sterr: x",
        "//@ race: a b\n//@ filter: maybe",
        "//@ race: a b\n//@ stderr: {c}",
        "//@ race: a b\n//~ a",
    ] {
        assert!(Expectation::parse("t.c", &format!("{CODE}{directives}")).is_err(), "{directives}");
    }
}

fn reports_must_match() {
    let racy = |more: &str, status, stderr: &str| {
        passes(&format!("{CODE}//@ race: a b\n{more}"), Run::Filtered, status, stderr)
    };
    assert!(racy("//@ stack: b a\n//@ stderr: g at {a}", 66, REPORT));
    assert!(!racy("", 0, REPORT));
    assert!(!racy("", 66, ""));
    assert!(!racy("", 66, &REPORT.repeat(2)));
    assert!(!racy("", 66, &REPORT.replace("t.c:1:1", "t.c:3:1")));
    assert!(!racy("", 66, &format!("{REPORT}{UNCHECKED}")));
    for wrong in ["stack: b", "stderr: f at {a}", "stderr-lacks: global", "stdout: 1", "status: 7"]
    {
        assert!(!racy(&format!("//@ {wrong}"), 66, REPORT), "{wrong}");
    }
    assert!(passes("//@ race-free", Run::Filtered, 0, ""));
    for stderr in [REPORT, UNCHECKED, "a warning\n"] {
        assert!(!passes("//@ race-free", Run::Filtered, 0, stderr), "{stderr}");
    }
}

fn a_hidden_race_must_be_counted() {
    for (filter, may_report) in [("hides", false), ("may-hide", true)] {
        let source = format!("{CODE}//@ race: a b\n//@ filter: {filter}");
        assert!(passes(&source, Run::Filtered, 0, UNCHECKED));
        assert!(!passes(&source, Run::Filtered, 0, ""));
        assert_eq!(passes(&source, Run::Filtered, 66, REPORT), may_report);
        for run in [Run::Exact, Run::Profiled] {
            assert!(passes(&source, run, 66, REPORT) && !passes(&source, run, 0, UNCHECKED));
        }
    }
}

fn hangs_and_missing_tools_fail() {
    let error = |command: &mut Command| process::run(command, Duration::from_millis(50)).err();
    assert!(error(Command::new("sleep").arg("60")).unwrap().starts_with("killed after"));
    assert!(error(&mut Command::new("/no/such/tool")).unwrap().starts_with("cannot run"));
}
