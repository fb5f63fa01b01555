//! Forking and exiting.

use crate::journal;
use crate::platform::control::calls;
use crate::platform::inside::{acquire, inside, release};
use crate::platform::zombies::watchdog;
use crate::platform::{program, register, system};
use crate::run;
use crate::thread::{fork_gate, registry};
use core::sync::atomic::{AtomicBool, Ordering};

export!("": exit_now as _exit, exit_now as _Exit, at_exit_of_module as __cxa_atexit, pthread_setcanceltype, pthread_cancel);

type Handler = extern "C" fn();

unsafe extern "C" {
    safe fn __register_atfork(
        before: Handler,
        parent: Handler,
        child: Handler,
        module: usize,
    ) -> i32;
    safe fn __cxa_at_quick_exit(handler: Handler, module: usize) -> i32;
    safe fn exit(status: i32) -> !;
}

/// Ours are registered first, so they are the last to run before a fork or an exit.
pub fn set_up() {
    __register_atfork(before_fork, after_fork, in_child, 0);
    let handler: Handler = at_exit;
    real!(__cxa_atexit(handler, 0, 0) -> i32);
    __cxa_at_quick_exit(at_quick_exit, 0);
}

/// False when a crash handler forks with the runtime interrupted.
static GATE_IS_SHUT: AtomicBool = AtomicBool::new(false);

extern "C" fn before_fork() {
    if let Some(own) = inside(|_| register::own_segment()).flatten() {
        fork_gate::close(&own.header);
        GATE_IS_SHUT.store(true, Ordering::SeqCst);
    }
}

extern "C" fn after_fork() {
    if GATE_IS_SHUT.swap(false, Ordering::SeqCst) {
        fork_gate::open();
    }
}

extern "C" fn in_child() {
    fork_gate::open();
    watchdog::begin_in_child();
    if calls::are_waits_unseen() {
        crate::control::begin_in_child();
    }
    inside(|thread| {
        crate::blocks::begin_in_child(thread.segment());
        registry::bury_others(thread);
        run::begin_in_child();
    });
}

/// Registering a handler happens before it runs. Handlers run last first, so ours goes on top.
extern "C" fn at_exit_of_module(handler: usize, argument: usize, module: usize) -> i32 {
    static CLOCK: AtomicBool = AtomicBool::new(false);
    extern "C" fn follow() {
        acquire(system::address_of(&CLOCK));
    }
    release(system::address_of(&CLOCK));
    let ours: Handler = follow;
    match real!(__cxa_atexit(handler, argument, module) -> i32) {
        0 if registry::used_slots().nth(1).is_some() => real!(__cxa_atexit(ours, 0, module) -> i32),
        result => result,
    }
}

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

extern "C" fn at_exit() {
    if let Some(status) = crate::platform::tsan::hooks::on_finalize(run::finish()) {
        if run::options().abort_on_error {
            program::flush_streams();
            run::end(status);
        }
        // glibc lets a handler exit again: it goes on to flush the streams, with the new status.
        exit(status);
    }
}

extern "C" fn at_quick_exit() {
    if let Some(status) = run::finish() {
        run::end(status);
    }
}

extern "C" fn exit_now(status: i32) -> ! {
    crate::platform::journal::leave_process();
    run::finish().map_or_else(|| system::exit(status), |status| run::end(status))
}
