//! What was learned about each workload, and the ratios that follow from it.

use std::collections::BTreeMap;

use crate::build::Build;
use crate::measure::{Measurement, Measurements};
use crate::variant::{Tool, Variant};
use crate::workload::Workload;

pub struct Outcome {
    pub workload: &'static Workload,
    pub builds: BTreeMap<Tool, Build>,
    pub runs: Measurements,
    /// At ten times the size; empty unless asked for.
    pub grown: Measurements,
}

#[derive(Clone, Copy)]
pub enum Metric {
    Time,
    Memory,
    /// Bytes of journal a second.
    LogRate,
    BuildTime,
    CodeSize,
    /// Time at ten times the size, over time at the base size.
    TimeGrowth,
    MemoryGrowth,
}

impl Outcome {
    /// There is no value for a variant that failed or was not selected.
    pub fn value(&self, metric: Metric, variant: Variant) -> Option<f64> {
        let run: Option<&Measurement> = self.runs.get(&variant);
        let grown: Option<&Measurement> = self.grown.get(&variant);
        let build: Option<&Build> = self.builds.get(&variant.tool());
        Some(match metric {
            Metric::Time => run?.seconds,
            Metric::Memory => run?.peak_bytes,
            Metric::LogRate => run?.log_rate?,
            Metric::BuildTime => build?.cpu_seconds,
            Metric::CodeSize => build?.code_bytes,
            Metric::TimeGrowth => grown?.seconds / run?.seconds,
            Metric::MemoryGrowth => grown?.peak_bytes / run?.peak_bytes,
        })
    }

    pub fn ratio(&self, metric: Metric, variant: Variant, base: Variant) -> Option<f64> {
        Some(self.value(metric, variant)? / self.value(metric, base)?)
    }

    pub fn extra_milliseconds(&self, variant: Variant) -> Option<f64> {
        Some(
            1e3 * (self.value(Metric::Time, variant)?
                - self.value(Metric::Time, Variant::Plain)?),
        )
    }
}

/// Gives nothing if any value is missing, so that a failure cannot flatter the mean.
pub fn geomean(outcomes: &[&Outcome], value: impl Fn(&Outcome) -> Option<f64>) -> Option<f64> {
    let sum: f64 = outcomes.iter().map(|row| value(row).map(f64::ln)).sum::<Option<f64>>()?;
    (!outcomes.is_empty()).then(|| (sum / outcomes.len() as f64).exp())
}

/// The largest value and its workload. Like the mean, it needs every value.
pub fn worst(
    outcomes: &[&Outcome],
    value: impl Fn(&Outcome) -> Option<f64>,
) -> Option<(f64, &'static str)> {
    let values: Option<Vec<(f64, &str)>> =
        outcomes.iter().map(|row| Some((value(row)?, row.workload.name))).collect();
    values?.into_iter().max_by(|a, b| a.0.total_cmp(&b.0))
}
