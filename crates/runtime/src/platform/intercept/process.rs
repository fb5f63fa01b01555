//! Forking and exiting.

use super::inside;
use crate::platform::{register, system};
use crate::run;
use crate::thread::{fork_gate, registry};
use core::sync::atomic::{AtomicBool, Ordering};

export!("": exit_now as _exit, exit_now as _Exit);

type Handler = extern "C" fn();

unsafe extern "C" {
    safe fn __register_atfork(
        before: Handler,
        parent: Handler,
        child: Handler,
        module: usize,
    ) -> i32;
    safe fn __cxa_atexit(handler: Handler, argument: usize, module: usize) -> i32;
    safe fn __cxa_at_quick_exit(handler: Handler, module: usize) -> i32;
    safe fn exit(status: i32) -> !;
}

/// Ours are registered first, so they are the last to run before a fork or an exit.
pub fn set_up() {
    __register_atfork(before_fork, after_fork, in_child, 0);
    __cxa_atexit(at_exit, 0, 0);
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
    inside(|thread| {
        registry::bury_others(thread);
        run::begin_in_child();
    });
}

extern "C" fn at_exit() {
    if let Some(status) = run::finish() {
        // glibc lets a handler exit again: it goes on to flush the streams, with the new status.
        exit(status);
    }
}

extern "C" fn at_quick_exit() {
    if let Some(status) = run::finish() {
        system::exit(status);
    }
}

extern "C" fn exit_now(status: i32) -> ! {
    system::exit(run::finish().unwrap_or(status))
}
