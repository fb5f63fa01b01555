//! How a run ended.

use std::fmt;
use std::time::Duration;

use super::signals;

/// The status that `timeout` gives too.
pub const TIMED_OUT_STATUS: u8 = 124;
/// The status of a replay that reaches the end of a truncated recording.
pub const TRUNCATED_STATUS: u8 = 68;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Exited(u8),
    Signalled(i32),
    /// `--timeout` ran out, and the recorder killed the program.
    TimedOut(Duration),
    /// The recorder was sent this signal. The program died of it too, or was killed for outliving it.
    Stopped(i32),
}

impl Ending {
    pub fn is_success(self) -> bool {
        self == Self::Exited(0)
    }

    /// Ends this process in the same way: it dies of a signal here, or returns the status to exit with.
    pub fn imitate(self) -> u8 {
        match self {
            Self::Exited(status) => status,
            Self::TimedOut(_) => TIMED_OUT_STATUS,
            Self::Signalled(signal) | Self::Stopped(signal) => signals::die_of(signal),
        }
    }

    pub fn to_numbers(self) -> (u8, u64) {
        match self {
            Self::Exited(status) => (0, status.into()),
            Self::Signalled(signal) => (1, signal as u64),
            Self::TimedOut(limit) => (2, limit.as_millis() as u64),
            Self::Stopped(signal) => (3, signal as u64),
        }
    }

    pub fn from_numbers(kind: u8, detail: u64) -> Option<Self> {
        let signal: Option<i32> = i32::try_from(detail).ok().filter(|&it| signals::can_kill(it));
        match kind {
            0 => detail.try_into().ok().map(Self::Exited),
            1 => signal.map(Self::Signalled),
            2 => Some(Self::TimedOut(Duration::from_millis(detail))),
            3 => signal.map(Self::Stopped),
            _ => None,
        }
    }
}

/// It follows "the program".
impl fmt::Display for Ending {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Exited(status) => write!(f, "exited with status {status}"),
            Self::Signalled(signal) => write!(f, "was killed by {}", signals::name(signal)),
            Self::TimedOut(limit) => {
                write!(f, "was killed at its time-out of {} s", limit.as_secs_f64())
            }
            Self::Stopped(signal) => {
                write!(f, "was killed when the recorder got {}", signals::name(signal))
            }
        }
    }
}
