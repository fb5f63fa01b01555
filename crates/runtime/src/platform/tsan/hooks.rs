//! The functions that a program may define, or register, to hear from its checker.

use super::ignoring;
use crate::finding::Race;
use crate::platform::inside::inside;
use crate::platform::system::address_of;
use crate::run;
use crate::thread::{Inside, enter};
use core::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

constants!("__tsan_", 0: on_initialize on_report);
assemble!(symbol!("__tsan_on_finalize"); "mov eax, edi", "ret";);
export!("__sanitizer_": set_death_callback, acquire_crash_state);
// The runtime opens nothing in advance that a sandbox could use.
constants!("__sanitizer_", 0: sandbox_on_notify);

/// Calls whichever definition of a weak function the linker chose.
macro_rules! chosen {
    ($name:literal($argument:expr)) => {{
        let address: usize;
        // SAFETY: the instruction only loads the function's address.
        unsafe {
            core::arch::asm!(
                concat!("mov {}, [rip + ", symbol!($name), "@GOTPCREL]"),
                out(reg) address,
                options(pure, nomem, nostack, preserves_flags),
            );
        }
        real!(@through address, i32, $argument)
    }};
}

pub fn on_initialize() {
    chosen!("__tsan_on_initialize"(0));
}

/// Lets the program overrule `status`, which is what must replace its own exit status.
pub fn on_finalize(status: Option<i32>) -> Option<i32> {
    let failed: bool = chosen!("__tsan_on_finalize"(status.is_some())) != 0;
    failed.then(|| status.unwrap_or(run::options().exit_code))
}

/// Leaves the runtime to run the program's own code, whose accesses are ignored.
///
/// # Safety
///
/// The thread must be inside and hold no lock. No reference to its state may be used again.
pub unsafe fn outside(work: impl FnOnce()) {
    // SAFETY: the caller's promise; the thread is inside again before its own `Inside` ends.
    let mut thread: Inside = unsafe { Inside::resume() };
    ignoring::nest(&mut thread, 1);
    drop(thread);
    work();
    if let Some(mut thread) = enter() {
        ignoring::nest(&mut thread, -1);
        thread.suspend();
    }
}

/// # Safety
///
/// As for [`outside`].
pub unsafe fn on_report(race: &Race) {
    let work = || {
        inside(|thread| thread.tsan.report = address_of(race));
        chosen!("__tsan_on_report"(address_of(race)));
        inside(|thread| thread.tsan.report = 0);
    };
    // SAFETY: the caller's promise.
    unsafe { outside(work) }
}

/// Calls a function of the program's.
///
/// # Safety
///
/// As for [`outside`].
pub unsafe fn call_outside(function: usize, argument: usize) {
    let work = || real!(@through function, (), argument);
    // SAFETY: the caller's promise.
    unsafe { outside(work) }
}

static DEATH_CALLBACK: AtomicUsize = AtomicUsize::new(0);

extern "C" fn set_death_callback(callback: usize) {
    DEATH_CALLBACK.store(callback, Ordering::SeqCst);
}

/// A finding is about to stop the program.
///
/// # Safety
///
/// As for [`outside`].
pub unsafe fn on_death() {
    let callback: usize = DEATH_CALLBACK.swap(0, Ordering::SeqCst);
    if callback != 0 {
        // SAFETY: the caller's promise.
        unsafe { call_outside(callback, 0) }
    }
}

/// True for its first caller alone.
extern "C" fn acquire_crash_state() -> i32 {
    static TAKEN: AtomicBool = AtomicBool::new(false);
    (!TAKEN.swap(true, Ordering::SeqCst)).into()
}
