//! Records each program in `tests/replay/` many times, and replays every recording.
//!
//! A program with the line `//@ races` has races, which a replay with the detector must find.
//! `RADDLE_TEST_ROUNDS` sets how many recordings are made.

mod support;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use libtest_mimic::{Arguments, Trial};
use support::{Outcome, PINNED, Sandbox};

const POLICIES: [&str; 4] = ["hybrid", "optimistic", "pessimistic", "relaxed"];
const ROUNDS: usize = 8;

fn main() -> ExitCode {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/replay");
    let mut sources: Vec<PathBuf> =
        folder.read_dir().unwrap().map(|it| it.unwrap().path()).collect();
    sources.sort();
    let trials = sources.into_iter().map(|source| {
        Trial::test(source.file_name().unwrap().display().to_string(), move || {
            replays_alike(&source);
            Ok(())
        })
    });
    libtest_mimic::run(&Arguments::from_args(), trials.collect()).exit_code()
}

fn replays_alike(source: &Path) {
    let name = source.file_name().unwrap().to_str().unwrap();
    let text = std::fs::read_to_string(source).unwrap();
    let sandbox = Sandbox::with(&[(name, &text)]);
    let compiler = if name.ends_with(".cpp") { "c++ -std=c++20" } else { "cc" };
    sandbox
        .sh(&format!("raddle {compiler} --control -g -O2 -w {name} -o program"))
        .passes_quietly();

    let rounds = std::env::var("RADDLE_TEST_ROUNDS").map_or(ROUNDS, |it| it.parse().unwrap());
    let mut outputs = BTreeSet::new();
    for round in 0..rounds {
        let (recorder, replayer) = [("", ""), (PINNED, ""), ("", PINNED)][round % 3];
        let policy = POLICIES[round / 2 % POLICIES.len()];
        let noise = if round % 2 == 1 { format!("--seed {round}") } else { String::new() };
        let record = format!("raddle record -o run --force --timeout 60 --policy {policy} {noise}");
        let recorded = sandbox.sh(&format!("{recorder} {record} -- ./program"));
        assert!(recorded.status.is_some_and(|status| status < 64), "{recorded:?}");
        assert!(!recorded.stderr.contains("raddle:"), "{}", recorded.stderr);
        let replayed = sandbox.sh(&format!("{replayer} timeout 60 raddle replay run"));
        assert_eq!(parts(&replayed), parts(&recorded), "round {round}");
        outputs.insert(recorded.stdout.clone());

        if round == 0 {
            let checked = sandbox.sh("timeout 120 raddle replay --mode races run");
            assert_eq!(checked.stdout, recorded.stdout, "{}", checked.stderr);
            if text.lines().any(|line| line == "//@ races") {
                checked.says("error: data race").says(name);
            } else {
                assert_eq!(parts(&checked), parts(&recorded));
            }
        }
    }
    assert!(outputs.len() > 1 || rounds == 1, "every run printed the same, which proves nothing");
    assert_eq!(sandbox.list("tmp"), [""; 0]);
}

fn parts(outcome: &Outcome) -> (&str, Option<i32>, &str) {
    (&outcome.stderr, outcome.status, &outcome.stdout)
}
