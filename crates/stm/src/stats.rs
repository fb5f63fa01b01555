//! Counts of what transactions did. Each thread keeps its own, so counting needs no atomic step.

use std::ops::Sub;
use std::sync::atomic::{AtomicU64, Ordering};

macro_rules! counts {
    ($($(#[$doc:meta])* $field:ident: $event:ident,)*) => {
        /// Counts of commits, aborts and their causes. Subtract two to measure a stretch of a run.
        ///
        /// ```
        /// use raddle_stm::{Stats, TVar};
        ///
        /// let before = Stats::of_thread();
        /// TVar::new(0).write_atomic(1);
        /// let spent = Stats::of_thread() - before;
        /// assert_eq!((spent.commits, spent.aborts()), (1, 0));
        /// ```
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        #[non_exhaustive]
        pub struct Stats {
            /// Transactions that committed, accesses outside transactions included.
            pub commits: u64,
            $($(#[$doc])* pub $field: u64,)*
        }

        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Event {
            $($event,)*
            /// An attempt has ended in any way but a commit. Commits are too many to count.
            Uncommitted,
        }

        const EVENTS: usize = Event::Uncommitted as usize + 1;

        impl Stats {
            pub(crate) fn new(commits: u64, counts: &Counts) -> Stats {
                Stats { commits, $($field: counts.get(Event::$event),)* }
            }

            pub(crate) fn combine(self, other: Stats, combine: fn(u64, u64) -> u64) -> Stats {
                Stats {
                    commits: combine(self.commits, other.commits),
                    $($field: combine(self.$field, other.$field),)*
                }
            }
        }
    };
}

counts! {
    /// Aborts because an older transaction held a variable.
    refused: Refused,
    /// Aborts because an older transaction wanted a variable.
    wounded: Wounded,
    /// Aborts because a variable that was read with no lock changed.
    invalidated: Invalidated,
    /// Aborts in order to wait for another irrevocable transaction.
    queued: Queued,
    /// Aborts by `retry`, or by a failure that the body made up.
    retries: Retry,
    /// Calls of `abort` that took effect.
    cancelled: Cancelled,
    /// Aborts by a panic.
    panics: Panic,
    /// Biased locks that were taken from other threads.
    revocations: Revocation,
    /// Reads and writes that did not wait for a biased lock, under the relaxed policy.
    relaxed: Relaxed,
    /// Changes from a biased lock to a versioned one.
    to_versioned: ToVersioned,
    /// Changes from a versioned lock to a biased one.
    to_biased: ToBiased,
    /// Waits for a turn, under the adaptive policy.
    turns: Turn,
}

impl Stats {
    /// All aborts, whatever their cause.
    pub fn aborts(&self) -> u64 {
        let conflicts: u64 = self.refused + self.wounded + self.invalidated + self.queued;
        conflicts + self.retries + self.cancelled + self.panics
    }
}

impl Sub for Stats {
    type Output = Stats;

    fn sub(self, earlier: Stats) -> Stats {
        self.combine(earlier, u64::saturating_sub)
    }
}

/// One thread writes these, and they order nothing, so no access has a partner.
#[derive(Default)]
pub(crate) struct Counts([AtomicU64; EVENTS]);

impl Counts {
    #[inline(always)]
    pub(crate) fn add(&self, event: Event) {
        self.0[event as usize].store(self.get(event) + 1, Ordering::Relaxed);
    }

    #[inline(always)]
    pub(crate) fn get(&self, event: Event) -> u64 {
        self.0[event as usize].load(Ordering::Relaxed)
    }
}
