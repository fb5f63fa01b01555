//! Keeps other threads out of the runtime during `fork`, and buries them in the child.

use crate::platform::control::calls;
use crate::platform::inside::inside;
use crate::platform::register;
use crate::platform::zombies::watchdog;
use crate::run;
use crate::thread::{fork_gate, registry};
use core::sync::atomic::{AtomicBool, Ordering};

type Handler = extern "C" fn();

unsafe extern "C" {
    safe fn __register_atfork(
        before: Handler,
        parent: Handler,
        child: Handler,
        module: usize,
    ) -> i32;
}

/// Ours are registered first, so they are the last to run before a fork.
pub fn set_up() {
    __register_atfork(before_fork, after_fork, in_child, 0);
}

/// False when a crash handler forks with the runtime interrupted.
static GATE_IS_SHUT: AtomicBool = AtomicBool::new(false);

pub extern "C" fn before_fork() {
    if let Some(own) = inside(|_| register::own_segment()).flatten() {
        fork_gate::close(&own.header);
        GATE_IS_SHUT.store(true, Ordering::SeqCst);
    }
}

pub extern "C" fn after_fork() {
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
