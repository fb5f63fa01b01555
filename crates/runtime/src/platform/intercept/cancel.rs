//! Cancellation, which must not end a thread while it is inside the runtime.

use super::fork::{after_fork, before_fork};
use crate::journal;
use crate::platform::control::calls;
use crate::platform::{register, system};
use core::sync::atomic::{AtomicBool, Ordering};

export!("": pthread_setcanceltype, pthread_cancel);

static CANCELS_AT_ONCE: AtomicBool = AtomicBool::new(false);

extern "C" fn pthread_setcanceltype(kind: i32, old: usize) -> i32 {
    const ASYNCHRONOUS: i32 = 1;
    // A signal could end the thread while others wait for the tracker. So its safe points ask instead.
    if let Some(own) = register::own_segment().filter(|_| calls::are_waits_unseen())
        && (0..=ASYNCHRONOUS).contains(&kind)
    {
        let was: bool = own.control.cancels_at_once.swap(kind == ASYNCHRONOUS, Ordering::SeqCst);
        own.header.tick_limit.store(0, Ordering::SeqCst);
        if old != 0 {
            // SAFETY: the program passed room for the old type.
            unsafe { (old as *mut i32).write(was.into()) };
        }
        return 0;
    }
    CANCELS_AT_ONCE.fetch_or(kind == ASYNCHRONOUS, Ordering::SeqCst);
    real!(pthread_setcanceltype(kind, old) -> i32)
}

fn cancel(handle: usize) -> i32 {
    let original: usize = real!(@find pthread_cancel);
    calls::calling(original, || journal::with_everything(|| real!(@raw original, i32, handle)))
}

/// A thread that is cancelled at once must not be holding one of our locks. A tracked one meets the
/// request at a safe point or in a system call, where it holds none.
extern "C" fn pthread_cancel(handle: usize) -> i32 {
    let needs_care: bool = CANCELS_AT_ONCE.load(Ordering::SeqCst)
        && !crate::control::is_on()
        && handle != register::thread_pointer();
    if !needs_care {
        return cancel(handle);
    }
    // The first cancellation loads the unwinder, which must not wait for a thread at the gate.
    real!(backtrace(system::address_of_mut(&mut [0_usize; 1]), 1) -> i32);
    before_fork();
    let result: i32 = cancel(handle);
    // A thread that has been through the kernel since has met the signal.
    system::fence_all_threads();
    after_fork();
    result
}
