//! Ways to wait that suit more threads than cores.

use super::peer::Apart;
use crate::platform::itm::system;
use core::hint;
use core::sync::atomic::{AtomicU32, Ordering};

/// Spins for some tens of microseconds, ever more gently. After that it sleeps, ever longer.
#[derive(Default)]
pub struct Backoff {
    steps: u32,
}

impl Backoff {
    const SPINS: u32 = 64;

    pub fn has_spun(&self) -> bool {
        self.steps >= Backoff::SPINS
    }

    pub fn step(&mut self) {
        match self.steps.checked_sub(Backoff::SPINS) {
            None => (0..1 << self.steps.min(4)).for_each(|_| hint::spin_loop()),
            // Nobody wakes us, so that releasing a lock is one plain store.
            Some(sleeps) => system::sleep_nanos(10_000 * u64::from(sleeps + 1).min(100)),
        }
        self.steps = self.steps.saturating_add(1);
    }

    pub fn until(mut is_over: impl FnMut() -> bool) {
        let mut backoff: Backoff = Backoff::default();
        while !is_over() {
            backoff.step();
        }
    }
}

/// Those who sleep at the gate.
pub static QUEUE: Apart<Queue> = Apart(Queue::new());

/// A ticket lock whose waiters sleep. Holding it is being first in the queue.
pub struct Queue {
    next: AtomicU32,
    first: AtomicU32,
}

impl Queue {
    const fn new() -> Queue {
        Queue { next: AtomicU32::new(0), first: AtomicU32::new(0) }
    }

    /// Runs `work` once all who came earlier have run theirs.
    pub fn when_first<T>(&self, work: impl FnOnce() -> T) -> T {
        let own: u32 = self.next.fetch_add(1, Ordering::SeqCst);
        loop {
            match self.first.load(Ordering::SeqCst) {
                first if first == own => break,
                first => system::wait_on(&self.first, first, own),
            }
        }
        let result: T = work();
        let following: u32 = own.wrapping_add(1);
        self.first.store(following, Ordering::SeqCst);
        if self.next.load(Ordering::SeqCst) != following {
            system::wake(&self.first, following);
        }
        result
    }

    pub fn len(&self) -> u32 {
        let first: u32 = self.first.load(Ordering::SeqCst);
        self.next.load(Ordering::SeqCst).wrapping_sub(first)
    }

    /// For the child of a `fork`, where the waiters are gone.
    pub fn clear(&self) {
        self.first.store(self.next.load(Ordering::SeqCst), Ordering::SeqCst);
    }
}
