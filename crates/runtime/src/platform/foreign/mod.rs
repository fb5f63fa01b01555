//! Code that was not instrumented is assumed to synchronise; see [`crate::races::outside`].
//!
//! Instrumented code tells us of a call that may lead there, and of a call that came from there. The
//! returns are caught by [`returns`], which changes the return address.

mod callee;
mod imports;
mod libraries;
mod returns;
mod stateful;

use super::{modules, register, zombies};
use crate::finding::unchecked::{self, Cause};
use crate::races::outside;
use crate::support::plain::Plain;
use crate::thread::segment::Header;
use crate::thread::{Thread, enter};
use crate::{blocks, control, journal};
use core::mem::offset_of;
use returns::Crossing;

pub use callee::{is_foreign, is_marked, resolved};
pub use imports::divert_imports;
pub use libraries::needs_crossing;
pub use returns::HAS_XSAVE;

pub fn set_up() {
    returns::set_up();
    if control::is_on() {
        libraries::set_up();
        imports::set_up();
    }
}

/// Is jumped to in place of a function. Calls `$target` with `r10`, `r11` and the address of the return
/// address, and jumps to its result with the arguments intact.
///
/// While ownership is tracked every call of libc comes here. So `$light` is tried first, for which only
/// the lower halves of vectors are saved. It returns zero to pass.
macro_rules! stand_in {
    ($name:literal, $prepare:literal, $target:path, $light:path) => {
        assemble!(
            symbol!($name);
            $prepare,
            "cmp byte ptr [rip + {is_tracked}], 0\n je 7f
            .irp register, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11\n push \\register\n .cfi_adjust_cfa_offset 8\n .endr
            sub rsp, 128\n .cfi_adjust_cfa_offset 128
            .irp index, 0, 1, 2, 3, 4, 5, 6, 7\n movups [rsp + 16 * \\index], xmm\\index\n .endr
            mov rdi, r10\n mov rsi, r11\n lea rdx, [rsp + 200]\n call {light}
            .irp index, 0, 1, 2, 3, 4, 5, 6, 7\n movups xmm\\index, [rsp + 16 * \\index]\n .endr
            add rsp, 128\n .cfi_adjust_cfa_offset -128
            test rax, rax\n jz 6f\n mov [rsp], rax
            6:\n .irp register, r11, r10, r9, r8, rdi, rsi, rdx, rcx, rax\n pop \\register\n .cfi_adjust_cfa_offset -8\n .endr
            jz 7f\n jmp r11
            7:",
            keeping_arguments!("mov rdi, r10\n mov rsi, r11\n lea rdx, [rbp + 8]"), "jmp r11";
            target = sym $target, light = sym $light, is_tracked = sym control::IS_ON,
            vectors = sym returns::HAS_XSAVE, callee = const offset_of!(Header, foreign_callee)
        );
    };
}

stand_in!("__raddle_bind", "/* {callee} */", bind, libraries::bind);
stand_in!("__raddle_bind_output", "/* {callee} */", bind_understood, libraries::bind_understood);
stand_in!("__raddle_bind_synchronising", "/* {callee} */", bind_synchronising, bind_synchronising);
stand_in!(
    "__raddle_call_foreign",
    "mov r10, gs:[{callee}]",
    call_foreign,
    libraries::call_indirectly
);
stand_in!("__raddle_take_turn", "/* {callee} */", imports::take_turn, imports::take_turn);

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
        control::go_out(callee);
    }
    callee
}

extern "C" fn call_foreign(callee: usize, _: usize, slot: &mut usize) -> usize {
    modules::note_foreign_call(callee);
    journal::ending::note_place(*slot);
    if let Some(mut thread) = enter() {
        *slot = returns::through(*slot, Crossing::Inwards);
        thread.is_in_cxx_runtime = false;
        go_out(&mut thread);
    }
    control::go_out(callee);
    callee
}

pub extern "C" fn indirect(callee: usize) -> usize {
    unsafe extern "C" {
        #[cfg_attr(not(raddle_guest), link_name = "__raddle_host___raddle_call_foreign")]
        safe fn __raddle_call_foreign();
    }
    let is_seen: bool = is_foreign(callee) || control::is_on() && needs_crossing(callee);
    let Some(own) = register::own_segment().filter(|_| is_seen) else {
        if blocks::is_active() && !is_marked(callee::resolved(callee)) {
            blocks::before_effect();
        }
        if zombies::calls::is_guarded(callee) {
            zombies::before_output();
        }
        return callee;
    };
    own.header.foreign_callee.set(callee);
    __raddle_call_foreign as *const () as usize
}

pub extern "C" fn callback(slot: Option<&mut usize>) {
    let outwards: Crossing =
        if journal::is_in_turn() { Crossing::OutwardsInTurn } else { Crossing::Outwards };
    if control::is_on() {
        control::come_in();
    }
    if let Some(mut thread) = enter() {
        let crossing: Crossing = if is_in_library(&thread) {
            Crossing::ToLibrary
        } else {
            come_in(&mut thread);
            outwards
        };
        // Foreign code may have jumped here in place of returning.
        if let Some(slot) = slot.filter(|slot| !returns::is_stub(**slot)) {
            *slot = returns::through(*slot, crossing);
        }
    }
}

/// Whether a thread that is out is in code that orders nothing for the race detector.
fn is_in_library(thread: &Thread) -> bool {
    control::is_on() && !thread.segment().header.in_foreign_code.get()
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
    let is_outwards: bool = !matches!(crossing, Crossing::Inwards | Crossing::FromRuntime);
    if control::is_on() && !is_outwards {
        control::come_in();
    } else if journal::is_in_turn() && matches!(crossing, Crossing::Outwards) {
        // From libc to prebuilt code, so the thread was never in.
        return journal::go_on(false);
    }
    if let Some(mut thread) = enter() {
        match crossing {
            Crossing::Inwards => {
                thread.is_in_cxx_runtime = false;
                come_in(&mut thread);
            }
            Crossing::Outwards | Crossing::OutwardsInTurn => go_out(&mut thread),
            Crossing::FromRuntime if !is_in_library(&thread) => {
                thread.is_in_cxx_runtime = true;
                come_in(&mut thread);
                thread.is_in_cxx_runtime = false;
            }
            Crossing::FromRuntime | Crossing::ToLibrary => {}
        }
    }
    if is_outwards && control::leave() {
        journal::go_on(!matches!(crossing, Crossing::Outwards));
    }
}
