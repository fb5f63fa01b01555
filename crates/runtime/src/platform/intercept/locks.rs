//! Mutexes, reader-writer locks and spin locks.

use crate::control::{self, Wait};
use crate::platform::caller::Caller;
use crate::platform::control::calls::are_waits_unseen;
use crate::platform::inside::{checking, inside, wait_to_retry};
use crate::platform::lock_state::{Family, Lock};
use crate::platform::modules::{self, Code};
use crate::platform::{prefetch, system};
use crate::races::cell;
use crate::races::sync::{self, Hold};
use crate::stack::depot::Node;
use crate::support::spin::Backoff;
use crate::thread::{Inside, enter_unless_inside};
use crate::{misuse, sharing};

/// A robust mutex is locked although its last owner died.
pub const OWNER_DIED: i32 = 130;

const BUSY: i32 = 16;
const C11_BUSY: i32 = 1;

/// A lock that gives up cannot deadlock, so only those that wait for ever name their family.
macro_rules! locks {
    ($lock:ident; $($hold:ident, $waits:expr, $name:ident($($extra:ident),*) => $take:expr;)+) => {$(
        export!("": $name);
        extern "C" fn $name($lock: usize, $($extra: usize,)* caller: Caller) -> i32 {
            before_lock($lock, Hold::$hold, $waits, caller);
            let result: i32 = $take;
            if result == 0 || result == OWNER_DIED {
                note_locked($lock, Hold::$hold, caller);
            }
            result
        }
    )+};
}

macro_rules! attempt {
    ($name:ident($lock:ident)) => {
        synchronise!([$lock, 0], Wait::Run, $name($lock))
    };
}

/// A tracked thread parks only if it must wait. The journal sees to that; without it, the lock is tried first.
macro_rules! take {
    ($name:ident($lock:ident $(, $extra:ident)*) unless $attempt:ident is not $busy:ident) => {
        match are_waits_unseen().then(|| attempt!($attempt($lock))) {
            None | Some($busy) => {
                let wait = || if are_waits_unseen() { Wait::Park } else { Wait::Run };
                synchronise!([$lock, 0], wait(), $name($lock $(, $extra)*))
            }
            Some(result) => result,
        }
    };
}

locks! { lock;
    Mutex, Some(Family::Mutex), pthread_mutex_lock() =>
        take!(pthread_mutex_lock(lock) unless pthread_mutex_trylock is not BUSY);
    Mutex, Some(Family::Mutex), mtx_lock() => take!(mtx_lock(lock) unless mtx_trylock is not C11_BUSY);
    Mutex, Some(Family::Spin), pthread_spin_lock() => spin(lock);
    Reader, Some(Family::ReadWrite), pthread_rwlock_rdlock() =>
        take!(pthread_rwlock_rdlock(lock) unless pthread_rwlock_tryrdlock is not BUSY);
    Writer, Some(Family::ReadWrite), pthread_rwlock_wrlock() =>
        take!(pthread_rwlock_wrlock(lock) unless pthread_rwlock_trywrlock is not BUSY);

    Mutex, None, pthread_mutex_trylock() => attempt!(pthread_mutex_trylock(lock));
    Mutex, None, pthread_spin_trylock() => attempt!(pthread_spin_trylock(lock));
    Mutex, None, mtx_trylock() => attempt!(mtx_trylock(lock));
    Reader, None, pthread_rwlock_tryrdlock() => attempt!(pthread_rwlock_tryrdlock(lock));
    Writer, None, pthread_rwlock_trywrlock() => attempt!(pthread_rwlock_trywrlock(lock));
}

macro_rules! timed_locks {
    ($($hold:ident: $($name:ident($($extra:ident),+))+;)+) => {
        locks! { lock; $($(
            $hold, None, $name($($extra),+) => synchronise!([lock, 0], Wait::Park, $name(lock, $($extra),+));
        )+)+ }
    };
}

timed_locks! {
    Mutex: pthread_mutex_timedlock(time) pthread_mutex_clocklock(clock, time) mtx_timedlock(time);
    Reader: pthread_rwlock_timedrdlock(time) pthread_rwlock_clockrdlock(clock, time);
    Writer: pthread_rwlock_timedwrlock(time) pthread_rwlock_clockwrlock(clock, time);
}

/// libc's own loop has no safe points, and the holder may need this thread's objects.
#[inline(always)]
fn spin(lock: usize) -> i32 {
    if !control::is_on() {
        return real!(pthread_spin_lock(lock) -> i32);
    }
    let mut backoff: Backoff = Backoff::default();
    loop {
        match attempt!(pthread_spin_trylock(lock)) {
            BUSY => wait_to_retry(|| backoff.wait()),
            result => return result,
        };
    }
}

