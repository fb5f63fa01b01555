//! Locks and critical sections, whose clocks are kept at their addresses as a mutex's is.
//!
//! libomp tells of an unlock only afterwards, when the next holder may be in already. So a lock counts
//! as held until we are told, and the next holder waits for that.

use crate::finding::unchecked::{self, Cause};
use crate::races::sync;
use crate::races::variable::{Lane, Locked, Variable};
use crate::stack::depot::Node;
use crate::support::plain::Plain;
use crate::support::spin::Backoff;
use crate::thread::{Thread, enter, registry};

/// A call that returns to `pc` has taken the lock.
pub fn locked(thread: &mut Thread, lock: usize, pc: usize) {
    sync::acquire(thread, lock, Lane::Main);
    let taken_at: Node = thread.stack_at(pc);
    thread.locks.add(lock, false, taken_at);
}

pub fn unlocking(thread: &mut Thread, lock: usize) {
    thread.locks.remove(lock);
    sync::release(thread, lock, Lane::Main);
}

/// Returns whether the lock was marked already.
fn mark_held(thread: &mut Thread, lock: usize, is_held: bool) -> bool {
    let locked: Locked = Locked::new(lock);
    let is_new: bool = locked.find(Lane::Tally).is_none();
    let tally: &Variable = locked.find_or_make(thread, Lane::Tally);
    let was_held: bool = !is_new && tally.counters()[0].get() != 0;
    tally.counters()[0].set(is_held.into());
    was_held
}

/// As [`locked`], for a lock whose unlocking is told late. The caller must not be inside the runtime.
pub fn locked_early(lock: usize, pc: usize) {
    let mut backoff: Backoff = Backoff::default();
    while let Some(mut thread) = enter() {
        let was_held: bool = mark_held(&mut thread, lock, true);
        if was_held && backoff.has_waited_seconds() {
            // The last holder is stopped, or was lost in a `fork`.
            assume_order(&mut thread);
        } else if was_held {
            drop(thread);
            backoff.wait();
            continue;
        }
        return locked(&mut thread, lock, pc);
    }
}

pub fn unlocked_late(thread: &mut Thread, lock: usize) {
    unlocking(thread, lock);
    mark_held(thread, lock, false);
}

/// A new lock is free, and orders nothing yet.
pub fn created(thread: &mut Thread, lock: usize) {
    sync::reset(lock);
    mark_held(thread, lock, false);
}

/// For an edge that the library has made but not told of.
pub fn assume_order(thread: &mut Thread) {
    registry::see_everything(thread);
    unchecked::count(Cause::Foreign);
}
