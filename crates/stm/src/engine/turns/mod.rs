//! Taking turns, for threads that do little but pass the same variables around.
//!
//! Such threads spend their time moving cache lines, and one of them alone can commit more than all
//! of them together. So when locks move very often, we measure the rate of commits, try letting one
//! thread run while the other busy ones sleep, and keep to that for as long as it is faster. The
//! variables are then biased to whoever has the turn. This is not in the papers.
//!
//! It changes only speed. A thread sleeps only between transactions, and only if it has itself just
//! moved many locks. The first sleeper supervises: it takes over when the turn is up, and wakes all
//! if the rate falls or the commits change nothing, as when the runner is polling for a sleeper.
//! The atomics here only advise, so they have no partners.

#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use raddle_track::ThreadId;

use super::{Context, TRACKER};
use crate::sleep;
use crate::stats::Event;
use crate::sync::lock;

/// A thread looks at the clock after moving this many locks.
pub(super) const MOVES: u32 = 64;
/// A thread that moves them in this time proposes a trial.
const FRANTIC: Duration = Duration::from_micros(25);
/// A thread that moves them in this time waits for its turn.
const BUSY: Duration = Duration::from_micros(500);
/// The length of one measurement.
const SLICE: Duration = Duration::from_millis(1);
const TURN: Duration = Duration::from_millis(4);
/// Turns shrink so that a sleeper waits for about this long at most.
const LONGEST_WAIT: Duration = Duration::from_millis(32);
/// The time between trials, which grows while they fail.
const GAPS: (Duration, Duration) = (Duration::from_millis(2), Duration::from_secs(1));
/// How long turns last before the parallel rate is measured again, which grows while they win.
const SPELLS: (Duration, Duration) = (Duration::from_millis(64), Duration::from_secs(1));
/// How many times the parallel rate turns must reach.
const MARGIN: f64 = 1.1;

static GOVERNOR: Mutex<Governor> = Mutex::new(Governor::NEW);
static CHANGED: Condvar = Condvar::new();
static ARE_TAKEN: AtomicBool = AtomicBool::new(false);
/// Set while the supervisor waits to see a commit change something.
static IS_PROBING: AtomicBool = AtomicBool::new(false);

struct Governor {
    phase: Phase,
    sleepers: VecDeque<ThreadId>,
    gap: Duration,
    spell: Duration,
    last_visit: Option<Instant>,
}

enum Phase {
    Idle,
    Parallel { until: Instant },
    Measuring(Sample),
    Turns(Turns),
}

struct Turns {
    runner: ThreadId,
    since: Instant,
    until: Instant,
    parallel_rate: f64,
    /// A moving average.
    rate: Option<f64>,
}

#[derive(Clone, Copy)]
struct Sample(Instant, u64);

impl Sample {
    fn now() -> Sample {
        Sample(
            Instant::now(),
            TRACKER.threads().map(|thread| TRACKER.shared(thread).commits()).sum(),
        )
    }

    fn rate_since(self, earlier: Sample) -> f64 {
        self.1.saturating_sub(earlier.1) as f64 / (self.0 - earlier.0).as_secs_f64()
    }
}

#[inline]
pub(super) fn are_taken() -> bool {
    ARE_TAKEN.load(Ordering::Relaxed)
}

#[inline]
pub(super) fn is_probing() -> bool {
    IS_PROBING.load(Ordering::Relaxed)
}

/// While a probe is on, every commit takes the slow path, and one that changes a value ends it.
pub(super) fn set_probing(on: bool) {
    if IS_PROBING.swap(on, Ordering::Relaxed) != on {
        sleep::count_watch(on);
    }
}

impl Context {
    /// Call this between transactions, after every [`MOVES`] moves.
    #[cold]
    pub(super) fn pace(&self) {
        let now: Instant = Instant::now();
        let taken: Duration = self.pace.looked.replace(Some(now)).map_or(BUSY, |then| now - then);
        let visit_is_due: bool = self.pace.visited.get().is_none_or(|then| now - then >= SLICE / 4);
        if !(are_taken() || (taken < FRANTIC && visit_is_due)) {
            return;
        }
        self.pace.visited.set(Some(now));
        let thread: ThreadId = self.enter().id();
        let mut governor: MutexGuard<'_, Governor> = lock(&GOVERNOR);
        governor.advance(thread, now);
        governor.publish();
        if taken < BUSY && governor.bars(thread) {
            governor.sleepers.push_back(thread);
            drop(governor);
            self.public().counts.add(Event::Turn);
            self.park();
            await_turn(thread);
            self.pace.looked.set(Some(Instant::now()));
        }
    }
}

