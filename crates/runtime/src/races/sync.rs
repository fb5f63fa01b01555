//! Order from locks and semaphores. A release is noted before the real one, and an
//! acquisition after the real one. Where conflicts are looked for, they only bound regions.

use super::variable::{self, Lane, Locked, Variable};
use crate::stack::depot::Node;
use crate::thread::Thread;
use crate::{conflicts, control};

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
