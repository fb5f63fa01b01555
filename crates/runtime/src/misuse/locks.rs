//! Calls on a lock that POSIX leaves undefined, or that can never return.
//!
//! Each check comes before the real call. What a type of mutex defines is no misuse: one that checks
//! for errors may be unlocked by anybody, and answers `EPERM`.

use super::graph::MAX_HELD;
use super::identity;
use super::order::{self, taking};
use crate::filter::map;
use crate::finding::{Event, Finding, Subject};
use crate::platform::caller::Caller;
use crate::platform::lock_state::{Family, Holder, Lock};
use crate::run;
use crate::stack::depot::Node;
use crate::thread::Thread;
use raddle_abi::finding::{Action, Kind};
use raddle_abi::options::Options;

/// Where the thread took the lock, if it is among the last `depth` that it holds.
#[inline(always)]
fn own_hold(thread: &Thread, lock: usize, depth: usize) -> Option<Event> {
    let (_, shared, site): (usize, bool, Node) =
        thread.locks.iter().take(depth).find(|it| it.0 == lock)?;
    Some(Event::other(taking(shared), lock, thread.epoch, site))
}

/// For a call that waits for ever.
#[inline(always)]
pub fn check_lock(thread: &mut Thread, address: usize, family: Family, shared: bool, by: Caller) {
    if thread.locks.iter().len() != 0 {
        check_nested(thread, Lock { address, family }, shared, by);
    }
}

#[inline(never)]
fn check_nested(thread: &mut Thread, lock: Lock, shared: bool, caller: Caller) {
    // A whole search would make taking every lock of a table quadratic.
    match own_hold(thread, lock.address, MAX_HELD) {
        None => order::check(thread, lock.address, shared, caller),
        Some(_) if shared || lock.allows_relock() => {}
        Some(first) => check_relock(thread, lock, first, caller),
    }
}

#[cold]
fn check_relock(thread: &mut Thread, lock: Lock, first: Event, caller: Caller) {
    let is_stuck: bool = match (lock.holder(), lock.family) {
        // A writer that asks again gets `EDEADLK`. Only a reader waits for itself.
        (Holder::Caller, Family::ReadWrite) => false,
        (Holder::Caller, _) => true,
        (Holder::Somebody, Family::ReadWrite | Family::Spin) => {
            !identity::is_disowned(lock.address)
        }
        _ => false,
    };
    if is_stuck {
        report(thread, Kind::DoubleLock, Action::Lock, lock, Some(first), caller);
    }
}

#[inline(always)]
pub fn check_unlock(thread: &mut Thread, address: usize, family: Family, caller: Caller) {
    if own_hold(thread, address, usize::MAX).is_none() {
        check_strange_unlock(thread, Lock { address, family }, caller);
    }
}

#[cold]
fn check_strange_unlock(thread: &mut Thread, lock: Lock, caller: Caller) {
    if lock.allows_relock() || lock.is_robust() {
        return;
    }
    let holder: Holder = lock.holder();
    if holder != Holder::Nobody {
        identity::disown(thread, lock.address);
    }
    let kind: Kind = match holder {
        Holder::Nobody => Kind::UnlockOfUnlocked,
        Holder::Caller => return,
        _ if thread.locks.has_overflowed() => return,
        Holder::Another | Holder::Somebody => Kind::UnlockByOther,
    };
    report(thread, kind, Action::Unlock, lock, None, caller);
}

pub fn check_destroy(thread: &mut Thread, address: usize, family: Family, caller: Caller) {
    let lock: Lock = Lock { address, family };
    let hold: Option<Event> = own_hold(thread, address, usize::MAX);
    // Where destroying does nothing, glibc never looks at the lock: it may be null or uninitialised.
    let is_known: bool =
        hold.is_some() || address != 0 && family != Family::Spin && !lock.is_robust();
    if is_known && lock.holder() != Holder::Nobody {
        report(thread, Kind::DestroyLocked, Action::Destroy, lock, hold, caller);
    } else {
        forget(thread, address);
    }
}

/// Whatever lock comes to be at `address` has nothing to do with the last one.
pub fn forget(thread: &mut Thread, address: usize) {
    while thread.locks.remove(address).is_some() {}
    identity::forget(address);
}

#[cold]
fn report(
    thread: &mut Thread,
    kind: Kind,
    action: Action,
    lock: Lock,
    hold: Option<Event>,
    caller: Caller,
) {
    let Options { report_mutex_bugs, report_destroy_locked, .. }: Options<'_> = *run::options();
    if !report_mutex_bugs || kind == Kind::DestroyLocked && !report_destroy_locked {
        return;
    }
    let (site, _): (Node, bool) = caller.stack(thread);
    let call: Event = Event::other(action, lock.address, thread.epoch, site);
    let both: [Event; 2] = [call, hold.unwrap_or(call)];
    let subject: Option<Subject> = Some(Subject::of(map::id_at(lock.address).whole()));
    Finding { subject, ..Finding::new(kind, &both[..1 + usize::from(hold.is_some())]) }.report();
}
