//! Gathers the counts that threads keep.

use super::{ContextRef, TRACKER};
use crate::Stats;

impl Stats {
    /// The counts of all threads so far, including those that have ended.
    pub fn of_process() -> Stats {
        TRACKER.threads().fold(Stats::default(), |sum, thread| {
            sum.combine(TRACKER.shared(thread).stats(), u64::saturating_add)
        })
    }

    /// The counts of the calling thread so far.
    pub fn of_thread() -> Stats {
        ContextRef::current().stats()
    }
}
