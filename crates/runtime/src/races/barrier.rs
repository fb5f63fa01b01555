//! Order from barriers. Where conflicts are looked for, an arrival only ends a region.

use super::sync::{release, reset};
use super::variable::{Lane, Locked, Variable};
use crate::support::plain::Plain;
use crate::thread::Thread;
use core::sync::atomic::AtomicU64;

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

pub fn created(thread: &mut Thread, address: usize, parties: u32) {
    if thread.has_regions() {
        return;
    }
    reset(address);
    let locked: Locked = Locked::new(address);
    let variable: &Variable = locked.find_or_make(thread, Lane::Tally);
    variable.counters().iter().for_each(|counter| counter.set(0));
    Tally::of(variable).parties.set(parties.into());
}

/// Returns the round's lane, for [`passed`].
pub fn reached(thread: &mut Thread, address: usize) -> Lane {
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

pub fn passed(thread: &mut Thread, address: usize, lane: Lane) {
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
pub fn is_busy(address: usize) -> bool {
    let locked: Locked = Locked::new(address);
    let tally: Option<Tally<'_>> = locked.find(Lane::Tally).map(Tally::of);
    tally.is_some_and(|tally| {
        let let_through: u64 =
            tally.arrived.get() - tally.arrived.get() % tally.parties.get().max(1);
        tally.departed.get() < let_through
    })
}
