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
    Valor,
    ValorSyncFree,
    Fastrcd,
    ValorExact,
    FastrcdExact,
}

impl Variant {
    pub fn tool(self) -> Tool {
        match self {
            Self::Plain => Tool::Plain,
            Self::Tsan => Tool::Tsan,
            _ => Tool::Raddle,
        }
    }

    pub fn title(self) -> &'static str {
        match self {
            Self::Plain => "Plain",
            Self::Tsan => "TSan",
            Self::Raddle => "Raddle",
            Self::Exact => "Raddle exact",
            Self::Valor => "Valor",
            Self::ValorSyncFree => "Valor sync-free",
            Self::Fastrcd => "FastRCD",
            Self::ValorExact => "Valor exact",
            Self::FastrcdExact => "FastRCD exact",
        }
    }

    pub fn raddle_options(self) -> Option<&'static str> {
        Some(match self {
            Self::Plain | Self::Tsan | Self::Raddle => return None,
            Self::Exact => "exact=1",
            Self::Valor => "mode=conflicts",
            Self::ValorSyncFree => "mode=conflicts,regions=sync-free",
            Self::Fastrcd => "mode=conflicts,algorithm=fastrcd",
            Self::ValorExact => "mode=conflicts,exact=1",
            Self::FastrcdExact => "mode=conflicts,algorithm=fastrcd,exact=1",
        })
    }

    /// The environment variable to set for a run, if any. The README argues for TSan's options.
    pub fn options(self, workload: &Workload) -> Option<(&'static str, &'static str)> {
        match (self, &workload.source) {
            (Self::Tsan, Source::Native { .. }) => Some(("TSAN_OPTIONS", "atexit_sleep_ms=0")),
            (Self::Tsan, Source::Cargo) => {
                Some(("TSAN_OPTIONS", "atexit_sleep_ms=0:report_bugs=0"))
            }
            _ => self.raddle_options().map(|options: &str| ("RADDLE_OPTIONS", options)),
        }
    }
}
