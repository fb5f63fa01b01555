//! Raddle's targets, and whether this run met them.

use super::table::{self, ABSENT};
use crate::outcome::{Metric, Outcome, geomean, worst};
use crate::variant::Tool;
use crate::variant::Variant::{
    self, Atomic, Exact, Hybrid, Plain, Raddle, Record, Replay, Serialize, Tsan, Valor,
};
use crate::workload::{Group, WORKLOADS};

/// How much faster than the plain build a cost may grow and still count as in proportion.
const GROWTH_TOLERANCE: f64 = 1.25;

#[derive(Clone, Copy)]
enum Figure {
    Geomean(Metric, Variant, Variant),
    Worst(Metric, Variant, Variant),
    ExtraMilliseconds,
}

#[derive(Clone, Copy)]
enum Limit {
    AtMost(f64),
    Below(f64),
}

const SUITE: &[Group] = &[Group::Private, Group::Shared, Group::Rust];

#[rustfmt::skip]
const TARGETS: [(&str, &[Group], Figure, Limit); 22] = {
    use {Figure::*, Limit::*, Metric::*};
    [
        ("Private data: time over plain, geomean", &[Group::Private], Geomean(Time, Raddle, Plain), AtMost(2.0)),
        ("Whole suite: time over TSan, geomean", SUITE, Geomean(Time, Raddle, Tsan), AtMost(0.25)),
        ("Any one workload: time over TSan", SUITE, Worst(Time, Raddle, Tsan), AtMost(1.0)),
        ("Exact: time over TSan, geomean", SUITE, Geomean(Time, Exact, Tsan), AtMost(1.0)),
        ("Any one workload: peak memory over TSan", SUITE, Worst(Memory, Raddle, Tsan), Below(1.0)),
        ("Build time over plain, geomean", SUITE, Geomean(BuildTime, Raddle, Plain), AtMost(3.0)),
        ("Start-up beyond plain", &[Group::Startup], ExtraMilliseconds, AtMost(5.0)),
        ("Ten times the size: growth of time over plain's", SUITE, Worst(TimeGrowth, Raddle, Plain), AtMost(GROWTH_TOLERANCE)),
        ("Ten times the size: growth of memory over plain's", SUITE, Worst(MemoryGrowth, Raddle, Plain), AtMost(GROWTH_TOLERANCE)),
        ("Valor: time over plain, geomean", SUITE, Geomean(Time, Valor, Plain), Below(2.0)),
        ("Valor: time over races, geomean", SUITE, Geomean(Time, Valor, Raddle), Below(1.0)),
        ("Valor, private data: time over plain, geomean", &[Group::Private], Geomean(Time, Valor, Plain), AtMost(1.6)),
        ("Valor: peak memory over plain, geomean", SUITE, Geomean(Memory, Valor, Plain), AtMost(1.5)),
        ("Hybrid tracking: time over plain, geomean", SUITE, Geomean(Time, Hybrid, Plain), AtMost(2.0)),
        ("Recording: time over plain, geomean", SUITE, Geomean(Time, Record, Plain), AtMost(2.5)),
        ("Recording, private data: time over plain, geomean", &[Group::Private], Geomean(Time, Record, Plain), AtMost(1.7)),
        ("Recording: peak memory over plain, geomean", SUITE, Geomean(Memory, Record, Plain), AtMost(2.0)),
        ("Replay: time over recording, geomean", SUITE, Geomean(Time, Replay, Record), AtMost(1.0)),
        ("Serialize: time over plain, geomean", SUITE, Geomean(Time, Serialize, Plain), AtMost(2.5)),
        ("Serialize: peak memory over plain, geomean", SUITE, Geomean(Memory, Serialize, Plain), AtMost(2.0)),
        ("Strong atomicity: time over plain, geomean", SUITE, Geomean(Time, Atomic, Plain), AtMost(1.5)),
        ("Strong atomicity: peak memory over plain, geomean", SUITE, Geomean(Memory, Atomic, Plain), AtMost(2.0)),
    ]
};

impl Figure {
    fn tool(self) -> Tool {
        match self {
            Self::Geomean(_, variant, _) | Self::Worst(_, variant, _) => variant.tool(),
            Self::ExtraMilliseconds => Tool::Raddle,
        }
    }

    /// The figure, and the workload that set it if a single one did.
    fn evaluate(self, outcomes: &[&Outcome]) -> Option<(f64, &'static str)> {
        match self {
            Self::Geomean(metric, variant, base) => {
                Some((geomean(outcomes, |row| row.ratio(metric, variant, base))?, ""))
            }
            Self::Worst(metric, variant, base) => {
                worst(outcomes, |row| row.ratio(metric, variant, base))
            }
            Self::ExtraMilliseconds => worst(outcomes, |row| row.extra_milliseconds(Raddle)),
        }
    }
}

/// Leaves out the targets of a kind of build that was not selected.
pub fn print(outcomes: &[Outcome], variants: &[Variant]) {
    let mut rows: Vec<Vec<String>> =
        vec![table::row("Figure", ["Target", "Measured", "Result"].map(String::from))];
    for (title, groups, figure, limit) in TARGETS {
        if variants.iter().all(|variant: &Variant| variant.tool() != figure.tool()) {
            continue;
        }
        let chosen: Vec<&Outcome> =
            outcomes.iter().filter(|row| groups.contains(&row.workload.group)).collect();
        let all: usize = WORKLOADS.iter().filter(|row| groups.contains(&row.group)).count();
        let unit: &str = if matches!(figure, Figure::ExtraMilliseconds) { " ms" } else { "x" };
        let target: String = match limit {
            Limit::AtMost(bound) => format!("{bound}{unit} or less"),
            Limit::Below(bound) => format!("below {bound}{unit}"),
        };
        let Some((value, workload)) = figure.evaluate(&chosen) else {
            rows.push(table::row(title, [target, ABSENT.into(), "not measured".into()]));
            continue;
        };
        let mut measured: String = format!("{value:.3}{unit}");
        if !workload.is_empty() {
            measured += &format!(" ({workload})");
        }
        let met: bool = match limit {
            Limit::AtMost(bound) => value <= bound,
            Limit::Below(bound) => value < bound,
        };
        let mut result: String = String::from(if met { "met" } else { "**missed**" });
        if chosen.len() < all {
            result += &format!(" on {} of {all} workloads", chosen.len());
        }
        rows.push(table::row(title, [target, measured, result]));
    }
    table::print("Targets", &rows);
}
