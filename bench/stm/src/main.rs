//! Measures `raddle-stm` and `raddle-track` beside locks and other crates, and prints Markdown.

mod measure;
mod memory;
mod read_mostly;
mod stamp;
mod tracking;
mod transfers;

use std::time::Duration;

use clap::{Parser, ValueEnum};

use crate::measure::{Report, Settings};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Suite {
    Transfers,
    Stamp,
    ReadMostly,
    Memory,
    Tracking,
}

/// Measures raddle-stm and raddle-track. A wrong result stops it; a missed target does not.
#[derive(Parser)]
struct Arguments {
    /// The suites to run [default: all]
    suites: Vec<Suite>,
    /// Runs of each contender, which take turns; the median is shown
    #[arg(short, long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    repetitions: u32,
    /// The length of one run of a workload that has no fixed size
    #[arg(short, long, default_value_t = 100, value_parser = clap::value_parser!(u64).range(1..))]
    milliseconds: u64,
}

fn main() {
    let arguments: Arguments = Arguments::parse();
    let settings: Settings = Settings {
        repetitions: arguments.repetitions,
        length: Duration::from_millis(arguments.milliseconds),
    };
    let mut report: Report = Report::default();
    for &suite in Suite::value_variants() {
        if arguments.suites.is_empty() || arguments.suites.contains(&suite) {
            match suite {
                Suite::Transfers => transfers::run(settings, &mut report),
                Suite::Stamp => stamp::run(settings, &mut report),
                Suite::ReadMostly => read_mostly::run(settings, &mut report),
                Suite::Memory => memory::run(&mut report),
                Suite::Tracking => tracking::run(settings, &mut report),
            }
        }
    }
    report.print_targets();
}
