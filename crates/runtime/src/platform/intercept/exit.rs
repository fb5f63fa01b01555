//! The end of the process, and the handlers that run then.

use crate::platform::inside::{acquire, release};
use crate::platform::{program, system};
use crate::run;
use crate::thread::registry;
use core::sync::atomic::AtomicBool;

export!("": exit_now as _exit, exit_now as _Exit, at_exit_of_module as __cxa_atexit);

type Handler = extern "C" fn();

unsafe extern "C" {
    safe fn __cxa_at_quick_exit(handler: Handler, module: usize) -> i32;
    safe fn exit(status: i32) -> !;
}

/// Ours are registered first, so they are the last to run at an exit.
pub fn set_up() {
    let handler: Handler = at_exit;
    real!(__cxa_atexit(handler, 0, 0) -> i32);
    __cxa_at_quick_exit(at_quick_exit, 0);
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