fn await_turn(thread: ThreadId) {
    let mut governor: MutexGuard<'_, Governor> = lock(&GOVERNOR);
    while governor.sleepers.contains(&thread) {
        if governor.sleepers.front() != Some(&thread) {
            governor = CHANGED.wait(governor).unwrap_or_else(PoisonError::into_inner);
            continue;
        }
        let start: Sample = Sample::now();
        set_probing(true);
        // Nobody else changes the phase while there are sleepers.
        drop(governor);
        std::thread::sleep(SLICE);
        governor = lock(&GOVERNOR);
        governor.supervise(start, Sample::now(), !is_probing());
        set_probing(false);
        governor.publish();
    }
    CHANGED.notify_all();
}

impl Governor {
    const NEW: Governor = Governor {
        phase: Phase::Idle,
        sleepers: VecDeque::new(),
        gap: GAPS.0,
        spell: SPELLS.0,
        last_visit: None,
    };

    fn publish(&self) {
        let taken: bool = matches!(self.phase, Phase::Turns(_));
        if taken != are_taken() {
            ARE_TAKEN.store(taken, Ordering::Relaxed);
        }
    }

    fn bars(&self, thread: ThreadId) -> bool {
        matches!(&self.phase, Phase::Turns(turns) if turns.runner != thread)
    }

    /// The steps that need no sleeper.
    fn advance(&mut self, thread: ThreadId, now: Instant) {
        let is_stale: bool =
            self.last_visit.replace(now).is_none_or(|then| now - then > LONGEST_WAIT);
        match self.phase {
            _ if !self.sleepers.is_empty() => {}
            _ if is_stale => {
                (self.gap, self.spell) = (GAPS.0, SPELLS.0);
                self.run_in_parallel(now);
            }
            Phase::Parallel { until } if now >= until => {
                self.phase = Phase::Measuring(Sample::now())
            }
            Phase::Measuring(start) if now - start.0 >= SLICE => {
                let parallel_rate: f64 = Sample::now().rate_since(start);
                let until: Instant = now + self.spell;
                self.phase = Phase::Turns(Turns {
                    runner: thread,
                    since: now,
                    until,
                    parallel_rate,
                    rate: None,
                });
            }
            // Nobody has asked for a turn.
            Phase::Turns(Turns { since, .. }) if now - since > TURN => self.give_up(now),
            _ => {}
        }
    }

    /// The first sleeper's decision after a slice.
    fn supervise(&mut self, start: Sample, end: Sample, saw_change: bool) {
        let (now, latest): (Instant, f64) = (end.0, end.rate_since(start));
        let Phase::Turns(turns): &mut Phase = &mut self.phase else {
            return self.run_in_parallel(now);
        };
        // The first slice pays for the change of locks.
        let bar: f64 = turns.parallel_rate * if turns.rate.is_some() { MARGIN } else { 0.8 };
        let rate: f64 = turns.rate.map_or(latest, |rate| 0.75 * rate + 0.25 * latest);
        turns.rate = Some(rate);
        if !saw_change || rate < bar {
            self.give_up(now);
        } else if now >= turns.until {
            (self.gap, self.spell) = (GAPS.0, (self.spell * 4).min(SPELLS.1));
            self.run_in_parallel(now);
        } else if now - turns.since >= TURN.min(LONGEST_WAIT / self.sleepers.len() as u32) {
            (turns.runner, turns.since) = (self.sleepers.pop_front().unwrap_or(turns.runner), now);
        }
    }

    fn give_up(&mut self, now: Instant) {
        // Turns that had been winning have more likely met a hiccup than a new workload.
        let had_won: bool = matches!(&self.phase, Phase::Turns(turns)
            if turns.until.saturating_duration_since(now) + 2 * TURN < self.spell);
        self.gap = if had_won { GAPS.0 } else { (self.gap * 4).min(GAPS.1) };
        self.run_in_parallel(now);
    }

    fn run_in_parallel(&mut self, now: Instant) {
        self.phase = Phase::Parallel { until: now + self.gap };
        self.sleepers.clear();
    }
}
