//! Builds each workload with each tool, runs them interleaved and compares them.

mod blocks;
mod build;
mod cli;
mod launch;
mod measure;
mod outcome;
mod process;
mod report;
mod server;
mod variant;
mod workload;

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::path::Path;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::Parser;

use crate::build::{Build, Toolchain};
use crate::cli::Arguments;
use crate::measure::{Measurements, Plan, measure};
use crate::outcome::Outcome;
use crate::variant::{Tool, Variant};
use crate::workload::{Group, Workload};

/// An empty program is over so soon that its median needs many more runs.
const STARTUP_RUNS_PER_REPETITION: u32 = 15;

fn main() -> ExitCode {
    match run(&Arguments::parse()) {
        Ok(failures) if failures.is_empty() => return ExitCode::SUCCESS,
        Ok(failures) => println!("\n## Failures\n\n- {}", failures.join("\n- ")),
        Err(error) => eprintln!("error: {error:#}"),
    }
    ExitCode::FAILURE
}

/// Carries on past a build or run that fails, and returns a line for each.
fn run(arguments: &Arguments) -> Result<Vec<String>> {
    let bench: &Path = Path::new(env!("CARGO_MANIFEST_DIR")).parent().context("no bench folder")?;
    // A soak takes long, and measures no time.
    let _lock: Option<File> = arguments.soak.is_none().then(|| lock(bench)).transpose()?;
    let variants: Vec<Variant> = arguments.variants();
    let tools: BTreeSet<Tool> = variants.iter().map(|variant| variant.tool()).collect();
    let mut toolchain: Toolchain = Toolchain::find(bench)?;
    if tools.iter().any(|tool: &Tool| tool.is_raddle()) {
        toolchain.add_raddle(arguments.raddle.as_deref())?;
    }

    let mut failures: Vec<String> = Vec::new();
    if arguments.server || arguments.soak.is_some() {
        println!("{}; {}.", machine()?, toolchain.versions);
        return server::run(&toolchain, arguments).map(|()| failures);
    }
    if arguments.blocks {
        println!("{}; {}.", machine()?, toolchain.versions);
        return blocks::run(&toolchain, arguments).map(|()| failures);
    }
    let mut outcomes: Vec<Outcome> = arguments
        .workloads()
        .map(|workload: &Workload| build_all(&toolchain, workload, &tools, &mut failures))
        .collect();
    let plan_at = |scale: f64| -> Plan {
        let limit: Duration = Duration::from_secs_f64(arguments.timeout * scale.max(1.0));
        Plan {
            toolchain: &toolchain,
            variants: &variants,
            repetitions: arguments.repetitions,
            scale,
            limit,
        }
    };
    let plan: Plan = plan_at(arguments.scale);
    report::commands(&outcomes, &plan)?;
    if arguments.build_only {
        return Ok(failures);
    }

    eprintln!();
    for Outcome { workload, builds, runs, grown } in &mut outcomes {
        eprintln!("Running {}", workload.name);
        if workload.group == Group::Startup {
            let repetitions: u32 = plan.repetitions * STARTUP_RUNS_PER_REPETITION;
            *runs = measure(workload, builds, &Plan { repetitions, ..plan }, &mut failures);
            continue;
        }
        *runs = measure(workload, builds, &plan, &mut failures);
        if arguments.growth {
            *grown = measure(workload, builds, &plan_at(10.0 * plan.scale), &mut failures);
        }
    }
    println!("\n{}; {}.", machine()?, toolchain.versions);
    println!("Scale {}, median of {}.", plan.scale, plan.repetitions);
    report::print(&outcomes, &plan);
    Ok(failures)
}

fn build_all(
    toolchain: &Toolchain,
    workload: &'static Workload,
    tools: &BTreeSet<Tool>,
    failures: &mut Vec<String>,
) -> Outcome {
    eprintln!("Building {}", workload.name);
    let mut builds: BTreeMap<Tool, Build> = BTreeMap::new();
    for &tool in tools {
        match build::build(toolchain, workload, tool) {
            Ok(build) => _ = builds.insert(tool, build),
            Err(error) => record_failure(
                failures,
                &format!("{}, {} build", workload.name, tool.name()),
                &error,
            ),
        }
    }
    Outcome { workload, builds, runs: Measurements::new(), grown: Measurements::new() }
}

/// Shows the whole error now, and keeps its first line for the summary.
fn record_failure(failures: &mut Vec<String>, what: &str, error: &anyhow::Error) {
    let message: String = format!("{what}: {error:#}");
    eprintln!("error: {message}");
    failures.extend(message.lines().next().map(String::from));
}

/// Two benchmarks at once would spoil each other's builds and timings.
fn lock(bench: &Path) -> Result<File> {
    fs::create_dir_all(bench.join("target"))?;
    let file: File = File::create(bench.join("target/lock"))?;
    if file.try_lock().is_err() {
        eprintln!("Waiting for another benchmark to finish");
        file.lock()?;
    }
    Ok(file)
}

fn machine() -> Result<String> {
    let info: String = fs::read_to_string("/proc/cpuinfo")?;
    let model: &str = info
        .lines()
        .find_map(|line: &str| line.strip_prefix("model name")?.split_once(':'))
        .map_or("Unknown processor", |(_, model)| model.trim());
    Ok(format!("{model}, {} cores", std::thread::available_parallelism()?))
}
