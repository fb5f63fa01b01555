//! Condition variables, semaphores and barriers.

use super::locks::{before_lock, note_locked, note_unlocking};
use crate::control::Wait;
use crate::platform::caller::Caller;
use crate::platform::inside::checking;
use crate::platform::lock_state::Family;
use crate::races::barrier;
use crate::races::sync::{self, Hold};
use crate::races::variable::Lane;
use crate::support::spin::Backoff;

export!("": sem_post, pthread_barrier_init, pthread_barrier_wait, pthread_barrier_destroy);

/// `struct _pthread_cleanup_buffer`.
type Cleanup = [usize; 4];

unsafe extern "C" {
    fn _pthread_cleanup_push(buffer: *mut Cleanup, run: extern "C" fn(&Waiter), waiter: &Waiter);
    fn _pthread_cleanup_pop(buffer: *mut Cleanup, run: i32);
}

#[repr(C)]
struct Waiter {
    mutex: usize,
    caller: Caller,
}

/// A wait is an unlock and a lock; the signal orders nothing. A cancelled wait locks too.
fn wait(waiter: Waiter, original: impl FnOnce() -> i32) -> i32 {
    extern "C" fn relock(waiter: &Waiter) {
        note_locked(waiter.mutex, Hold::Mutex, waiter.caller);
    }
    note_unlocking(waiter.mutex, Family::Mutex, waiter.caller);
    before_lock(waiter.mutex, Hold::Mutex, Some(Family::Mutex), waiter.caller);
    let mut buffer: Cleanup = [0; 4];
    // SAFETY: the buffer and the waiter outlive the pop, and unwinding pops before it leaves them.
    unsafe {
        _pthread_cleanup_push(&raw mut buffer, relock, &waiter);
        let result: i32 = original();
        _pthread_cleanup_pop(&raw mut buffer, 1);
        result
    }
}

macro_rules! condition_waits {
    ($($name:ident $(@ $version:literal)? ($($extra:ident),*))+) => {$(
        export!("": $name);
        extern "C" fn $name(condition: usize, mutex: usize, $($extra: usize,)* caller: Caller) -> i32 {
            wait(Waiter { mutex, caller }, || {
                synchronise!([condition, mutex], Wait::Park, $name $(@ $version)? (condition, mutex $(, $extra)*))
            })
        }
    )+};
}

// Before glibc 2.36, `dlsym` gives a symbol's oldest version, which here has another layout.
condition_waits! {
    pthread_cond_wait @ c"GLIBC_2.3.2" () pthread_cond_timedwait @ c"GLIBC_2.3.2" (time)
    pthread_cond_clockwait(clock, time) cnd_wait() cnd_timedwait(time)
}

/// These order nothing, but a recording must order them.
macro_rules! others {
    ($($name:ident $(@ $version:literal)? ($($extra:ident),*))+) => {$(
        export!("": $name);
        extern "C" fn $name(object: usize, $($extra: usize),*) -> i32 {
            synchronise!([object, 0], Wait::Park, $name $(@ $version)? (object $(, $extra)*))
        }
    )+};
}

others! {
    pthread_cond_signal @ c"GLIBC_2.3.2" () pthread_cond_broadcast @ c"GLIBC_2.3.2" ()
    pthread_cond_destroy @ c"GLIBC_2.3.2" () cnd_signal() cnd_broadcast() cnd_destroy() sem_getvalue(value)
}

macro_rules! semaphore_waits {
    ($($name:ident($($extra:ident),*))+) => {$(
        export!("": $name);
        extern "C" fn $name(semaphore: usize, $($extra: usize),*) -> i32 {
            let result: i32 = synchronise!([semaphore, 0], Wait::Park, $name(semaphore $(, $extra)*));
            if result == 0 {
                checking(|thread| sync::acquire(thread, semaphore, Lane::Main));
            }
            result
        }
    )+};
}

semaphore_waits!(sem_wait() sem_trywait() sem_timedwait(time) sem_clockwait(clock, time));

extern "C" fn sem_post(semaphore: usize) -> i32 {
    checking(|thread| sync::release(thread, semaphore, Lane::Main));
    synchronise!([semaphore, 0], Wait::Park, sem_post(semaphore))
}

extern "C" fn pthread_barrier_init(barrier: usize, attributes: usize, parties: u32) -> i32 {
    checking(|thread| barrier::created(thread, barrier, parties));
    synchronise!([barrier, 0], Wait::Park, pthread_barrier_init(barrier, attributes, parties))
}

extern "C" fn pthread_barrier_wait(barrier: usize) -> i32 {
    let lane: Option<Lane> = checking(|thread| barrier::reached(thread, barrier));
    let result: i32 = synchronise!([barrier, 0], Wait::Park, pthread_barrier_wait(barrier));
    checking(|thread| lane.map(|lane| barrier::passed(thread, barrier, lane)));
    result
}

/// One thread may destroy and free a barrier while the others are still on their way out of it.
extern "C" fn pthread_barrier_destroy(barrier: usize) -> i32 {
    let mut backoff: Backoff = Backoff::default();
    while checking(|_| barrier::is_busy(barrier)) == Some(true) && !backoff.has_waited_seconds() {
        backoff.wait();
    }
    synchronise!([barrier, 0], Wait::Park, pthread_barrier_destroy(barrier))
}
