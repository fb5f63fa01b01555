//! Code that was not instrumented is assumed to synchronise; see [`crate::races::outside`].
//!
//! Instrumented code tells us of a call that may lead there, and of a call that came from there. The
//! returns are caught by [`returns`], which changes the return address.

mod callee;
mod returns;

use super::{modules, register, zombies};
use crate::finding::unchecked::{self, Cause};
use crate::races::outside;
use crate::support::plain::Plain;
use crate::thread::segment::Header;
use crate::thread::{Thread, enter};
use core::mem::offset_of;
use returns::Crossing;

pub use callee::is_foreign;
pub use returns::set_up;

/// Is jumped to in place of a function. Calls `$target` with `r10`, `r11` and the address of the return
/// address, and jumps to its result with the arguments intact.
macro_rules! stand_in {
    ($name:literal, $prepare:literal, $target:path) => {
        assemble!(
            symbol!($name);
            $prepare, keeping_arguments!("mov rdi, r10\n mov rsi, r11\n lea rdx, [rbp + 8]"), "jmp r11";
            target = sym $target, vectors = sym returns::HAS_XSAVE, callee = const offset_of!(Header, foreign_callee)
        );
    };
}

stand_in!("__raddle_bind", "/* {callee} */", bind);
stand_in!("__raddle_bind_output", "/* {callee} */", bind_understood);
stand_in!("__raddle_bind_synchronising", "/* {callee} */", bind_synchronising);
stand_in!("__raddle_call_foreign", "mov r10, gs:[{callee}]", call_foreign);

extern "C" fn bind(
    callee: usize,
    word: &core::sync::atomic::AtomicUsize,
    slot: &mut usize,
) -> usize {
    if is_foreign(callee) {
        return call_foreign(callee, 0, slot);
    }
    bind_understood(callee, word)
}

/// Where there can be zombies, a call that may print is never bound, so that each one comes here.
extern "C" fn bind_understood(callee: usize, word: &core::sync::atomic::AtomicUsize) -> usize {
    if zombies::calls::is_guarded(callee) && !callee::is_marked(callee) {
        zombies::before_output();
    } else {
        word.set(callee);
    }
    callee
}

/// The exit line would name the C++ runtime for nearly every program, so these calls are not counted.
extern "C" fn bind_synchronising(
    callee: usize,
    word: &core::sync::atomic::AtomicUsize,
    slot: &mut usize,
) -> usize {
    if callee::is_marked(callee) {
        word.set(callee);
    } else {
        *slot = returns::through(*slot, Crossing::FromRuntime);
        // It may call back, as libc++ does to free a block after its last weak reference.
        if let Some(mut thread) = enter() {
            thread.is_in_cxx_runtime = true;
            go_out(&mut thread);
        }
    }
    callee
}

extern "C" fn call_foreign(callee: usize, _: usize, slot: &mut usize) -> usize {
    modules::note_foreign_call(callee);
    if let Some(mut thread) = enter() {
        *slot = returns::through(*slot, Crossing::Inwards);
        thread.is_in_cxx_runtime = false;
        go_out(&mut thread);
    }
    callee
}

pub extern "C" fn indirect(callee: usize) -> usize {
    unsafe extern "C" {
        #[cfg_attr(not(raddle_guest), link_name = "__raddle_host___raddle_call_foreign")]
        safe fn __raddle_call_foreign();
    }
    let Some(own) = register::own_segment().filter(|_| is_foreign(callee)) else {
        if zombies::calls::is_guarded(callee) {
            zombies::before_output();
        }
        return callee;
    };
    own.header.foreign_callee.set(callee);
    __raddle_call_foreign as *const () as usize
}

pub extern "C" fn callback(slot: Option<&mut usize>) {
    if let Some(mut thread) = enter() {
        come_in(&mut thread);
        // Foreign code may have jumped here in place of returning.
        if let Some(slot) = slot.filter(|slot| !returns::is_stub(**slot)) {
            *slot = returns::through(*slot, Crossing::Outwards);
        }
    }
}

pub fn go_out(thread: &mut Thread) {
    outside::release(thread);
    thread.segment().header.in_foreign_code.set(true);
}

pub fn come_in(thread: &mut Thread) {
    thread.segment().header.in_foreign_code.set(false);
    if outside::acquire(thread) && !thread.is_in_cxx_runtime {
        unchecked::count(Cause::Foreign);
    }
}

fn cross(crossing: Crossing) {
    if let Some(mut thread) = enter() {
        match crossing {
            Crossing::Inwards => {
                thread.is_in_cxx_runtime = false;
                come_in(&mut thread);
            }
            Crossing::Outwards => go_out(&mut thread),
            Crossing::FromRuntime => {
                thread.is_in_cxx_runtime = true;
                come_in(&mut thread);
                thread.is_in_cxx_runtime = false;
            }
        }
    }
}
