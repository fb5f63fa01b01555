//! Mutexes, reader-writer locks and spin locks.

use super::inside;
use crate::platform::caller::Caller;
use crate::platform::{prefetch, system};
use crate::races::cell;
use crate::races::sync::{self, Hold};
use crate::stack::depot::Node;
use crate::thread::enter_unless_inside;

/// A robust mutex is locked although its last owner died.
pub const OWNER_DIED: i32 = 130;

macro_rules! locks {
    ($($hold:ident: $($name:ident($($extra:ident),*))+;)+) => {$($(
        export!("": $name);
        extern "C" fn $name(lock: usize, $($extra: usize,)* caller: Caller) -> i32 {
            fetch_clock(lock);
            let result: i32 = real!($name(lock $(, $extra)*) -> i32);
            if result == 0 || result == OWNER_DIED {
                note_locked(lock, Hold::$hold, caller);
            }
            result
        }
    )+)+};
}

locks! {
    Mutex: pthread_mutex_lock() pthread_mutex_trylock() pthread_mutex_timedlock(time)
        pthread_mutex_clocklock(clock, time) pthread_spin_lock() pthread_spin_trylock()
        mtx_lock() mtx_trylock() mtx_timedlock(time);
    Reader: pthread_rwlock_rdlock() pthread_rwlock_tryrdlock() pthread_rwlock_timedrdlock(time)
        pthread_rwlock_clockrdlock(clock, time);
    Writer: pthread_rwlock_wrlock() pthread_rwlock_trywrlock() pthread_rwlock_timedwrlock(time)
        pthread_rwlock_clockwrlock(clock, time);
}

#[inline(always)]
fn fetch_clock(lock: usize) {
    if let Some(thread) = enter_unless_inside() {
        thread.hints.fetch_to_write(lock);
        prefetch(system::address_of(cell::peek(lock)));
    }
}

/// libatomic locks while we bracket its operation. Its lock is no part of the program's order.
pub fn note_locked(lock: usize, hold: Hold, caller: Caller) {
    if let Some(mut thread) = enter_unless_inside() {
        let (taken_at, _): (Node, bool) = caller.stack(&mut thread);
        sync::locked(&mut thread, lock, hold, taken_at);
    }
}

pub fn note_unlocking(lock: usize) {
    if let Some(mut thread) = enter_unless_inside() {
        sync::unlocking(&mut thread, lock);
    }
}

macro_rules! unlocks {
    ($($name:ident)+) => {$(
        export!("": $name);
        extern "C" fn $name(lock: usize) -> i32 {
            note_unlocking(lock);
            real!($name(lock) -> i32)
        }
    )+};
}

unlocks!(pthread_mutex_unlock pthread_rwlock_unlock pthread_spin_unlock mtx_unlock);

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
    note_unlocking(stream);
    real!(funlockfile(stream) -> ());
}

macro_rules! initialisers {
    ($($name:ident($($extra:ident),*))+) => {$(
        export!("": $name);
        extern "C" fn $name(lock: usize, $($extra: usize),*) -> i32 {
            inside(|_| sync::reset(lock));
            real!($name(lock $(, $extra)*) -> i32)
        }
    )+};
}

initialisers! {
    pthread_mutex_init(attributes) pthread_rwlock_init(attributes) pthread_spin_init(shared)
    mtx_init(kind) sem_init(shared, value)
}
