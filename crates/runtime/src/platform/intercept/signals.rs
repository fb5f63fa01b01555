//! Signal handlers, which must not run while their thread is inside the runtime.
//!
//! A signal that arrives then is blocked and sent again, and unblocked on the way out. So the kernel
//! still delivers it, with a true context and on the right stack, a few instructions late.

use crate::platform::handler::Delivery;
use crate::platform::inside::{acquire, release};
use crate::platform::system::{self, Call, address_of, address_of_mut, call};
use crate::platform::{masks, register, zombies};
use crate::support::plain::Plain;
use crate::thread::segment::{Header, Segment};
use crate::{control, misuse, run, sharing};
use core::sync::atomic::{AtomicBool, AtomicI32, AtomicUsize, Ordering};

export!("": sigaction, signal, signal as bsd_signal, sysv_signal, sysv_signal as __sysv_signal);

const SIGNALS: usize = 65;
/// `SIG_DFL` and `SIG_IGN` are below this.
const FIRST_HANDLER: usize = 2;
const WANTS_INFO: u32 = 4;
const ON_STACK: u32 = 1 << 27;
const RESETS: u32 = 1 << 31;
/// A fault cannot be put off: the instruction would only fault again.
const FAULTS: [usize; 7] = [4, 5, 6, 7, 8, 11, 31];
/// How people and supervisors ask a program to end.
const ENDINGS: [usize; 3] = [1, 2, 15];
/// The index of `uc_sigmask` among a `ucontext_t`'s words.
const MASK_IN_CONTEXT: usize = 37;

/// `struct sigaction`, as glibc lays it out.
#[derive(Clone, Copy)]
#[repr(C)]
struct Action {
    handler: usize,
    mask: [u64; 16],
    flags: u32,
    restorer: usize,
}

const DEFAULT: Action = Action { handler: 0, mask: [0; 16], flags: 0, restorer: 0 };

/// What the program asked for. Its address is also the clock from installing to handling.
struct Installed {
    handler: AtomicUsize,
    wants_info: AtomicBool,
    resets: AtomicBool,
}

static INSTALLED: [Installed; SIGNALS] = [const {
    Installed {
        handler: AtomicUsize::new(0),
        wants_info: AtomicBool::new(false),
        resets: AtomicBool::new(false),
    }
}; SIGNALS];

fn our_handler() -> usize {
    let handler: extern "C" fn(i32, usize, *mut u64) = on_signal;
    handler as usize
}

/// It keeps nothing in [`INSTALLED`], which a child of `vfork` shares with its parent.
fn our_default() -> usize {
    let handler: extern "C" fn(i32, usize, *mut u64) = on_fatal_signal;
    handler as usize
}

/// Whether something is to be reported before the signal's default action.
fn is_guarded(number: usize) -> bool {
    FAULTS.contains(&number) && (zombies::are_possible() || sharing::is_on())
        || ENDINGS.contains(&number) && sharing::is_on()
}

extern "C" fn sigaction(number: i32, new: *const Action, old: *mut Action) -> i32 {
    let Some(installed) = INSTALLED.get(number as usize) else {
        return real!(sigaction(number, new, old) -> i32);
    };
    let before: (usize, bool) =
        (installed.handler.load(Ordering::SeqCst), installed.wants_info.get());
    // SAFETY: the program passed an action or null.
    let mut ours: Option<Action> = unsafe { new.as_ref() }.copied();
    let is_guarded: bool = is_guarded(number as usize);
    if let Some(action) = ours.as_mut().filter(|it| is_guarded && it.handler == DEFAULT.handler) {
        // The program's own stack for signals may be too small for a profile.
        let stack: u32 = if sharing::is_on() { 0 } else { ON_STACK };
        *action = Action { handler: our_default(), flags: WANTS_INFO | stack, ..DEFAULT };
    } else if let Some(action) =
        ours.as_mut().filter(|it| it.handler >= FIRST_HANDLER && it.handler != our_handler())
    {
        release(address_of(installed));
        installed.wants_info.set(action.flags & WANTS_INFO != 0);
        installed.resets.set(action.flags & RESETS != 0);
        installed.handler.store(action.handler, Ordering::SeqCst);
        action.handler = our_handler();
        action.flags |= WANTS_INFO;
    }
    let new: usize = ours.as_ref().map_or(0, address_of);
    let result: i32 = real!(sigaction(number, new, old) -> i32);
    // SAFETY: the program passed room for an action or null, and libc has filled it.
    let old: Option<&mut Action> = unsafe { old.as_mut() };
    match old.filter(|_| result == 0) {
        Some(old) if old.handler == our_handler() => {
            old.handler = before.0;
            old.flags &= if before.1 { !0 } else { !WANTS_INFO };
        }
        Some(old) if old.handler == our_default() => *old = DEFAULT,
        _ => {}
    }
    result
}

/// Stands in for the default action of each guarded signal, which the program still sees as the default.
pub fn guard_defaults() {
    for number in (1..SIGNALS).filter(|&it| is_guarded(it)).map(|it| it as i32) {
        let mut old: Action = DEFAULT;
        if sigaction(number, core::ptr::null(), &mut old) == 0 && old.handler == DEFAULT.handler {
            sigaction(number, &DEFAULT, core::ptr::null_mut());
        }
    }
}

