//! Handles each signal at a place that a replay can find again.
//!
//! The kernel only ever runs [`on_signal`]. It puts the signal aside, holds back all others, and calls
//! the thread to its next safe point or system call. The program's handler is called from there, and the
//! signal is logged with its action. A fault is handled where it happens, since it happens again.

mod actions;
mod context;

pub use actions::{change, learn_actions};
pub use context::{Context, Info};

use super::children;
use crate::journal::stream::Reader;
use crate::journal::tape::{Event, Tape};
use crate::journal::turns::{self, Held};
use crate::journal::{self, ending, is_replaying};
use crate::platform::system::gate;
use crate::platform::system::{self, Call, call};
use crate::platform::{modules, register};
use crate::support::plain::Plain;
use actions::{Action, NO_DEFER, RESETS};
use core::cell::Cell;
use core::sync::atomic::{AtomicBool, Ordering};

const ABORT: i32 = 6;
const SYSTEM_CALL: i32 = 31;

const fn bit(number: i32) -> u64 {
    1 << (number - 1)
}

/// Nor can these be blocked.
const UNCATCHABLE: u64 = bit(9) | bit(19);
/// The signals that an instruction can raise. The kernel kills a thread that has blocked one.
const FAULTS: u64 = bit(4) | bit(5) | bit(7) | bit(8) | bit(11) | bit(SYSTEM_CALL);

/// All zeroes has nothing put aside.
pub struct PerThread {
    /// The signals that the program has blocked.
    mask: Cell<u64>,
    /// Whether `info` is waiting. [`on_signal`] sets it.
    has_one: AtomicBool,
    info: Cell<Info>,
    /// The stack that the program has given for signals, or zeroes.
    stack: Cell<actions::Stack>,
}

pub fn begin(tape: &'static Tape) {
    let mask: u64 = journal::value(|| system::change_true_mask(system::BLOCK, 0));
    tape.platform.signals.mask.set(mask);
    actions::install_all();
    begin_thread(tape);
}

pub fn inherit(child: &Tape, creator: &Tape) {
    child.platform.signals.mask.set(creator.platform.signals.mask.get());
}

pub fn begin_thread(tape: &Tape) {
    actions::use_own_stack(tape);
    apply_mask(tape);
}

/// A child does not inherit the signals that wait for its parent.
pub fn begin_in_child(tape: &Tape) {
    tape.platform.signals.has_one.set(false);
    actions::begin_in_child();
}

pub fn end_thread(tape: &Tape) {
    system::change_true_mask(system::SET_MASK, u64::MAX);
    handle_due(tape);
    system::change_true_mask(system::SET_MASK, u64::MAX);
}

/// The kernel's mask follows the program's, unless a signal is waiting. A replay gets no signals but
/// those that are meant to kill it.
fn apply_mask(tape: &Tape) {
    let own: &PerThread = &tape.platform.signals;
    let mask: u64 = if is_replaying() { 0 } else { own.mask.get() & !FAULTS };
    let request: gate::Request = gate::Request::new(
        Call::SigMask as usize,
        [system::SET_MASK, system::address_of(&mask), 0, 8],
    );
    // SAFETY: the kernel reads one word.
    if unsafe { request.make_unless(&own.has_one) } == gate::RESTART {
        system::change_true_mask(system::SET_MASK, !FAULTS);
    }
}

/// Changes the program's mask, and returns the old one.
pub fn change_mask(tape: &Tape, how: usize, signals: u64) -> u64 {
    let mask: &Cell<u64> = &tape.platform.signals.mask;
    let new: u64 = match how {
        system::BLOCK => mask.get() | signals,
        system::UNBLOCK => mask.get() & !signals,
        _ => signals,
    };
    let old: u64 = mask.replace(new & !UNCATCHABLE);
    if new != old && !is_replaying() {
        apply_mask(tape);
    }
    old
}

