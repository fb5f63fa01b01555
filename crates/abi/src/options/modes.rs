//! What a run looks for, and which options go with that.

use core::fmt;

use super::Options;

const REPORTS_PER_MINUTE: u32 = 10;

named! {
    /// What a run looks for.
    pub enum Mode {
        Races = "races",
        Conflicts = "conflicts",
        Sharing = "sharing",
        Serialize = "serialize",
        Tracking = "tracking",
        Atomic = "atomic",
    }
}

impl Mode {
    /// Whether it tracks ownership, which takes a control build.
    pub fn needs_control(self) -> bool {
        !matches!(self, Mode::Races | Mode::Conflicts)
    }
}

named! {
    /// How threads hand objects over, where ownership is tracked.
    pub enum Policy {
        Hybrid = "hybrid",
        Optimistic = "optimistic",
        Pessimistic = "pessimistic",
        Relaxed = "relaxed",
    }
}

named! {
    /// What mode `atomic` first guesses about how atomic blocks use data.
    pub enum Hypotheses {
        /// What the last run learnt, and otherwise as `Aggressive`.
        Profile = "profile",
        Aggressive = "aggressive",
        Conservative = "conservative",
        Off = "off",
    }
}

named! {
    /// How conflicts are found.
    pub enum Algorithm {
        Valor = "valor",
        FastRcd = "fastrcd",
    }
}

named! {
    /// What bounds a region.
    pub enum Regions {
        ReleaseFree = "release-free",
        SyncFree = "sync-free",
    }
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
