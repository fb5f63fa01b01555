//! A run's options once they are read, and which of them go together.

use core::fmt;

use super::modes::{Algorithm, Hypotheses, Mode, Policy, Regions};

const REPORTS_PER_MINUTE: u32 = 10;

/// A run's options. Paths are bytes, and empty when unset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Options<'a> {
    pub(super) mode: Option<Mode>,
    pub policy: Option<Policy>,
    pub(super) hypotheses: Option<Hypotheses>,
    pub print_hypotheses: bool,
    pub algorithm: Option<Algorithm>,
    pub regions: Option<Regions>,
    pub(super) reports_per_minute: Option<u32>,
    pub exact: bool,
    pub exit_code: i32,
    pub halt_on_error: Option<bool>,
    pub abort_on_error: bool,
    pub suppressions: &'a [u8],
    pub print_suppressions: bool,
    pub log_path: &'a [u8],
    pub findings_dir: &'a [u8],
    pub report_bugs: bool,
    pub report_mutex_bugs: bool,
    pub report_destroy_locked: bool,
    pub detect_deadlocks: bool,
    pub report_thread_leaks: bool,
    pub report_signal_unsafe: bool,
    pub profile: &'a [u8],
    pub profile_dir: &'a [u8],
    pub reporter: &'a [u8],
}

impl Options<'_> {
    /// The options of a run that sets none.
    pub const DEFAULT: Self = Options {
        mode: None,
        policy: None,
        hypotheses: None,
        print_hypotheses: false,
        algorithm: None,
        regions: None,
        reports_per_minute: None,
        exact: false,
        exit_code: crate::finding::EXIT_STATUS,
        halt_on_error: None,
        abort_on_error: false,
        suppressions: b"",
        print_suppressions: false,
        log_path: b"",
        findings_dir: b"",
        report_bugs: true,
        report_mutex_bugs: true,
        report_destroy_locked: true,
        detect_deadlocks: true,
        report_thread_leaks: true,
        report_signal_unsafe: true,
        profile: b"",
        profile_dir: b"",
        reporter: b"",
    };
}

/// Options that cannot hold together. It displays as one line with what is valid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Contradiction {
    NeedsConflicts { option: &'static str, mode: Mode },
    RateOfOne,
    LoadsRunAhead { mode: Mode },
}

impl fmt::Display for Contradiction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NeedsConflicts { option, mode } => write!(
                f,
                "option `{option}` has no meaning in mode `{}`; `algorithm`, `regions` and \
                 `reports_per_minute` are valid only with mode `conflicts`",
                mode.name()
            ),
            Self::LoadsRunAhead { mode } => write!(
                f,
                "policy `relaxed` lets loads run ahead, which mode `{}` cannot allow; choose \
                 `hybrid` or `optimistic`",
                mode.name()
            ),
            Self::RateOfOne => f.write_str(
                "the first conflict stops this run; `reports_per_minute` is valid only with \
                 `halt_on_error=0`",
            ),
        }
    }
}

impl core::error::Error for Contradiction {}

impl Options<'_> {
    pub fn mode(&self) -> Mode {
        self.mode.unwrap_or(Mode::Races)
    }

    /// The mode, if an option has named one.
    pub fn named_mode(&self) -> Option<Mode> {
        self.mode
    }

    /// Names the mode, unless an option has.
    pub fn default_to(&mut self, mode: Mode) {
        self.mode.get_or_insert(mode);
    }

    pub fn hypotheses(&self) -> Hypotheses {
        self.hypotheses.unwrap_or(Hypotheses::Profile)
    }

    pub fn stops_at_conflict(&self) -> bool {
        self.halt_on_error.unwrap_or(true)
    }

    pub fn reports_per_minute(&self) -> u32 {
        self.reports_per_minute.unwrap_or(REPORTS_PER_MINUTE)
    }

    /// For when every source has been read.
    pub fn check(&self) -> Result<(), Contradiction> {
        let given: [(&str, bool); 3] = [
            ("algorithm", self.algorithm.is_some()),
            ("regions", self.regions.is_some()),
            ("reports_per_minute", self.reports_per_minute.is_some()),
        ];
        match given.into_iter().find(|&(_, is_given)| is_given) {
            Some((option, _)) if self.mode() != Mode::Conflicts => {
                Err(Contradiction::NeedsConflicts { option, mode: self.mode() })
            }
            _ if self.reports_per_minute.is_some() && self.stops_at_conflict() => {
                Err(Contradiction::RateOfOne)
            }
            _ if self.policy == Some(Policy::Relaxed) && self.mode() == Mode::Atomic => {
                Err(Contradiction::LoadsRunAhead { mode: self.mode() })
            }
            _ => Ok(()),
        }
    }
}
