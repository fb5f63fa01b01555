//! A count that one thread of a replay raises, and that others wait for.

use super::ending;
use crate::platform::system;
use crate::support::plain::Plain;
use crate::support::table::Zeroed;
use core::sync::atomic::{AtomicU32, AtomicU64, Ordering};

#[repr(align(64))]
pub struct Progress {
    count: AtomicU64,
    /// The complement of the least count that a sleeper waits for, so that zero is never. Most sleepers
    /// wait for one far ahead, and must not be woken on the way.
    awaited: AtomicU64,
    bell: AtomicU32,
}

// SAFETY: it has only integers.
unsafe impl Zeroed for Progress {}

impl Progress {
    #[inline]
    pub fn raise_to(&self, count: u64) {
        self.count.store(count, Ordering::SeqCst);
        if count >= !self.awaited.load(Ordering::SeqCst) {
            self.awaited.store(0, Ordering::SeqCst);
            self.bell.fetch_add(1, Ordering::SeqCst);
            system::wake_all(&self.bell);
        }
    }

    #[inline]
    pub fn advance(&self) {
        self.raise_to(self.count.get() + 1);
    }

    #[inline]
    pub fn wait_for(&self, least: u64) {
        let has_come = || -> bool { self.count.load(Ordering::SeqCst) >= least };
        ending::wait_until(has_come, || {
            let bell: u32 = self.bell.load(Ordering::SeqCst);
            self.awaited.fetch_max(!least, Ordering::SeqCst);
            if !has_come() {
                system::wait_on(&self.bell, bell, ending::NAP_MILLIS);
            }
        });
    }
}
