//! The signals that ask a recording or a replay to stop.
//!
//! Unlike [`crate::interrupt`], this only takes note of them, since there is work to finish first.

use std::ffi::c_void;
use std::sync::atomic::{AtomicI32, Ordering};

use libc::{SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXFSZ};
use rustix::process::{Resource, Rlimit, setrlimit};

use crate::interrupt;

/// The last signal, negated if a terminal sent it.
static RECEIVED: AtomicI32 = AtomicI32::new(0);

#[derive(Clone, Copy)]
pub struct Received {
    pub signal: i32,
    /// A terminal's keys signal the program too.
    pub is_from_keyboard: bool,
}

extern "C" fn take_note(signal: i32, info: *mut libc::siginfo_t, _: *mut c_void) {
    // SAFETY: the kernel gives a handler with `SA_SIGINFO` a valid record.
    let is_typed: bool = signal != SIGHUP && unsafe { (*info).si_code } == libc::SI_KERNEL;
    RECEIVED.store(if is_typed { -signal } else { signal }, Ordering::SeqCst);
}

/// Unlike `SIG_IGN`, this is not passed on to the program.
extern "C" fn overlook(_: i32, _: *mut libc::siginfo_t, _: *mut c_void) {}

fn handle(signal: i32, handler: extern "C" fn(i32, *mut libc::siginfo_t, *mut c_void)) {
    // SAFETY: zeroes are a valid action, and both handlers are safe in any context.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = handler as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_RESTART;
        libc::sigaction(signal, &action, std::ptr::null_mut());
    }
}

pub fn listen() {
    for signal in [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXFSZ] {
        if !interrupt::is_ignored(signal) {
            // A file that grows too large is then an error like a full disk.
            handle(signal, if signal == SIGXFSZ { overlook } else { take_note });
        }
    }
    // An ignored SIGCHLD would throw the program's status away.
    if interrupt::is_ignored(SIGCHLD) {
        handle(SIGCHLD, overlook);
    }
}

/// Leaves the keyboard's signals to a debugger.
pub fn overlook_keyboard() {
    [SIGINT, SIGQUIT].into_iter().for_each(|signal| handle(signal, overlook));
}

pub fn received() -> Option<Received> {
    let signal: i32 = RECEIVED.load(Ordering::SeqCst);
    (signal != 0).then_some(Received { signal: signal.abs(), is_from_keyboard: signal < 0 })
}

/// Whether it is a signal whose default action ends a process.
pub fn can_kill(signal: i32) -> bool {
    let is_stop: bool = (libc::SIGSTOP..=libc::SIGTTOU).contains(&signal);
    let is_harmless: bool =
        [SIGCHLD, libc::SIGCONT, libc::SIGURG, libc::SIGWINCH].contains(&signal);
    (1..=libc::SIGRTMAX()).contains(&signal) && !is_stop && !is_harmless
}

pub fn forbid_core_dumps() {
    let _: rustix::io::Result<()> =
        setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) });
}

/// Returns a shell's status for the signal only if that is blocked.
pub fn die_of(signal: i32) -> u8 {
    forbid_core_dumps();
    // SAFETY: neither call touches memory.
    unsafe {
        libc::signal(signal, libc::SIG_DFL);
        libc::raise(signal);
    }
    128 + signal as u8
}

pub fn name(signal: i32) -> String {
    signal_hook::low_level::signal_name(signal)
        .map_or_else(|| format!("signal {signal}"), str::to_owned)
}