/// The work of a lock's stand-in that only serves an analysis.
#[inline(always)]
fn analysing(lock: usize, caller: Caller) -> Option<Inside> {
    if !control::is_quiet() {
        return enter_unless_inside();
    }
    if control::is_observed() {
        inside(|thread| sharing::lock_used(thread, lock, |thread| caller.stack(thread).0));
    }
    None
}

#[inline(always)]
pub fn before_lock(lock: usize, hold: Hold, waits: Option<Family>, caller: Caller) {
    if !control::is_quiet()
        && let Some(mut thread) = enter_unless_inside()
    {
        thread.hints.fetch_to_write(lock);
        prefetch(system::address_of(cell::peek(lock)));
        if let Some(family) = waits {
            misuse::locks::check_lock(&mut thread, lock, family, hold == Hold::Reader, caller);
        }
    }
}

/// libatomic locks while we bracket its operation. Its lock is no part of the program's order.
pub fn note_locked(lock: usize, hold: Hold, caller: Caller) {
    if let Some(mut thread) = analysing(lock, caller) {
        let (taken_at, is_seen): (Node, bool) = caller.stack(&mut thread);
        // libomp's locks put its threads to sleep. OpenMP promises no order through them.
        if !is_seen && modules::code_at(caller.pc()) == Code::Libomp {
            return thread.locks.add(lock, hold == Hold::Reader, taken_at);
        }
        sync::locked(&mut thread, lock, hold, taken_at);
    }
}

pub fn note_unlocking(lock: usize, family: Family, caller: Caller) {
    if let Some(mut thread) = analysing(lock, caller) {
        misuse::locks::check_unlock(&mut thread, lock, family, caller);
        sync::unlocking(&mut thread, lock);
    }
}

/// Whoever is woken wants this thread's objects while it is still in the kernel (Cao et al., section 6.2.5).
fn unlocking(lock: Lock) -> Wait {
    if lock.has_waiters() { Wait::Park } else { Wait::Release }
}

macro_rules! unlocks {
    ($($family:ident: $name:ident)+) => {$(
        export!("": $name);
        extern "C" fn $name(lock: usize, caller: Caller) -> i32 {
            note_unlocking(lock, Family::$family, caller);
            synchronise!([lock, 0], unlocking(Lock { address: lock, family: Family::$family }), $name(lock))
        }
    )+};
}

unlocks! {
    Mutex: pthread_mutex_unlock Mutex: mtx_unlock ReadWrite: pthread_rwlock_unlock
    Spin: pthread_spin_unlock
}

macro_rules! destructors {
    ($($family:ident: $name:ident)+) => {$(
        export!("": $name);
        extern "C" fn $name(lock: usize, caller: Caller) -> i32 {
            checking(|thread| misuse::locks::check_destroy(thread, lock, Family::$family, caller));
            attempt!($name(lock))
        }
    )+};
}

destructors! {
    Mutex: pthread_mutex_destroy Mutex: mtx_destroy ReadWrite: pthread_rwlock_destroy
    Spin: pthread_spin_destroy
}

export!("": flockfile, ftrylockfile, funlockfile);

extern "C" fn flockfile(stream: usize, caller: Caller) {
    real!(flockfile(stream) -> ());
    note_locked(stream, Hold::Mutex, caller);
}

extern "C" fn ftrylockfile(stream: usize, caller: Caller) -> i32 {
    let result: i32 = real!(ftrylockfile(stream) -> i32);
    if result == 0 {
        note_locked(stream, Hold::Mutex, caller);
    }
    result
}

extern "C" fn funlockfile(stream: usize) {
    checking(|thread| sync::unlocking(thread, stream));
    real!(funlockfile(stream) -> ());
}

macro_rules! initialisers {
    ($($name:ident($($extra:ident),*))+) => {$(
        export!("": $name);
        extern "C" fn $name(lock: usize, $($extra: usize),*) -> i32 {
            checking(|thread| {
                sync::reset(lock);
                misuse::locks::forget(thread, lock);
            });
            synchronise!([lock, 0], Wait::Run, $name(lock $(, $extra)*))
        }
    )+};
}

initialisers! {
    pthread_mutex_init(attributes) pthread_rwlock_init(attributes) pthread_spin_init(shared)
    mtx_init(kind) sem_init(shared, value)
}
