//! The ways to build a workload and the ways to run it.

use clap::ValueEnum;

use crate::workload::{Source, Workload};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tool {
    Plain,
    Tsan,
    Raddle,
}

impl Tool {
    pub fn name(self) -> &'static str {
        match self {
            Self::Plain => "plain",
            Self::Tsan => "tsan",
            Self::Raddle => "raddle",
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
pub enum Variant {
    Plain,
    Tsan,
    Raddle,
    Exact,
}

impl Variant {
    pub fn tool(self) -> Tool {
        match self {
            Self::Plain => Tool::Plain,
            Self::Tsan => Tool::Tsan,
            Self::Raddle | Self::Exact => Tool::Raddle,
        }
    }

    pub fn title(self) -> &'static str {
        match self {
            Self::Plain => "Plain",
            Self::Tsan => "TSan",
            Self::Raddle => "Raddle",
            Self::Exact => "Raddle exact",
        }
    }

    /// The environment variable to set for a run, if any. The README argues for TSan's options.
    pub fn options(self, workload: &Workload) -> Option<(&'static str, &'static str)> {
        match (self, &workload.source) {
            (Self::Plain | Self::Raddle, _) => None,
            (Self::Exact, _) => Some(("RADDLE_OPTIONS", "exact=1")),
            (Self::Tsan, Source::Native { .. }) => Some(("TSAN_OPTIONS", "atexit_sleep_ms=0")),
            (Self::Tsan, Source::Cargo) => {
                Some(("TSAN_OPTIONS", "atexit_sleep_ms=0:report_bugs=0"))
            }
        }
    }
}