/// For making a thread or a process, which must not get a signal before it has its own tape.
pub fn with_all_blocked<T>(tape: &Tape, work: impl FnOnce() -> T) -> T {
    system::change_true_mask(system::SET_MASK, u64::MAX);
    let result: T = work();
    apply_mask(tape);
    result
}

/// For `exec`, which passes the mask on.
pub fn with_true_mask<T>(tape: &Tape, work: impl FnOnce() -> T) -> T {
    system::change_true_mask(system::BLOCK, tape.platform.signals.mask.get());
    let result: T = work();
    apply_mask(tape);
    result
}

/// The runtime must not be interrupted, so a call that it leads to is made regardless.
fn may_handle() -> bool {
    register::own_segment().is_some_and(|own| !own.header.busy.get())
}

/// Set when a system call must give way to a signal.
pub fn interruption(tape: &Tape) -> &AtomicBool {
    static NEVER: AtomicBool = AtomicBool::new(false);
    if may_handle() { &tape.platform.signals.has_one } else { &NEVER }
}

pub extern "C" fn on_signal(number: i32, info: &Info, context: &mut Context) {
    let Some(tape): Option<&Tape> = Tape::own() else { return };
    let own: &PerThread = &tape.platform.signals;
    if bit(number) & FAULTS != 0 && info.code > 0 {
        on_fault(tape, info, context);
    } else if is_replaying() {
        die_of(number);
    } else if !own.has_one.get() {
        own.info.set(*info);
        own.has_one.store(true, Ordering::SeqCst);
        context.mask = !FAULTS;
        context.go_on_at(gate::after_signal(context.place()));
        register::own_segment().inspect(|own| own.header.tick_limit.store(0, Ordering::SeqCst));
    }
}

fn on_fault(tape: &Tape, info: &Info, context: &mut Context) {
    ending::note_place(context.place() + 1);
    let action: Action = if is_replaying() {
        let is_expected: bool =
            tape.next() == Event::Fault && tape.peek().number() == Some(info.number as u64);
        if !is_expected && (tape.next() != Event::End || crate::control::has_dependences()) {
            journal::diverged(format_args!("it got signal {}, unlike the recording", info.number));
        }
        tape.read(Event::Fault, |reader| reader.number().and_then(|_| Action::read(reader)))
    } else {
        let is_blocked: bool = tape.platform.signals.mask.get() & bit(info.number) != 0;
        let action: Action = Some(actions::take(info.number))
            .filter(|action| action.has_handler() && !is_blocked)
            .unwrap_or(Action::DEFAULT);
        tape.write(Event::Fault, |writer| {
            writer.number(info.number as u64);
            action.write(writer);
        });
        action
    };
    if action.has_handler() {
        context.mask = tape.platform.signals.mask.get();
        call_handler(tape, action, info, context);
        let has_one: bool = tape.platform.signals.has_one.get();
        context.mask = if has_one {
            u64::MAX
        } else if is_replaying() {
            0
        } else {
            context.mask
        } & !FAULTS;
    } else {
        children::let_others_finish(tape);
        // The instruction faults again, so that a debugger or a core file shows it.
        actions::restore_default(info.number);
        if info.number == 5 || info.number == SYSTEM_CALL {
            die_of(info.number);
        }
    }
}

fn die_of(number: i32) {
    actions::restore_default(number);
    system::change_true_mask(system::UNBLOCK, bit(number));
    let (process, thread): (i32, i32) = (system::process_id(), system::thread_id());
    // SAFETY: it involves no memory.
    let _ = unsafe { call(Call::TgKill, [process as usize, thread as usize, number as usize]) };
}

/// The tick at which [`at_safe_point`] has work, or all ones. Whoever raises the limit asks this after.
pub fn due_tick() -> u64 {
    match Tape::own() {
        Some(tape) if tape.platform.signals.has_one.load(Ordering::SeqCst) => 0,
        Some(tape) if tape.next() == Event::SignalAtTick => {
            tape.peek().number().unwrap_or(u64::MAX)
        }
        _ => u64::MAX,
    }
}

