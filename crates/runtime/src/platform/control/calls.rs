//! The runtime's own calls of the functions that it stands in for, while ownership is tracked.

use crate::control::{self, Wait};
use crate::journal::{self, Phase};
use crate::platform::foreign;

/// Runs `call`, which calls the code at `address`. The thread is out meanwhile, if that code needs it.
#[inline(always)]
pub fn calling<T>(address: usize, call: impl FnOnce() -> T) -> T {
    if control::is_on() { calling_out(address, call) } else { call() }
}

#[inline(never)]
fn calling_out<T>(address: usize, call: impl FnOnce() -> T) -> T {
    if !foreign::needs_crossing(address) {
        return call();
    } else if !control::go_out(address) {
        return if control::is_out() { journal::calling(address, call) } else { call() };
    }
    let result: T = returning_if_unwound(call);
    control::come_in();
    result
}

/// Runs `call`, a function of libc's on these synchronisation objects. Zero stands for none.
#[inline(always)]
pub fn synchronising<T>(
    objects: [usize; 2],
    wait: impl FnOnce() -> Wait,
    call: impl FnOnce() -> T,
) -> T {
    #[inline(never)]
    fn tracked<T>(objects: [usize; 2], wait: Wait, call: impl FnOnce() -> T) -> T {
        control::waiting(wait, |is_instrumented| {
            journal::with_objects(objects, || match is_instrumented && wait == Wait::Park {
                true => returning_if_unwound(call),
                false => call(),
            })
        })
    }
    match control::is_on().then(wait).filter(|wait| !wait.is_needless()) {
        Some(wait) => tracked(objects, wait, call),
        None => call(),
    }
}

/// Whether a call that may block must be tried first, or else parked for. The journal sees its waits.
#[inline(always)]
pub fn are_waits_unseen() -> bool {
    control::is_on() && journal::phase() == Phase::Off
}

/// Cancellation and exceptions leave the call for instrumented code that has no other way to tell us.
#[inline(always)]
fn returning_if_unwound<T, F: FnOnce() -> T>(call: F) -> T {
    extern "C" fn run<T, F: FnOnce() -> T>(job: &mut (Option<F>, Option<T>)) {
        job.1 = job.0.take().map(|call| call());
    }
    let mut job: (Option<F>, Option<T>) = (Some(call), None);
    // SAFETY: the routine takes the job.
    unsafe { call_or_come_in(&raw mut job as usize, run::<T, F> as *const () as usize) };
    job.1.expect("the call has returned")
}

call_noting_unwinding!(call_or_come_in, {
    control::end_wait();
    control::come_in();
});
