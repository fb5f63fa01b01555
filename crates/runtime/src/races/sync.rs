//! Order from locks, semaphores and barriers. A release is noted before the real one, and an
//! acquisition after the real one. Where conflicts are looked for, they only bound regions.

use super::variable::{self, Lane, Locked, Variable};
use crate::stack::depot::Node;
use crate::support::plain::Plain;
use crate::thread::Thread;
use crate::{conflicts, control};
use core::sync::atomic::AtomicU64;

pub fn acquire(thread: &mut Thread, address: usize, lane: Lane) {
    if thread.has_regions() {
        conflicts::acquire(thread)
    } else if !control::is_quiet() {
        take_clock(thread, address, lane)
    }
}

pub fn release(thread: &mut Thread, address: usize, lane: Lane) {
    if control::is_quiet() {
        return;
    }
    if !thread.has_regions() {
        give_clock(thread, address, lane);
    }
    thread.tick();
}

pub fn take_clock(thread: &mut Thread, address: usize, lane: Lane) {
    if variable::find(address, lane).is_some()
        && let locked = Locked::new(address)
        && let Some(variable) = locked.find(lane)
    {
        thread.clock.join_shared(variable.clock());
    }
}

/// The caller then ends its epoch.
pub fn give_clock(thread: &mut Thread, address: usize, lane: Lane) {
    let locked: Locked = Locked::new(address);
    let variable: &Variable = locked.find_or_make(thread, lane);
    variable.join(&thread.clock, &mut thread.pool);
    variable.count_change();
}

/// A new synchronisation object orders nothing yet.
pub fn reset(address: usize) {
    for lane in [Lane::Main, Lane::Second] {
        if let Some(variable) = variable::find(address, lane) {
            variable.empty();
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Hold {
    Mutex,
    Writer,
    Reader,
}

/// The program's own lock keeps its clocks still while it is held, so ours is not needed.
#[inline(always)]
pub fn locked(thread: &mut Thread, address: usize, hold: Hold, taken_at: Node) {
    thread.locks.add(address, hold == Hold::Reader, taken_at);
    if thread.has_regions() {
        return conflicts::acquire(thread);
    }
    let lanes: &[Lane] =
        if hold == Hold::Writer { &[Lane::Main, Lane::Second] } else { &[Lane::Main] };
    for variable in lanes.iter().filter_map(|&lane| variable::find(address, lane)) {
        thread.clock.join_shared(variable.clock());
        thread.hints.note(address, variable);
    }
}

/// Readers release to a clock of their own, which only writers acquire.
#[inline(always)]
pub fn unlocking(thread: &mut Thread, address: usize) {
    let was_shared: Option<bool> = thread.locks.remove(address);
    if thread.has_regions() {
        return thread.tick();
    }
    match (was_shared, variable::find(address, Lane::Main)) {
        (Some(false), Some(variable)) if variable.fits(&thread.clock) => {
            variable.join(&thread.clock, &mut thread.pool);
            thread.tick();
        }
        (Some(true), _) => release(thread, address, Lane::Second),
        _ => release(thread, address, Lane::Main),
    }
}

/// A barrier's counters. Rounds alternate between two clocks: nobody can arrive for the round after
/// next until everybody has left this one.
struct Tally<'a> {
    parties: &'a AtomicU64,
    arrived: &'a AtomicU64,
    departed: &'a AtomicU64,
    /// One bit for each slot, modulo 64, that has waited.
    waiters: &'a AtomicU64,
}

impl<'a> Tally<'a> {
    fn of(variable: &'a Variable) -> Self {
        let [parties, arrived, departed, waiters, ..]: &[AtomicU64; _] = variable.counters();
        Tally { parties, arrived, departed, waiters }
    }
}

pub fn barrier_created(thread: &mut Thread, address: usize, parties: u32) {
    if thread.has_regions() {
        return;
    }
    reset(address);
    let locked: Locked = Locked::new(address);
    let variable: &Variable = locked.find_or_make(thread, Lane::Tally);
    variable.counters().iter().for_each(|counter| counter.set(0));
    Tally::of(variable).parties.set(parties.into());
}

/// Returns the round's lane, for [`barrier_passed`].
pub fn barrier_reached(thread: &mut Thread, address: usize) -> Lane {
    let locked: Locked = Locked::new(address);
    let round: Option<u64> = locked.find(Lane::Tally).map(Tally::of).and_then(|tally| {
        tally.waiters.set(tally.waiters.get() | 1 << (thread.epoch.slot().index() % 64));
        tally.arrived.set(tally.arrived.get() + 1);
        (tally.arrived.get() - 1).checked_div(tally.parties.get())
    });
    drop(locked);
    let lane: Lane = if round.unwrap_or(0).is_multiple_of(2) { Lane::Main } else { Lane::Second };
    release(thread, address, lane);
    lane
}

pub fn barrier_passed(thread: &mut Thread, address: usize, lane: Lane) {
    if thread.has_regions() {
        return;
    }
    let locked: Locked = Locked::new(address);
    let mut is_crowded: bool = false;
    if let Some(tally) = locked.find(Lane::Tally).map(Tally::of) {
        tally.departed.set(tally.departed.get() + 1);
        // With more waiters than parties, our order of arrival may not be the barrier's.
        is_crowded = u64::from(tally.waiters.get().count_ones()) > tally.parties.get();
    }
    for other in [Lane::Main, Lane::Second] {
        if let Some(variable) = locked.find(other).filter(|_| is_crowded || other == lane) {
            thread.clock.join_shared(variable.clock());
        }
    }
}

/// Whether a thread that the barrier let through still needs its clock.
pub fn barrier_is_busy(address: usize) -> bool {
    let locked: Locked = Locked::new(address);
    let tally: Option<Tally<'_>> = locked.find(Lane::Tally).map(Tally::of);
    tally.is_some_and(|tally| {
        let let_through: u64 =
            tally.arrived.get() - tally.arrived.get() % tally.parties.get().max(1);
        tally.departed.get() < let_through
    })
}
