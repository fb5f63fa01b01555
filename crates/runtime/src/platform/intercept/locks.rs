//! Mutexes, reader-writer locks and spin locks.

use super::inside;
use crate::misuse;
use crate::platform::caller::Caller;
use crate::platform::lock_state::Family;
use crate::platform::modules::{self, Code};
use crate::platform::{prefetch, system};
use crate::races::cell;
use crate::races::sync::{self, Hold};
use crate::stack::depot::Node;
use crate::thread::enter_unless_inside;

/// A robust mutex is locked although its last owner died.
pub const OWNER_DIED: i32 = 130;

/// A lock that gives up cannot deadlock, so only those that wait for ever name their family.
macro_rules! locks {
    ($($hold:ident, $waits:expr => $($name:ident($($extra:ident),*))+;)+) => {$($(
        export!("": $name);
        extern "C" fn $name(lock: usize, $($extra: usize,)* caller: Caller) -> i32 {
            before_lock(lock, Hold::$hold, $waits, caller);
            let result: i32 = real!($name(lock $(, $extra)*) -> i32);
            if result == 0 || result == OWNER_DIED {
                note_locked(lock, Hold::$hold, caller);
            }
            result
        }
    )+)+};
}

locks! {
    Mutex, Some(Family::Mutex) => pthread_mutex_lock() mtx_lock();
    Mutex, Some(Family::Spin) => pthread_spin_lock();
    Reader, Some(Family::ReadWrite) => pthread_rwlock_rdlock();
    Writer, Some(Family::ReadWrite) => pthread_rwlock_wrlock();
    Mutex, None => pthread_mutex_trylock() pthread_mutex_timedlock(time)
        pthread_mutex_clocklock(clock, time) pthread_spin_trylock() mtx_trylock() mtx_timedlock(time);
    Reader, None => pthread_rwlock_tryrdlock() pthread_rwlock_timedrdlock(time)
        pthread_rwlock_clockrdlock(clock, time);
    Writer, None => pthread_rwlock_trywrlock() pthread_rwlock_timedwrlock(time)
        pthread_rwlock_clockwrlock(clock, time);
}

#[inline(always)]
pub fn before_lock(lock: usize, hold: Hold, waits: Option<Family>, caller: Caller) {
    if let Some(mut thread) = enter_unless_inside() {
        thread.hints.fetch_to_write(lock);
        prefetch(system::address_of(cell::peek(lock)));
        if let Some(family) = waits {
            misuse::locks::check_lock(&mut thread, lock, family, hold == Hold::Reader, caller);
        }
    }
}

/// libatomic locks while we bracket its operation. Its lock is no part of the program's order.
pub fn note_locked(lock: usize, hold: Hold, caller: Caller) {
    if let Some(mut thread) = enter_unless_inside() {
        let (taken_at, is_seen): (Node, bool) = caller.stack(&mut thread);
        // libomp's locks put its threads to sleep. OpenMP promises no order through them.
        if !is_seen && modules::code_at(caller.pc()) == Code::Libomp {
            return thread.locks.add(lock, hold == Hold::Reader, taken_at);
        }
        sync::locked(&mut thread, lock, hold, taken_at);
    }
}

pub fn note_unlocking(lock: usize, family: Family, caller: Caller) {
    if let Some(mut thread) = enter_unless_inside() {
        misuse::locks::check_unlock(&mut thread, lock, family, caller);
        sync::unlocking(&mut thread, lock);
    }
}

macro_rules! unlocks {
    ($($family:ident: $name:ident)+) => {$(
        export!("": $name);
        extern "C" fn $name(lock: usize, caller: Caller) -> i32 {
            note_unlocking(lock, Family::$family, caller);
            real!($name(lock) -> i32)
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
            inside(|thread| misuse::locks::check_destroy(thread, lock, Family::$family, caller));
            real!($name(lock) -> i32)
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
    inside(|thread| sync::unlocking(thread, stream));
    real!(funlockfile(stream) -> ());
}

macro_rules! initialisers {
    ($($name:ident($($extra:ident),*))+) => {$(
        export!("": $name);
        extern "C" fn $name(lock: usize, $($extra: usize),*) -> i32 {
            inside(|thread| {
                sync::reset(lock);
                misuse::locks::forget(thread, lock);
            });
            real!($name(lock $(, $extra)*) -> i32)
        }
    )+};
}

initialisers! {
    pthread_mutex_init(attributes) pthread_rwlock_init(attributes) pthread_spin_init(shared)
    mtx_init(kind) sem_init(shared, value)
}
