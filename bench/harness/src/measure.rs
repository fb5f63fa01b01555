//! Runs a workload's variants in turn, checks every run, and takes medians.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use anyhow::{Result, bail, ensure};

use crate::build::{Build, Toolchain};
use crate::launch;
use crate::process::{self, Finished};
use crate::variant::{Tool, Variant};
use crate::workload::Workload;

/// Raddle and ThreadSanitizer both exit with this after a report.
const RACE_STATUS: i32 = 66;
const STDERR_LINES: usize = 60;

pub struct Plan<'a> {
    pub toolchain: &'a Toolchain,
    /// Plain comes first, since its output is the reference.
    pub variants: &'a [Variant],
    pub repetitions: u32,
    pub scale: f64,
    pub limit: Duration,
}

pub struct Measurement {
    pub seconds: f64,
    /// The slowest run's time less the fastest's, as a fraction of the median.
    pub spread: f64,
    pub peak_bytes: f64,
    /// What a recording's journal grew by in a second.
    pub log_rate: Option<f64>,
    /// How many runs wrote to standard error, and what the last of them wrote.
    pub notice: Option<(usize, String)>,
}

pub type Measurements = BTreeMap<Variant, Measurement>;

/// A variant that fails a run is added to `failures`, and gets no further runs and no measurement.
pub fn measure(
    workload: &Workload,
    builds: &BTreeMap<Tool, Build>,
    plan: &Plan,
    failures: &mut Vec<String>,
) -> Measurements {
    let size: u64 = workload.size(plan.scale);
    let mut runs: BTreeMap<Variant, Vec<Finished>> = plan
        .variants
        .iter()
        .filter(|variant| builds.contains_key(&variant.tool()))
        .map(|&variant: &Variant| (variant, Vec::new()))
        .collect();
    let mut expected: Option<String> = None;
    for _ in 0..plan.repetitions {
        let mut is_recorded: bool = false;
        runs.retain(|&variant: &Variant, done: &mut Vec<Finished>| {
            if variant == Variant::Replay && !is_recorded {
                return false;
            }
            let outcome: Result<()> = run_once(workload, &builds[&variant.tool()], variant, plan)
                .and_then(|run: Finished| check(run, &mut expected))
                .map(|run: Finished| done.push(run));
            is_recorded = variant == Variant::Record && outcome.is_ok();
            outcome
                .map_err(|error: anyhow::Error| {
                    let name: String = format!("{} {size}, {}", workload.name, variant.title());
                    crate::record_failure(failures, &name, &error);
                })
                .is_ok()
        });
    }
    runs.iter().map(|(&variant, done)| (variant, summarise(done))).collect()
}

fn run_once(workload: &Workload, build: &Build, variant: Variant, plan: &Plan) -> Result<Finished> {
    let (executable, size): (&Path, String) =
        (&build.executable, workload.size(plan.scale).to_string());
    let mut command: Command = launch::command(plan.toolchain, variant, executable, &[&size])?;
    command.envs(variant.options(workload));
    if variant == Variant::Replay {
        return process::run_with_child(&mut command, plan.limit);
    } else if !variant.records() {
        return process::run(&mut command, plan.limit);
    }
    launch::remove_recording(executable)?;
    let mut run: Finished = process::run_with_child(&mut command, plan.limit)?;
    run.logged_bytes =
        run.status.success().then(|| launch::logged_bytes(executable)).transpose()?;
    Ok(run)
}

/// The first sound run sets the output that all later ones must repeat.
pub fn check(run: Finished, expected: &mut Option<String>) -> Result<Finished> {
    ensure!(!run.timed_out, "timed out after {} s; --timeout raises the limit", run.seconds);
    let stderr: String = run.stderr.lines().take(STDERR_LINES).collect::<Vec<&str>>().join("\n");
    match run.status.code() {
        Some(0) => {}
        Some(RACE_STATUS) => bail!("reported a race\n{stderr}"),
        _ => bail!("{}\n{stderr}", run.status),
    }
    let expected: &str = expected.get_or_insert_with(|| run.stdout.clone());
    ensure!(run.stdout == expected, "output differs\nexpected:\n{expected}got:\n{}", run.stdout);
    Ok(run)
}

pub fn summarise(runs: &[Finished]) -> Measurement {
    let times: Vec<f64> = sorted(runs.iter().map(|run: &Finished| run.seconds));
    let notices: Vec<&str> =
        runs.iter().map(|run| run.stderr.trim()).filter(|text| !text.is_empty()).collect();
    let rates: Vec<f64> =
        sorted(runs.iter().filter_map(|run| Some(run.logged_bytes? / run.seconds)));
    Measurement {
        log_rate: (!rates.is_empty()).then(|| median(&rates)),
        seconds: median(&times),
        spread: (times[times.len() - 1] - times[0]) / median(&times),
        peak_bytes: median(&sorted(runs.iter().map(|run: &Finished| run.peak_bytes))),
        notice: notices.last().map(|text| (notices.len(), text.replace('\n', " "))),
    }
}

fn sorted(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values
}

fn median(sorted: &[f64]) -> f64 {
    sorted[(sorted.len() - 1) / 2].midpoint(sorted[sorted.len() / 2])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdict(script: &str, limit_ms: u64) -> Result<Finished> {
        let limit = Duration::from_millis(limit_ms);
        let run = process::run(Command::new("sh").args(["-c", script]), limit)?;
        check(run, &mut Some("same\n".to_owned()))
    }

    #[test]
    fn every_kind_of_bad_run_fails() {
        for (script, limit_ms, message) in [
            ("echo other", 10_000, "output differs"),
            ("echo same; exit 66", 10_000, "reported a race"),
            ("echo same; exit 3", 10_000, "exit status: 3"),
            ("exec sleep 60", 50, "timed out"),
        ] {
            let error = verdict(script, limit_ms).err().expect(script).to_string();
            assert!(error.starts_with(message), "{error}");
        }
    }

    #[test]
    fn a_notice_is_kept_and_counted() {
        let runs = ["echo same; echo 2 unchecked >&2", "echo same"];
        let runs = runs.map(|script| verdict(script, 10_000).unwrap());
        assert_eq!(summarise(&runs).notice, Some((1, "2 unchecked".to_owned())));
    }

    #[test]
    fn medians_of_odd_and_even_counts() {
        assert_eq!(median(&[1.0, 2.0, 9.0]), 2.0);
        assert_eq!(median(&[1.0, 2.0, 4.0, 9.0]), 3.0);
    }
}
