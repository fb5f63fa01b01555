//! The ways to build a workload and the ways to run it.

use clap::ValueEnum;

use crate::workload::{Source, Workload};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tool {
    Plain,
    Tsan,
    Raddle,
    /// Raddle with `--control`.
    Control,
}

impl Tool {
    pub fn is_raddle(self) -> bool {
        matches!(self, Self::Raddle | Self::Control)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Plain => "plain",
            Self::Tsan => "tsan",
            Self::Raddle => "raddle",
            Self::Control => "control",
        }
    }
}

/// Those of one tool are together, and a replay follows its recording.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
pub enum Variant {
    Plain,
    Pinned,
    Tsan,
    Raddle,
    Exact,
    Valor,
    ValorSyncFree,
    Fastrcd,
    ValorExact,
    FastrcdExact,
    Pessimistic,
    Optimistic,
    Hybrid,
    Relaxed,
    Serialize,
    SerializeOptimistic,
    Atomic,
    AtomicUnguessed,
    RecordPessimistic,
    RecordOptimistic,
    RecordRelaxed,
    Record,
    Replay,
}

impl Variant {
    /// What `--control` selects.
    pub const CONTROL: [Self; 7] = [
        Self::Pinned,
        Self::Pessimistic,
        Self::Optimistic,
        Self::Hybrid,
        Self::Relaxed,
        Self::Record,
        Self::Replay,
    ];

    /// What `--prevention` selects.
    pub const PREVENTION: [Self; 4] =
        [Self::Serialize, Self::SerializeOptimistic, Self::Atomic, Self::AtomicUnguessed];

    pub fn records(self) -> bool {
        (Self::RecordPessimistic..=Self::Record).contains(&self)
    }

    pub fn tool(self) -> Tool {
        match self {
            Self::Plain | Self::Pinned => Tool::Plain,
            Self::Tsan => Tool::Tsan,
            _ if self >= Self::Pessimistic => Tool::Control,
            _ => Tool::Raddle,
        }
    }

    pub fn title(self) -> &'static str {
        match self {
            Self::Plain => "Plain",
            Self::Pinned => "One core",
            Self::Tsan => "TSan",
            Self::Raddle => "Raddle",
            Self::Exact => "Raddle exact",
            Self::Valor => "Valor",
            Self::ValorSyncFree => "Valor sync-free",
            Self::Fastrcd => "FastRCD",
            Self::ValorExact => "Valor exact",
            Self::FastrcdExact => "FastRCD exact",
            Self::Pessimistic => "Pessimistic",
            Self::Optimistic => "Optimistic",
            Self::Hybrid => "Hybrid",
            Self::Relaxed => "Relaxed",
            Self::Serialize => "Serialize",
            Self::SerializeOptimistic => "Serialize optimistic",
            Self::Atomic => "Atomic",
            Self::AtomicUnguessed => "Atomic, no hypotheses",
            Self::RecordPessimistic => "Record pessimistic",
            Self::RecordOptimistic => "Record optimistic",
            Self::RecordRelaxed => "Record relaxed",
            Self::Record => "Record",
            Self::Replay => "Replay",
        }
    }

    pub fn raddle_options(self) -> Option<&'static str> {
        Some(match self {
            Self::Plain | Self::Pinned | Self::Tsan | Self::Raddle => return None,
            Self::RecordPessimistic | Self::RecordOptimistic | Self::RecordRelaxed => return None,
            Self::Record | Self::Replay => return None,
            Self::Exact => "exact=1",
            Self::Valor => "mode=conflicts",
            Self::ValorSyncFree => "mode=conflicts,regions=sync-free",
            Self::Fastrcd => "mode=conflicts,algorithm=fastrcd",
            Self::ValorExact => "mode=conflicts,exact=1",
            Self::FastrcdExact => "mode=conflicts,algorithm=fastrcd,exact=1",
            Self::Pessimistic => "mode=tracking,policy=pessimistic",
            Self::Optimistic => "mode=tracking,policy=optimistic",
            Self::Hybrid => "mode=tracking,policy=hybrid",
            Self::Relaxed => "mode=tracking,policy=relaxed",
            Self::Serialize => "mode=serialize,policy=hybrid",
            Self::SerializeOptimistic => "mode=serialize,policy=optimistic",
            Self::Atomic => "mode=atomic",
            Self::AtomicUnguessed => "mode=atomic,hypotheses=off",
        })
    }

    /// The flag of `raddle record` that chooses a policy other than the default.
    pub fn policy_flag(self) -> Option<&'static str> {
        match self {
            Self::RecordPessimistic => Some("--policy=pessimistic"),
            Self::RecordOptimistic => Some("--policy=optimistic"),
            Self::RecordRelaxed => Some("--policy=relaxed"),
            _ => None,
        }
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
