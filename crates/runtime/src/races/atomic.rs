//! Order from atomics and fences, by the rules of C++20.
//!
//! A variable's clock is what reading its current value synchronises with. A store starts a new
//! release sequence and a read-modify-write continues the old one. Sequential consistency adds no
//! happens-before of its own, so it counts as acquire and release.

use super::variable::{self, Lane, Locked, Variable};
use super::{cell, outside};
use crate::access::Operation;
use crate::clock::VectorClock;
use crate::filter;
use crate::support::spin::Backoff;
use crate::thread::Thread;
use core::sync::atomic::{AtomicU64, Ordering, fence as hardware_fence};
use raddle_abi::entry::atomic as bits;

/// Runs `read`, a load of `address`, so that it sees a value together with that value's clock.
#[inline(always)]
pub fn load<T>(
    thread: &mut Thread,
    address: usize,
    operation: Operation,
    pc: usize,
    read: impl Fn() -> T,
) -> T {
    let target: &mut VectorClock =
        if operation.has(bits::ACQUIRE) { &mut thread.clock } else { &mut thread.observed };
    thread.hints.fetch(address);
    let mut backoff: Backoff = Backoff::default();
    let value: T = loop {
        let variable: Option<&Variable> = variable::find(address, Lane::Main);
        let version: Option<u32> = variable.map(Variable::version);
        let value: T = read();
        let clock: &[AtomicU64] = variable.map_or(&[], Variable::clock);
        let is_news: bool = !target.covers_shared(clock);
        if is_news {
            thread.scratch.clear();
            thread.scratch.join_shared(clock);
        }
        // Acquire: keeps the loads above before the validation, which pairs with the writer's lock.
        hardware_fence(Ordering::Acquire);
        if !cell::peek(address).variables.is_locked()
            && variable::find(address, Lane::Main).map(Variable::version) == version
        {
            if is_news {
                target.join(&thread.scratch);
                variable.inspect(|variable| thread.hints.note(address, variable));
            }
            break value;
        }
        backoff.wait();
    };
    if outside::may_share(address) {
        outside::read_shared(thread, operation.has(bits::ACQUIRE));
    }
    filter::check(thread, operation.access(address, pc));
    value
}

/// Accounts for an operation that the program performed while `locked`.
///
/// The access is checked after what it acquires and before what it releases, and before the lock is
/// dropped: the next thread to see the value may free the memory.
#[inline(always)]
pub fn finish(
    thread: &mut Thread,
    locked: Locked,
    address: usize,
    operation: Operation,
    pc: usize,
) {
    let found: Option<&Variable> = locked.find(Lane::Main);
    if let Some(variable) = found.filter(|_| operation.has(bits::READS)) {
        let target: &mut VectorClock =
            if operation.has(bits::ACQUIRE) { &mut thread.clock } else { &mut thread.observed };
        target.join_shared(variable.clock());
    }
    if !outside::may_share(address) {
        filter::check(thread, operation.access(address, pc));
    } else if operation.has(bits::READS) {
        // The access goes unchecked: foreign code takes no lock, and may have freed the memory by now.
        outside::read_shared(thread, operation.has(bits::ACQUIRE));
    }
    let releases: bool = operation.has(bits::RELEASE);
    let publishes: bool = releases || !thread.fenced.epochs().is_empty();
    if !operation.has(bits::WRITES) || !publishes && found.is_none() {
        return;
    }
    let variable: &Variable = found.unwrap_or_else(|| locked.find_or_make(thread, Lane::Main));
    if !operation.has(bits::READS) {
        variable.empty();
    }
    variable.join(if releases { &thread.clock } else { &thread.fenced }, &mut thread.pool);
    variable.count_change();
    thread.hints.note(address, variable);
    drop(locked);
    if releases {
        thread.tick();
    }
}

pub fn fence(thread: &mut Thread, operation: Operation) {
    if operation.has(bits::ACQUIRE) {
        thread.clock.join(&thread.observed);
    }
    if operation.has(bits::RELEASE) {
        thread.fenced.join(&thread.clock);
        thread.tick();
    }
}
