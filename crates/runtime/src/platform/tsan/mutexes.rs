//! Locks that the program implements and annotates. They order and appear in reports as libc's do.
//!
//! Between a `pre_` call and its `post_` call the lock's own accesses are ignored.

use super::ignoring::{begin, end, nest};
use crate::finding::{Event, Finding};
use crate::misuse::{identity, order};
use crate::platform::caller::Caller;
use crate::platform::inside::inside;
use crate::races::sync;
use crate::races::variable::Lane;
use crate::stack::depot::Node;
use crate::thread::Thread;
use raddle_abi::finding::{Action, Kind};

export!("__tsan_mutex_": create, destroy, pre_lock, post_lock, pre_unlock,
    end as post_unlock, begin as pre_signal, end as post_signal, end as pre_divert,
    begin as post_divert);
export!("__tsan_": check_no_mutexes_held);
export!("AnnotateRWLock": created as Create, acquired as Acquired, released as Released);
// A static lock may be in use at any time, and `Destroy` does not say which kind it is given.
constants!("AnnotateRWLock", 0: CreateStatic Destroy);

/// The lock may be in use before its constructor and after its destructor.
const LINKER_INIT: u32 = 1 << 0;
const READ_LOCK: u32 = 1 << 3;
const TRY_LOCK: u32 = 1 << 4;
const TRY_LOCK_FAILED: u32 = 1 << 5;
const RECURSIVE_LOCK: u32 = 1 << 6;
const RECURSIVE_UNLOCK: u32 = 1 << 7;
const NOT_STATIC: u32 = 1 << 8;

/// A write of the lock, which races with any use that is not ordered before it.
extern "C" fn create(lock: usize, flags: u32, caller: Caller) {
    if flags & LINKER_INIT == 0 {
        caller.writes(lock, 1);
        inside(|_| identity::forget(lock));
    }
}

/// The clocks stay until the memory is freed. Only its creation would say whether a lock that is
/// destroyed with `NOT_STATIC` is really dead.
extern "C" fn destroy(lock: usize, flags: u32, caller: Caller) {
    if flags & (LINKER_INIT | NOT_STATIC) == 0 {
        caller.writes(lock, 1);
    }
    inside(|_| identity::forget(lock));
}

extern "C" fn pre_lock(lock: usize, flags: u32, caller: Caller) {
    inside(|thread| {
        let is_nested: bool = thread.locks.hash() != 0 && thread.locks.levels(lock) == 0;
        if is_nested && flags & TRY_LOCK == 0 {
            order::check(thread, lock, flags & READ_LOCK != 0, caller);
        }
        nest(thread, 1);
    });
}

fn take(thread: &mut Thread, lock: usize, is_shared: bool, levels: i32, caller: Caller) {
    let (taken_at, _): (Node, bool) = caller.stack(thread);
    sync::acquire(thread, lock, Lane::Annotated);
    if !is_shared {
        sync::acquire(thread, lock, Lane::AnnotatedReaders);
    }
    (0..levels).for_each(|_| thread.locks.add(lock, is_shared, taken_at));
}

fn give_up(thread: &mut Thread, lock: usize, is_shared: bool, levels: usize) {
    (0..levels).for_each(|_| _ = thread.locks.remove(lock));
    sync::release(thread, lock, if is_shared { Lane::AnnotatedReaders } else { Lane::Annotated });
}

extern "C" fn post_lock(lock: usize, flags: u32, levels: i32, caller: Caller) {
    inside(|thread| {
        nest(thread, -1);
        if flags & TRY_LOCK_FAILED == 0 {
            let levels: i32 = if flags & RECURSIVE_LOCK == 0 { 1 } else { levels.max(1) };
            take(thread, lock, flags & READ_LOCK != 0, levels, caller);
        }
    });
}

/// Returns how many levels of a recursive lock it released.
extern "C" fn pre_unlock(lock: usize, flags: u32) -> i32 {
    let released: Option<usize> = inside(|thread| {
        let levels: usize =
            if flags & RECURSIVE_UNLOCK == 0 { 1 } else { thread.locks.levels(lock).max(1) };
        give_up(thread, lock, flags & READ_LOCK != 0, levels);
        nest(thread, 1);
        levels
    });
    if flags & READ_LOCK == 0 { released.unwrap_or(1) as i32 } else { 0 }
}

extern "C" fn created(_file: usize, _line: i32, lock: usize, caller: Caller) {
    create(lock, 0, caller);
}

extern "C" fn acquired(_file: usize, _line: i32, lock: usize, writes: i32, caller: Caller) {
    inside(|thread| take(thread, lock, writes == 0, 1, caller));
}

extern "C" fn released(_file: usize, _line: i32, lock: usize, writes: i32) {
    inside(|thread| give_up(thread, lock, writes == 0, 1));
}

extern "C" fn check_no_mutexes_held(caller: Caller) {
    inside(|thread| {
        let (lock, is_shared, taken_at): (usize, bool, Node) = thread.locks.iter().next()?;
        let (site, _): (Node, bool) = caller.stack(thread);
        let taking: Action = if is_shared { Action::ReadLock } else { Action::Lock };
        let events: [Event; 2] = [(Action::Expect, site), (taking, taken_at)]
            .map(|(action, site)| Event::other(action, lock, thread.epoch, site));
        Finding::new(Kind::LockHeld, &events).report();
        Some(())
    });
}
