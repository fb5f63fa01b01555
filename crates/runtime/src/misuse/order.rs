//! Lock-order inversions, by GoodLock (Havelund, SPIN 2000) extended to longer cycles.
//!
//! A thread that waits for a lock while it holds others makes a *request*. Each distinct request goes
//! into `graph` once; a repeat costs one look-up in a cache. It departs from GoodLock in counting
//! requests by one thread, since the same code may run in two.

use super::graph::{self, Claim, MAX_HELD, Request, Step};
use super::identity::{DISOWNED, UNNUMBERED, give_number, number_at};
use crate::finding::{Event, Finding};
use crate::platform::caller::Caller;
use crate::run;
use crate::stack::depot::Node;
use crate::support::hash::mix;
use crate::support::list::List;
use crate::support::plain::Plain;
use crate::thread::Thread;
use core::sync::atomic::AtomicU64;
use raddle_abi::finding::{Action, Kind};

const CACHE_BITS: u32 = 13;
/// The keys of requests that the graph has had. One that is pushed out costs a look in the graph.
static KNOWN: [AtomicU64; 1 << CACHE_BITS] = [const { AtomicU64::new(0) }; 1 << CACHE_BITS];

#[inline(always)]
fn claim(thread: &mut Thread, address: usize, shared: bool) -> Claim {
    let number: u64 = match number_at(address) {
        UNNUMBERED => give_number(thread, address),
        number => number,
    };
    Claim::new(number, shared)
}

#[inline(always)]
fn cache_entry(key: u64) -> &'static AtomicU64 {
    &KNOWN[(key >> (64 - CACHE_BITS)) as usize]
}

/// The thread holds other locks, and is about to wait for the one at `address`.
#[inline(always)]
pub fn check(thread: &mut Thread, address: usize, shared: bool, caller: Caller) {
    if !run::options().detect_deadlocks || thread.locks.iter().len() > MAX_HELD {
        return;
    }
    // The cache holds only requests whose locks all have numbers, so others need no test here.
    let wanted: Claim = Claim::new(number_at(address), shared);
    let held = thread.locks.iter().map(|(lock, shared, _)| Claim::new(number_at(lock), shared));
    let key: u64 = key_of(wanted, held);
    if cache_entry(key).get() != key {
        add_request(thread, address, shared, caller);
    }
}

#[inline(always)]
fn key_of(wanted: Claim, held: impl Iterator<Item = Claim>) -> u64 {
    let stir = |key: u64, claim: Claim| -> u64 { mix(key, claim.0) };
    stir(held.fold(stir(1, wanted), stir), wanted) | 1
}

#[cold]
fn add_request(thread: &mut Thread, address: usize, shared: bool, caller: Caller) {
    let mut held: [(usize, bool, Node); MAX_HELD] = [(0, false, Node::ROOT); MAX_HELD];
    let count: usize = held.iter_mut().zip(thread.locks.iter()).map(|(to, it)| *to = it).count();
    let wanted: Claim = claim(thread, address, shared);
    let mut claims: [Claim; MAX_HELD] = [Claim::NONE; MAX_HELD];
    for (to, &(lock, shared, _)) in claims.iter_mut().zip(&held[..count]) {
        *to = claim(thread, lock, shared);
    }
    // A lock with no number may be what keeps two requests apart, so the whole request is left out.
    if claims[..count].iter().chain([&wanted]).any(|claim| claim.number() == UNNUMBERED) {
        return;
    }
    let key: u64 = key_of(wanted, claims[..count].iter().copied());
    cache_entry(key).set(key);
    let (asked_at, _): (Node, bool) = caller.stack(thread);
    let request: Request =
        Request { key, wanted, address, asked_at, held: claims, epoch: thread.epoch };
    for (&(address, _, taken_at), holds) in held[..count].iter().zip(claims) {
        if holds.number() != DISOWNED && wanted.number() != DISOWNED {
            report(&graph::add(Step { request, holds, address, taken_at }));
        }
    }
}

pub(super) fn taking(shared: bool) -> Action {
    if shared { Action::ReadLock } else { Action::Lock }
}

fn report(cycle: &[Step]) {
    if cycle.is_empty() {
        return;
    }
    let mut events: List<Event> = List::new();
    for Step { request, holds, address, taken_at } in cycle {
        let Request { wanted, epoch, asked_at, .. }: Request = *request;
        events.push(Event::other(taking(wanted.is_shared()), request.address, epoch, asked_at));
        events.push(Event::other(taking(holds.is_shared()), *address, epoch, *taken_at));
    }
    Finding::new(Kind::LockOrder, &events).report();
}
