//! One-time initialisation: `pthread_once`, and the guards of C++ statics.

use crate::access::Kind;
use crate::platform::caller::Caller;
use crate::platform::control::calls::calling;
use crate::platform::inside::{acquire, inside, release, wait_to_retry};
use crate::platform::modules::{self, Code};
use crate::platform::system::{Call, call};
use crate::races::sync;
use crate::races::variable::Lane;
use crate::support::span::Span;
use crate::{blocks, control};
use core::sync::atomic::{AtomicU32, Ordering};

export!("": pthread_once, pthread_once as call_once, guard_acquire as __cxa_guard_acquire,
    guard_release as __cxa_guard_release, guard_abort as __cxa_guard_abort);

/// A signal handler's own call may come between this one and its routine, so `once` is put back.
extern "C" fn pthread_once(control: usize, routine: usize, caller: Caller) -> i32 {
    // The unwinder sets itself up so. That must not make a block irrevocable, which can undo a throw.
    if blocks::is_active() && control::is_on() && modules::code_at(caller.pc()) == Code::Understood
    {
        let original: usize = real!(@find pthread_once);
        return real!(@raw original, i32, control, routine);
    }
    let Some(outer) = inside(|thread| core::mem::replace(&mut thread.once, (control, routine)))
    else {
        return real!(pthread_once(control, routine) -> i32);
    };
    let ours: extern "C" fn() = run_once;
    let result: i32 = real!(pthread_once(control, ours) -> i32);
    inside(|thread| {
        thread.once = outer;
        sync::acquire(thread, control, Lane::Main);
    });
    result
}

/// An attempt that ends by an exception or by cancellation is ordered before the next one too.
extern "C" fn run_once() {
    let (control, routine): (usize, usize) =
        inside(|thread| thread.once).expect("`pthread_once` has just left the runtime");
    acquire(control);
    acquire(abandoned());
    // SAFETY: the routine is the program's, and takes nothing.
    calling(routine, || unsafe { call_or_abandon(0, routine) });
    release(control);
}

/// One clock stands for every attempt that was abandoned, since those are rare.
fn abandoned() -> usize {
    static PLACE: AtomicU32 = AtomicU32::new(0);
    PLACE.as_ptr() as usize
}

call_noting_unwinding!(call_or_abandon, release(abandoned()));

// libc++ sets the flag in prebuilt code, and the program's own code loads it.
assemble!(symbol!("__raddle_bind_call_once"); "mov rcx, r10", "jmp {}"; sym libcxx_call_once);

extern "C" fn libcxx_call_once(flag: usize, argument: usize, routine: usize, original: usize) {
    extern "C" fn run(&[flag, argument, routine]: &[usize; 3]) {
        real!(@through routine, (), argument);
        release(flag);
    }
    let call: [usize; 3] = [flag, argument, routine];
    real!(@through original, (), flag, &raw const call, run as *const ());
    acquire(flag);
}

/// The compiler's inline test is an acquire load of the guard's first byte.
const DONE: u32 = 1;
const RUNNING: u32 = 1 << 8;
const AWAITED: u32 = 1 << 16;

fn futex(guard: &AtomicU32, operation: usize, value: u32) {
    // SAFETY: the guard is an aligned word, and there is no time-out to read.
    let _ = unsafe { call(Call::Futex, [guard.as_ptr() as usize, operation, value as usize]) };
}

fn hold(guard: &AtomicU32) {
    control::hold(Span::at(guard.as_ptr() as usize, size_of_val(guard)), Kind::AtomicWrite);
}

extern "C" fn guard_acquire(guard: &AtomicU32) -> i32 {
    const WAIT_PRIVATE: usize = 128;
    loop {
        hold(guard);
        let state: Result<u32, u32> =
            guard.compare_exchange(0, RUNNING, Ordering::SeqCst, Ordering::SeqCst);
        match state {
            Err(seen) if seen & DONE == 0 => {
                blocks::wait_for_guard();
                if guard
                    .compare_exchange(seen, seen | AWAITED, Ordering::SeqCst, Ordering::SeqCst)
                    .is_ok()
                {
                    wait_to_retry(|| futex(guard, WAIT_PRIVATE, seen | AWAITED));
                }
            }
            _ => {
                acquire(guard.as_ptr() as usize);
                return state.is_ok().into();
            }
        }
    }
}

fn finish_guard(guard: &AtomicU32, state: u32) {
    const WAKE_PRIVATE: usize = 129;
    release(guard.as_ptr() as usize);
    hold(guard);
    if guard.swap(state, Ordering::SeqCst) & AWAITED != 0 {
        futex(guard, WAKE_PRIVATE, i32::MAX as u32);
    }
}

extern "C" fn guard_release(guard: &AtomicU32) {
    finish_guard(guard, DONE);
}

extern "C" fn guard_abort(guard: &AtomicU32) {
    finish_guard(guard, 0);
}
