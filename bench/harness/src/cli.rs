//! The command line.

use std::path::PathBuf;

use clap::Parser;
use clap::builder::PossibleValuesParser;

use crate::variant::Variant;
use crate::workload::{Group, WORKLOADS, Workload};

const GROUPS: [(&str, Group); 4] = [
    ("private", Group::Private),
    ("shared", Group::Shared),
    ("rust", Group::Rust),
    ("startup", Group::Startup),
];

/// Compares Raddle with plain builds and ThreadSanitizer, and prints the results as Markdown.
#[derive(Parser)]
#[command(bin_name = "bench/run")]
pub struct Arguments {
    /// Workloads or groups of them [default: all]
    #[arg(value_name = "WORKLOAD", value_delimiter = ',', value_parser = names())]
    workloads: Vec<String>,

    /// Variants to compare; plain always runs, as the reference
    #[arg(short, long, value_delimiter = ',', default_value = "plain,tsan,raddle,exact,valor")]
    variants: Vec<Variant>,

    /// Compares tracking under each policy, recording, replay, and plain on one core
    #[arg(long, conflicts_with = "variants")]
    control: bool,

    /// Compares mode serialize under two policies, and mode atomic with and without hypotheses
    #[arg(long, conflicts_with = "variants")]
    prevention: bool,

    /// Runs of each variant, of which the median counts
    #[arg(short, long, value_name = "N", default_value_t = 3)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=1000))]
    pub repetitions: u32,

    /// Multiplies every workload's size; fractions work
    #[arg(short, long, value_name = "N", default_value_t = 1.0, value_parser = positive)]
    pub scale: f64,

    /// Also runs at ten times the size, and shows how time and memory grow
    #[arg(long)]
    pub growth: bool,

    /// The limit for one run, multiplied by the scale when that is above 1
    #[arg(long, value_name = "SECONDS", default_value_t = 120.0, value_parser = positive)]
    pub timeout: f64,

    /// A `raddle` executable, with `cargo-raddle` beside it [default: build this checkout]
    #[arg(long, value_name = "PATH")]
    pub raddle: Option<PathBuf>,

    /// Measures memcached under load, in place of the workloads
    #[arg(long, conflicts_with_all = ["workloads", "growth"])]
    pub server: bool,

    /// Runs memcached in conflict mode for this long, and shows its memory
    #[arg(long, value_name = "MINUTES", value_parser = positive, conflicts_with_all = ["workloads", "growth", "server"])]
    pub soak: Option<f64>,

    /// Compares atomic blocks with one mutex, in place of the workloads
    #[arg(long, conflicts_with_all = ["workloads", "variants", "control", "growth", "server", "soak", "build_only"])]
    pub blocks: bool,

    /// Builds, prints how to run the executables, and stops
    #[arg(long)]
    pub build_only: bool,
}

impl Arguments {
    pub fn workloads(&self) -> impl Iterator<Item = &'static Workload> {
        WORKLOADS.iter().filter(|workload: &&Workload| {
            self.workloads.is_empty()
                || self.workloads.iter().any(|name: &String| {
                    name == workload.name || GROUPS.contains(&(name, workload.group))
                })
        })
    }

    /// In a fixed order that starts with plain.
    pub fn variants(&self) -> Vec<Variant> {
        let mut variants: Vec<Variant> = Vec::new();
        variants.extend(Variant::CONTROL.into_iter().filter(|_| self.control));
        variants.extend(Variant::PREVENTION.into_iter().filter(|_| self.prevention));
        if variants.is_empty() {
            variants.clone_from(&self.variants);
        }
        variants.push(Variant::Plain);
        variants.extend(variants.contains(&Variant::Replay).then_some(Variant::Record));
        variants.sort();
        variants.dedup();
        variants
    }
}

fn names() -> PossibleValuesParser {
    let workloads: Vec<&str> = WORKLOADS.iter().map(|workload| workload.name).collect();
    PossibleValuesParser::new(workloads.into_iter().chain(GROUPS.map(|(name, _)| name)))
}

fn positive(text: &str) -> Result<f64, &'static str> {
    let number: Option<f64> = text.parse().ok();
    number.filter(|n| *n > 0.0 && *n <= 1e6).ok_or("expected a number above 0, at most a million")
}
