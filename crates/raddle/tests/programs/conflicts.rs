//! Runs every program in conflict mode too. What it catches depends on the schedule, so a racy program
//! need not be reported; but a race-free one must pass, and a report must be of a known race.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use crate::expectation::{Expectation, Unchecked};
use crate::judge::{self, Run};
use crate::process::Output;
use crate::run_once;
use crate::transcript::Transcript;

/// For each racy program: how many of its builds had a conflict, and how many ran.
static CAUGHT: Mutex<BTreeMap<PathBuf, (usize, usize)>> = Mutex::new(BTreeMap::new());

pub fn check(name: &Path, program: &Path, expected: &Expectation) -> Result<(), String> {
    let options = |own: &str| -> String { format!("mode=conflicts {own} {}", expected.options) };
    if !expected.races.is_empty() {
        let is_caught: bool =
            run_once(&[], program, &options("exact=1"), |it| judge_racy(expected, it))?;
        let mut caught = CAUGHT.lock().expect("no thread panics with the lock");
        let (hits, runs): &mut (usize, usize) = caught.entry(name.to_owned()).or_default();
        (*hits, *runs) = (*hits + usize::from(is_caught), *runs + 1);
    } else if expected.findings.is_empty() && expected.unplaced.is_none() {
        let expected: Expectation =
            Expectation { unchecked: Unchecked::Allowed, ..expected.clone() };
        for own in ["", "exact=1", "exact=1 algorithm=fastrcd regions=sync-free"] {
            run_once(&[], program, &options(own), |it| judge::judge(&expected, Run::Filtered, it))?;
        }
    }
    Ok(())
}

/// Returns whether a conflict was reported.
fn judge_racy(expected: &Expectation, output: &Output) -> Result<bool, String> {
    let seen: Transcript = Transcript::parse(&expected.file, &output.stderr);
    match &seen.races[..] {
        _ if output.status.code().is_none() => Err("expected no fatal signal".to_owned()),
        [] => Ok(false),
        [race] if expected.races.contains(race) => Ok(true),
        races => Err(format!("expected at most one of {:?}, not {races:?}", expected.races)),
    }
}

pub fn print_share() {
    let caught = CAUGHT.lock().expect("no thread panics with the lock");
    if !caught.is_empty() {
        let (hits, runs): (usize, usize) =
            caught.values().fold((0, 0), |sum, &(hits, runs)| (sum.0 + hits, sum.1 + runs));
        let ever: usize = caught.values().filter(|&&(hits, _)| hits != 0).count();
        println!(
            "conflict mode stopped {hits} of {runs} runs of racy programs, and {ever} of {} programs",
            caught.len()
        );
    }
}
