//! Chooses the method that ends the most transactions in a given time.
//!
//! It measures the method in use over short periods, and now and then gives another one period. A method
//! that loses waits four times as long for its next trial, unless the rate changes so much that the
//! program must be doing something else. This changes only speed, so its atomics have no partners.

#[cfg(test)]
mod tests;

use super::peer::{Apart, Peer};
use super::waiting::QUEUE;
use crate::platform::itm::system;
use crate::support::plain::Plain;
use core::cell::UnsafeCell;
use core::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, Ordering};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// As `Lock`, but a busy thread keeps the lock for a turn while the other busy ones sleep.
    Turns,
    /// One transaction at a time.
    Lock,
    /// Side by side, with locks on stripes.
    Parallel,
}

const METHODS: [Method; 3] = [Method::Turns, Method::Lock, Method::Parallel];

/// A period lasts at least this many nanoseconds, and this many transactions.
const PERIOD: (u64, u64) = (2_000_000, 24);
/// How many times the rate in use a trial must reach.
const MARGIN: f64 = 1.05;
/// The least and the most time between a method's trials, in lengths of a trial.
const GAPS: (u64, u64) = (4, 512);
/// The most time between them in nanoseconds, unless the least is more.
const LONGEST_GAP: u64 = 2_000_000_000;

struct Shared {
    method: AtomicU8,
    is_fixed: AtomicBool,
    due: AtomicU64,
    is_locked: Apart<AtomicBool>,
    governor: UnsafeCell<Governor>,
}

// SAFETY: `is_locked` guards the governor.
unsafe impl Sync for Shared {}

static SHARED: Shared = Shared {
    method: AtomicU8::new(Method::Turns as u8),
    is_fixed: AtomicBool::new(false),
    due: AtomicU64::new(0),
    is_locked: Apart(AtomicBool::new(false)),
    governor: UnsafeCell::new(Governor::NEW),
};

#[inline(always)]
pub fn method() -> Method {
    match SHARED.method.get() {
        0 => Method::Turns,
        1 => Method::Lock,
        _ => Method::Parallel,
    }
}

/// Keeps to one method for good.
pub fn fix(method: Method) {
    SHARED.is_fixed.set(true);
    SHARED.method.set(method as u8);
}

/// Ends the period if it is over.
pub fn look(now: u64) {
    if now >= SHARED.due.get() {
        govern(now, |governor, sample| governor.step(sample));
    }
}

/// Says that a keeper seems to be polling, so that the rate of turns means nothing.
pub fn refuse_turns() {
    govern(system::now(), |governor, sample| governor.refuse_turns(sample));
}

/// For the child of a `fork`, which may have caught another thread in `govern`.
pub fn reset_in_child() {
    // SAFETY: the child has one thread.
    unsafe { SHARED.governor.get().write(Governor::NEW) };
    SHARED.is_locked.0.store(false, Ordering::SeqCst);
}

fn govern(now: u64, decide: impl FnOnce(&mut Governor, Sample)) {
    if SHARED.is_fixed.get() || SHARED.is_locked.0.swap(true, Ordering::SeqCst) {
        return;
    }
    // SAFETY: this thread has the lock.
    let governor: &mut Governor = unsafe { &mut *SHARED.governor.get() };
    let (mut ended, mut active): (u64, u32) = (0, u32::from(QUEUE.0.len() != 0));
    for peer in Peer::all() {
        ended += peer.ended.get();
        active += u32::from(peer.ended.get() != peer.sampled.get());
    }
    let start: u64 = governor.start.time;
    decide(governor, Sample { time: now.max(start), ended, is_shared: active > 1 });
    if governor.start.time != start {
        Peer::all().for_each(|peer| peer.sampled.set(peer.ended.get()));
    }
    SHARED.method.set(governor.method() as u8);
    SHARED.due.set((governor.start.time + PERIOD.0).max(now + PERIOD.0 / 8));
    SHARED.is_locked.0.store(false, Ordering::SeqCst);
}

#[derive(Clone, Copy)]
struct Sample {
    time: u64,
    ended: u64,
    /// Whether several threads ran or wanted transactions in this period.
    is_shared: bool,
}

/// A method's last loss.
#[derive(Clone, Copy)]
struct Loss {
    time: u64,
    /// How long the period was, and how many such it is to wait.
    length: u64,
    gap: u64,
    /// The winner's rate.
    rate: f64,
}

impl Loss {
    fn is_forgotten(&self, now: u64, rate: f64) -> bool {
        let is_alike: bool = rate < self.rate * 2.0 && self.rate < rate * 2.0;
        let gap: u64 = if is_alike { self.gap } else { self.gap.min(GAPS.0 * 8) };
        now - self.time >= (self.length * gap).min(LONGEST_GAP.max(self.length * GAPS.0))
    }
}

struct Governor {
    best: Method,
    trial: Option<Method>,
    start: Sample,
    /// The best method's moving average, and the length of its last period.
    rate: Option<f64>,
    length: u64,
    losses: [Loss; METHODS.len()],
}

impl Governor {
    const NEW: Governor = Governor {
        best: Method::Turns,
        trial: None,
        start: Sample { time: 0, ended: 0, is_shared: false },
        rate: None,
        length: PERIOD.0,
        losses: [Loss { time: 0, length: 0, gap: 1, rate: 0.0 }; METHODS.len()],
    };

    fn method(&self) -> Method {
        self.trial.unwrap_or(self.best)
    }

    fn step(&mut self, now: Sample) {
        if self.start.time == 0 {
            self.start = now;
        }
        let (length, count): (u64, u64) =
            (now.time - self.start.time, now.ended.saturating_sub(self.start.ended));
        let is_hopeless: bool = self.trial.is_some() && length > 2 * self.length;
        if length < PERIOD.0 || (count < PERIOD.1 && !is_hopeless) {
            return;
        }
        self.start = now;
        let latest: f64 = count as f64 / length as f64;
        match (self.trial.take(), self.rate) {
            (Some(winner), Some(rate)) if latest > rate * MARGIN => {
                // The period may have been a lucky one, so the loser soon gets another.
                self.losses[self.best as usize] =
                    Loss { time: now.time, length, gap: GAPS.0, rate: latest };
                (self.best, self.rate) = (winner, Some(latest));
            }
            (Some(loser), _) => self.lose(loser, length),
            (None, rate) => {
                let rate: f64 = rate.map_or(latest, |rate| (rate + latest) / 2.0);
                (self.rate, self.length) = (Some(rate), length);
                // Nothing beats turns for a lone thread.
                self.trial = METHODS.into_iter().find(|&method| {
                    method != self.best
                        && (now.is_shared || method == Method::Turns)
                        && self.losses[method as usize].is_forgotten(now.time, rate)
                });
            }
        }
    }

    fn lose(&mut self, method: Method, length: u64) {
        let loss: &mut Loss = &mut self.losses[method as usize];
        let gap: u64 = (loss.gap * 4).clamp(GAPS.0, GAPS.1);
        *loss = Loss { time: self.start.time, length, gap, rate: self.rate.unwrap_or(0.0) };
    }

    fn refuse_turns(&mut self, now: Sample) {
        if self.method() == Method::Turns {
            self.start = now;
            self.lose(Method::Turns, PERIOD.0);
            if self.trial.take().is_none() {
                (self.best, self.rate) = (Method::Lock, None);
            }
        }
    }
}
