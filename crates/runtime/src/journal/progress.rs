//! A count that one thread of a replay raises, and that others wait for.

use super::{ending, exchange};
use crate::platform::{cycles, system};
use crate::support::plain::Plain;
use crate::support::table::Zeroed;
use core::sync::atomic::{AtomicU32, AtomicU64, Ordering};

/// When threads outnumber cores, a wait for a count that is further off than this begins with sleeping.
const NEAR: u64 = 128;
const STILL_SPINS: u32 = 32;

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
        if self.count.load(Ordering::SeqCst) < least {
            self.wait_slowly(least);
        }
    }

    #[cold]
    fn wait_slowly(&self, least: u64) {
        let has_come = || -> bool { self.count.load(Ordering::SeqCst) >= least };
        // A thread that yields looks busy, so the kernel would not move a thread that has work to its core.
        let is_crowded: bool = (1..exchange::get().runners.get()).contains(&system::cores());
        let stays_awake: bool = !is_crowded || least.saturating_sub(self.count.get()) <= NEAR;
        if stays_awake && (self.spin_until(least) || yield_until(&has_come)) {
            return;
        }
        ending::sleep_until(&has_come, &|| {
            let bell: u32 = self.bell.load(Ordering::SeqCst);
            self.awaited.fetch_max(!least, Ordering::SeqCst);
            if !has_come() {
                system::wait_on(&self.bell, bell, ending::NAP_MILLIS);
            }
        });
    }

    /// Gives up once the count stands still, since its thread may be waiting for this very core.
    fn spin_until(&self, least: u64) -> bool {
        let (mut seen, mut still): (u64, u32) = (self.count.get(), 0);
        while still < STILL_SPINS && system::cores() != 1 {
            core::hint::spin_loop();
            let count: u64 = self.count.load(Ordering::SeqCst);
            if count >= least {
                return true;
            }
            still = if core::mem::replace(&mut seen, count) == count { still + 1 } else { 0 };
        }
        false
    }
}

/// Waking a thread on an idle core takes longer than most waits. A waiter that slept would keep its partner
/// waiting until that slept too, and so on for the whole run. So it yields for longer than a wake takes.
///
/// Beside a busy process a yield loses a whole time slice, so after a slow one many waits do without.
fn yield_until(condition: &dyn Fn() -> bool) -> bool {
    const YIELD_CYCLES: u64 = 400_000;
    const SLOW_CYCLES: u64 = 2_000_000;
    const WAITS_WITHOUT: u32 = 512;
    /// Only advice, so no access has a partner.
    static ABSTAINING: AtomicU32 = AtomicU32::new(0);
    if let Some(fewer) = ABSTAINING.get().checked_sub(1) {
        ABSTAINING.set(fewer);
        return false;
    }
    let start: u64 = cycles();
    loop {
        system::yield_now();
        let spent: u64 = cycles().wrapping_sub(start);
        if spent > SLOW_CYCLES {
            ABSTAINING.set(WAITS_WITHOUT);
        }
        if condition() {
            return true;
        } else if spent > YIELD_CYCLES {
            return false;
        }
    }
}
