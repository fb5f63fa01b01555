//! Keeps a *zombie* region, one that has read what another thread then wrote, from doing harm unseen.
//!
//! Valor finds such a conflict only when the read is validated. So that is done before a call that may
//! reach the kernel, at a fatal signal, at exit, and by a [`watchdog`] for a region that does not end.

pub mod calls;
pub mod watchdog;

use super::system::{Call, address_of, address_of_mut, call};
use super::{layout, register};
use crate::clock::SLOTS;
use crate::conflicts::{valor, verdict};
use crate::detector::{Analysis, Method};
use crate::run;
use crate::thread::{enter, enter_unless_inside};

export!("raddle_": on_conflict);

extern "C" fn on_conflict(handler: usize, argument: usize) {
    if let Some(_inside) = enter() {
        verdict::set_handler(handler, argument);
    }
}

pub fn are_possible() -> bool {
    Method::of(run::options()).analysis == Analysis::Valor
}

pub fn set_up() {
    if are_possible() {
        calls::set_up();
        begin_thread();
    }
}

/// Gives the thread a stack for signals, so that a recursion without end is reported too.
pub fn begin_thread() {
    const DISABLED: usize = 2;
    let Some(own) = register::own_segment().filter(|_| are_possible()) else { return };
    let bytes: usize = layout::SIGNAL_STACKS.bytes / SLOTS;
    let start: usize = layout::SIGNAL_STACKS.start + own.header.epoch().slot().index() * bytes;
    let (ours, mut old): ([usize; 3], [usize; 3]) = ([start, 0, bytes], [0; 3]);
    // SAFETY: each is a `stack_t`, and the slot's last thread no longer uses the memory.
    unsafe {
        if call(Call::SignalStack, [0, address_of_mut(&mut old)]).is_ok() && old[1] & DISABLED != 0
        {
            let _ = call(Call::SignalStack, [address_of(&ours), 0]);
        }
    }
}

#[inline(always)]
pub fn before_output() {
    if let Some(mut thread) = enter_unless_inside()
        && thread.analysis() == Analysis::Valor
    {
        valor::before_output(&mut thread);
    }
}

/// The process may be about to die. If any thread's conflict is the cause, that is what is reported.
pub fn before_fault() {
    if !are_possible() {
        return;
    }
    match enter_unless_inside() {
        Some(mut thread) => verdict::pass(&mut thread),
        // The stack has run out in the runtime, where the thread cannot report.
        None if !verdict::is_under_way() => watchdog::wait_for_round(),
        None => {}
    }
}
