//! Compares one run with its program's expectation.

use raddle_abi::finding::EXIT_STATUS;

use crate::expectation::{Expectation, Filter, Finding, Pair, Unchecked};
use crate::process::Output;
use crate::transcript::Transcript;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Run {
    Exact,
    /// With the ownership filter, and no profile from an earlier run.
    Filtered,
    /// With the filter, and the profile that the filtered run left.
    Profiled,
}

macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        if !$condition {
            return Err(format!($($message)+));
        }
    };
}

pub fn judge(expected: &Expectation, run: Run, output: &Output) -> Result<(), String> {
    let seen: Transcript = Transcript::parse(&expected.file, &output.stderr);
    let hidden: bool = run == Run::Filtered
        && match expected.filter {
            Filter::Reports => false,
            Filter::MayHide => seen.races.is_empty(),
            Filter::Hides => true,
        };
    judge_races(expected, hidden, &seen)?;
    judge_findings(&expected.findings, &seen.findings)?;
    judge_exit_line(expected, run, hidden, &seen)?;
    if !hidden {
        judge_text(expected, &seen)?;
    }
    let usual: i32 = if seen.has_reports() { EXIT_STATUS } else { 0 };
    let status: i32 = expected.status.filter(|_| !hidden).unwrap_or(usual);
    require!(output.status.code() == Some(status), "expected exit status {status}");
    require!(output.stdout == expected.stdout, "expected standard output {:?}", expected.stdout);
    require!(seen.has_reports() || seen.other_lines == 0, "expected a quiet standard error");
    require!(!output.stderr.contains('\x1b'), "expected no escape codes in a file");
    Ok(())
}

fn judge_races(expected: &Expectation, hidden: bool, seen: &Transcript) -> Result<(), String> {
    if let Some(count) = expected.unplaced {
        require!(seen.races.len() == count, "expected {count} reports, not {}", seen.races.len());
    } else {
        let races: &[Pair] = if hidden { &[] } else { &expected.races };
        require!(seen.races == races, "expected races {races:?}, not {:?}", seen.races);
    }
    Ok(())
}

fn judge_findings(expected: &[Finding], seen: &[Finding]) -> Result<(), String> {
    let agree = |(wanted, found): (&Finding, &Finding)| -> bool {
        found.headline.starts_with(&wanted.headline) && found.places.starts_with(&wanted.places)
    };
    require!(
        expected.len() == seen.len() && expected.iter().zip(seen).all(agree),
        "expected findings {expected:?}, not {seen:?}"
    );
    Ok(())
}

fn judge_exit_line(
    expected: &Expectation,
    run: Run,
    hidden: bool,
    seen: &Transcript,
) -> Result<(), String> {
    let unchecked: Unchecked = match (run, expected.filter) {
        _ if expected.unchecked == Unchecked::Always => Unchecked::Required,
        (Run::Exact, _) => Unchecked::Never,
        _ if hidden => Unchecked::Required,
        (_, Filter::Reports) => expected.unchecked,
        (_, Filter::MayHide | Filter::Hides) => Unchecked::Allowed,
    };
    match (unchecked, seen.unchecked_lines) {
        (Unchecked::Never | Unchecked::Allowed, 0) => Ok(()),
        (Unchecked::Allowed | Unchecked::Required, 1) => Ok(()),
        (Unchecked::Never, _) => Err("expected nothing to go unchecked".to_owned()),
        (_, lines) => Err(format!("expected one line on what went unchecked, not {lines}")),
    }
}

fn judge_text(expected: &Expectation, seen: &Transcript) -> Result<(), String> {
    for stack in &expected.stacks {
        require!(seen.stacks.contains(stack), "expected the stack {stack:?} in {:?}", seen.stacks);
    }
    for text in &expected.stderr {
        require!(seen.contains(text), "expected {text:?} on standard error");
    }
    for text in &expected.stderr_lacks {
        require!(!seen.contains(text), "expected no {text:?} on standard error");
    }
    Ok(())
}