/// Runs the handlers of signals that are due. It is the last step of a safe point, outside the runtime.
pub fn at_safe_point() {
    if let Some((tape, own)) = Tape::own().zip(register::own_segment()) {
        let tick: u64 = own.header.tick.get();
        // One at a time, so that the tick tells them apart.
        if due_tick() <= tick && may_handle() {
            handle(tape, Some(tick));
        }
    }
}

/// Comes before and after each system call.
#[inline]
pub fn handle_due(tape: &Tape) {
    loop {
        tape.step();
        if !tape.is_due(Event::Signal) && !interruption(tape).load(Ordering::SeqCst) {
            return;
        }
        handle(tape, None);
    }
}

/// Both phases call the handler from this one frame, so its locals have the same addresses.
#[inline(never)]
fn handle(tape: &Tape, tick: Option<u64>) {
    let own: &PerThread = &tape.platform.signals;
    let event: Event = if tick.is_some() { Event::SignalAtTick } else { Event::Signal };
    let (info, action): (Info, Action) = if is_replaying() {
        tape.read(event, |reader: &mut Reader| {
            if tick.is_some() && reader.number() != tick {
                journal::diverged(format_args!("it passed the safe point of a signal"));
            }
            Some((Info::read(reader)?, Action::read(reader)?))
        })
    } else {
        let (info, action): (Info, Action) = (own.info.get(), actions::take(own.info.get().number));
        tape.write(event, |writer| {
            tick.inspect(|&tick| writer.number(tick));
            info.write(writer);
            action.write(writer);
        });
        own.has_one.store(false, Ordering::SeqCst);
        (info, action)
    };
    if action.has_handler() {
        call_handler(tape, action, &info, &mut Context::new(own.mask.get(), &info));
    } else if action.kills(info.number) {
        children::leave_process();
        if is_replaying() && info.number != ABORT {
            ending::let_threads_run_on();
            system::sleep_micros(20_000);
        }
        die_of(info.number);
    } else {
        apply_mask(tape);
    }
}

fn call_handler(tape: &Tape, action: Action, info: &Info, context: &mut Context) {
    let own: &PerThread = &tape.platform.signals;
    if action.flags & RESETS != 0 && is_replaying() {
        actions::take(info.number);
    }
    let itself: u64 = if action.flags & NO_DEFER == 0 { bit(info.number) } else { 0 };
    own.mask.set(own.mask.get() | action.mask | itself);
    apply_mask(tape);
    // libc has handlers of its own, for cancellation and `setuid`.
    let handler: usize = action.handler;
    let held: Held = turns::hold(
        tape,
        if modules::is_in_program(handler) { Held::Nothing } else { Held::Libraries },
    );
    // SAFETY: the program installed the handler, and gave the stack.
    unsafe { call_on_stack(info.number, info, context, handler, actions::stack_for(tape, action)) };
    turns::hold(tape, held);
    own.mask.set(context.mask);
    apply_mask(tape);
}

/// A `top` of zero stays on this stack. As the kernel would, it undoes a change of rounding.
#[unsafe(naked)]
unsafe extern "C" fn call_on_stack(
    number: i32,
    info: &Info,
    context: &mut Context,
    handler: usize,
    top: usize,
) {
    core::arch::naked_asm!(
        ".cfi_startproc",
        "push rbp",
        ".cfi_adjust_cfa_offset 8",
        ".cfi_rel_offset rbp, 0",
        "mov rbp, rsp",
        ".cfi_def_cfa_register rbp",
        "sub rsp, 16",
        "stmxcsr [rsp]",
        "fnstcw [rsp + 4]",
        "and r8, -16",
        "cmovnz rsp, r8",
        "call rcx",
        "ldmxcsr [rbp - 16]",
        "fldcw [rbp - 12]",
        "leave",
        ".cfi_def_cfa rsp, 8",
        "ret",
        ".cfi_endproc",
    );
}
