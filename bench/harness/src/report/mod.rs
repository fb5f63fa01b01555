//! Prints the results as Markdown.

pub mod table;
mod targets;

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::launch;
use crate::measure::Plan;
use crate::outcome::{Metric, Outcome, geomean, worst};
use crate::variant::{Tool, Variant};
use crate::workload::Group;

const MIB: f64 = 1024.0 * 1024.0;

pub fn print(outcomes: &[Outcome], plan: &Plan) {
    let (empty, suite): (Vec<&Outcome>, Vec<&Outcome>) =
        outcomes.iter().partition(|row| row.workload.group == Group::Startup);
    let variants: &[Variant] = plan.variants;
    let mut built: Vec<Variant> = variants.to_vec();
    built.dedup_by_key(|variant| variant.tool());

    ratios("Time", Metric::Time, (1.0, " s"), &suite, variants);
    if plan.repetitions > 1 {
        spread(&suite);
    }
    ratios("Peak memory", Metric::Memory, (MIB, " MiB"), &suite, variants);
    let recorders: Vec<Variant> = variants.iter().copied().filter(|it| it.records()).collect();
    if !recorders.is_empty() {
        values("Logged in a second", Metric::LogRate, (1024.0, " KiB"), &suite, &recorders);
    }
    ratios("Build time (CPU)", Metric::BuildTime, (1.0, " s"), &suite, &built);
    ratios("Code size", Metric::CodeSize, (1024.0, " KiB"), &suite, &built);
    values("Start-up", Metric::Time, (1e-3, " ms"), &empty, variants);
    if suite.iter().any(|row| !row.grown.is_empty()) {
        let times: (f64, &str) = (1.0, "x");
        values("Growth of time at ten times the size", Metric::TimeGrowth, times, &suite, variants);
        let title: &str = "Growth of peak memory at ten times the size";
        values(title, Metric::MemoryGrowth, times, &suite, variants);
    }
    notices(outcomes);
    targets::print(outcomes, variants);
}

fn header(metric: Metric, variants: &[Variant]) -> Vec<String> {
    let title = |variant: &Variant| match (metric, variant.tool()) {
        (Metric::BuildTime | Metric::CodeSize, Tool::Control) => "Control",
        _ => variant.title(),
    };
    table::row("Workload", variants.iter().map(title).map(String::from))
}

fn absolute(row: &Outcome, metric: Metric, variant: Variant, unit: (f64, &str)) -> String {
    table::cell(row.value(metric, variant).map(|value: f64| value / unit.0), unit.1)
}

/// Every variant in the given unit, which is a size and a name.
fn values(title: &str, metric: Metric, unit: (f64, &str), rows: &[&Outcome], variants: &[Variant]) {
    let mut lines: Vec<Vec<String>> = vec![header(metric, variants)];
    lines.extend(rows.iter().map(|row| {
        table::row(row.workload.name, variants.iter().map(|&v| absolute(row, metric, v, unit)))
    }));
    table::print(title, &lines);
}

/// The plain build in the given unit, and the others as multiples of it.
fn ratios(title: &str, metric: Metric, unit: (f64, &str), rows: &[&Outcome], variants: &[Variant]) {
    let line = |label: &str, plain: String, rows: &[&Outcome]| -> Vec<String> {
        let mut line: Vec<String> = table::row(label, [plain]);
        line.extend(variants[1..].iter().map(|&variant: &Variant| {
            table::cell(geomean(rows, |row| row.ratio(metric, variant, Variant::Plain)), "x")
        }));
        line
    };
    let mut lines: Vec<Vec<String>> = vec![header(metric, variants)];
    for &row in rows {
        lines.push(line(row.workload.name, absolute(row, metric, Variant::Plain, unit), &[row]));
    }
    for (name, group) in
        [("private data", Group::Private), ("shared data", Group::Shared), ("Rust", Group::Rust)]
    {
        let members: Vec<&Outcome> =
            rows.iter().copied().filter(|row| row.workload.group == group).collect();
        if members.len() > 1 && members.len() < rows.len() {
            lines.push(line(&format!("Geomean, {name}"), String::new(), &members));
        }
    }
    if rows.len() > 1 {
        lines.push(line("**Geomean**", String::new(), rows));
    }
    table::print(title, &lines);
}

fn spread(rows: &[&Outcome]) {
    let widest: Option<(f64, &str)> =
        worst(rows, |row| row.runs.values().map(|run| run.spread).reduce(f64::max));
    if let Some((spread, name)) = widest {
        println!(
            "\nRepetitions differed by at most {:.0}% of the median ({name}).",
            spread * 100.0
        );
    }
}

fn notices(outcomes: &[Outcome]) {
    let mut lines: Vec<String> = Vec::new();
    for row in outcomes {
        for (size, runs) in [("", &row.runs), (" at ten times the size", &row.grown)] {
            for (variant, run) in runs {
                if let Some((count, text)) = &run.notice {
                    let (name, title): (&str, &str) = (row.workload.name, variant.title());
                    lines.push(format!("- {name}{size}, {title}, in {count} run(s): {text}"));
                }
            }
        }
    }
    if !lines.is_empty() {
        println!("\n## Notices\n\n{}", lines.join("\n"));
    }
}

/// The command for each variant, to repeat a run by hand from the current directory.
pub fn commands(outcomes: &[Outcome], plan: &Plan) -> Result<()> {
    let here: PathBuf = std::env::current_dir().unwrap_or_default();
    let shown = |word: &OsStr| -> String {
        let relative: Option<&Path> = Path::new(word).strip_prefix(&here).ok();
        relative.map_or(word.display().to_string(), |path| format!("./{}", path.display()))
    };
    eprintln!("\nTo run by hand:");
    for row in outcomes {
        let size: String = row.workload.size(plan.scale).to_string();
        for &variant in plan.variants {
            let Some(build) = row.builds.get(&variant.tool()) else { continue };
            let command: Command =
                launch::command(plan.toolchain, variant, &build.executable, &[&size])?;
            let words: Vec<String> =
                [command.get_program()].into_iter().chain(command.get_args()).map(shown).collect();
            let options: String = variant
                .options(row.workload)
                .map_or(String::new(), |(name, value)| format!("{name}={value} "));
            eprintln!("  {options}{}", words.join(" "));
        }
    }
    Ok(())
}