/// Unless a conflict is to blame, the signal has its default action as soon as this returns.
extern "C" fn on_fatal_signal(number: i32, info: usize, context: *mut u64) {
    /// The process that is dying of an earlier signal. A child of `vfork` shares this word.
    static DYING: AtomicI32 = AtomicI32::new(0);
    zombies::before_fault();
    let number: usize = number as usize % SIGNALS;
    if sharing::is_on() {
        let is_ending: bool = ENDINGS.contains(&number);
        if let Some(own) = register::own_segment().filter(|own| is_ending && must_wait(own)) {
            return put_off(own, number, info, context, false);
        }
        let process: i32 = system::process_id();
        if DYING.swap(process, Ordering::SeqCst) == process && is_ending {
            return;
        }
        run::finish();
    }
    system::restore_default_action(number);
    send_again(number, info, false);
}

fn install(number: i32, handler: usize, flags: u32) -> usize {
    let mut old: Action = DEFAULT;
    let new: Action = Action { handler, flags, ..DEFAULT };
    if sigaction(number, &new, &mut old) == 0 { old.handler } else { usize::MAX }
}

/// libc's own call knows whether `siginterrupt` was used, so it chooses the flags.
extern "C" fn signal(number: i32, handler: usize) -> usize {
    let mut old: Action = DEFAULT;
    if handler == usize::MAX || sigaction(number, core::ptr::null(), &mut old) != 0 {
        return real!(signal(number, handler) -> usize);
    }
    let mask: u64 = masks::block_signals(system::PROGRAM_SIGNALS);
    let result: usize = real!(signal(number, handler) -> usize);
    let mut chosen: Action = DEFAULT;
    if result != usize::MAX && sigaction(number, core::ptr::null(), &mut chosen) == 0 {
        sigaction(number, &chosen, core::ptr::null_mut());
    }
    masks::set_signal_mask(mask);
    if result == usize::MAX { result } else { old.handler }
}

extern "C" fn sysv_signal(number: i32, handler: usize) -> usize {
    const NO_DEFER: u32 = 1 << 30;
    install(number, handler, RESETS | NO_DEFER)
}

/// A handler that ran just before others were unblocked would block them again by returning.
fn must_wait(own: &Segment) -> bool {
    own.header.busy.get()
        || own.header.in_control.get()
        || crate::blocks::holds_signals(own)
        || own.header.deferred_signals.get() != 0
}

fn put_off(own: &Segment, number: usize, info: usize, context: *mut u64, was_reset: bool) {
    let bit: u64 = 1 << (number - 1);
    own.header.deferred_signals.fetch_or(bit, Ordering::SeqCst);
    // SAFETY: the kernel passed a context, and restores its mask when the handler returns.
    unsafe { *context.add(MASK_IN_CONTEXT) |= bit };
    send_again(number, info, was_reset);
}

extern "C" fn on_signal(number: i32, info: usize, context: *mut u64) {
    let index: usize = number as usize % SIGNALS;
    let installed: &Installed = &INSTALLED[index];
    if FAULTS.contains(&index) {
        zombies::before_fault();
    }
    let is_held_back =
        |own: &Segment| !FAULTS.contains(&index) && control::serial::holds_signal_back(own);
    match register::own_segment().filter(|own| is_held_back(own) || must_wait(own)) {
        Some(own) if !FAULTS.contains(&index) => {
            return put_off(own, index, info, context, installed.resets.get());
        }
        Some(_) => crate::blocks::open(),
        None => acquire(address_of(installed)),
    }
    let handler: usize = installed.handler.load(Ordering::SeqCst);
    // The handler is no callback of the code that it interrupts, which may be about to make a call.
    let header: Option<&Header> = register::own_segment().map(|own| &own.header);
    let saved: Option<(bool, usize)> =
        header.map(|it| (it.in_foreign_code.get(), it.foreign_callee.get()));
    header.inspect(|header| header.in_foreign_code.set(false));
    control::around_handler(|| {
        misuse::signals::run_handler(Delivery { handler, number, info, context })
    });
    if let Some((header, (in_foreign_code, callee))) = header.zip(saved) {
        header.in_foreign_code.set(in_foreign_code);
        header.foreign_callee.set(callee);
    }
}

/// Sending a signal happens before its handling, or before the wait that takes it.
pub fn clock_of(number: usize) -> usize {
    address_of(&INSTALLED[number as u32 as usize % SIGNALS])
}

fn send_again(number: usize, info: usize, was_reset: bool) {
    masks::block_signals(1 << (number - 1));
    let mut action: [usize; 4] = [0; 4];
    let (process, thread): (usize, usize) =
        (system::process_id() as usize, system::thread_id() as usize);
    // SAFETY: the kernel's own action has four words, the handler first, and `info` came from it.
    unsafe {
        if was_reset && call(Call::SigAction, [number, 0, address_of_mut(&mut action), 8]).is_ok() {
            action[0] = our_handler();
            let _ = call(Call::SigAction, [number, address_of(&action), 0, 8]);
        }
        let _ = call(Call::QueueSignal, [process, thread, number, info]);
    }
}
