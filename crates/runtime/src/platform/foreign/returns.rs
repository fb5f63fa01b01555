//! Catches a return by sending it through a stub that stands for its return address.
//!
//! Each address gets a stub for good, so nothing is kept for a call under way, and `longjmp` and
//! fibers need no care. The stubs' unwind tables lead to the real address, for debuggers and exceptions.

use crate::platform::layout;
use crate::support::hash::bucket;
use crate::support::message;
use crate::support::plain::Plain;
use crate::support::table::Table;
use core::arch::x86_64::__cpuid;
use core::sync::atomic::{AtomicBool, AtomicU64, Ordering};

const STUB_BYTES: usize = 8;
/// How many stubs each kind of crossing has, in the order of [`Crossing`].
const COUNTS: [usize; 5] = [16384, 4096, 12288, 1024, 1024];
const STUBS: usize = COUNTS[0] + COUNTS[1] + COUNTS[2] + COUNTS[3] + COUNTS[4];
const PLACES: usize = STUBS.next_power_of_two();

/// Indexed by a stub's own address, which is all that an unwinder knows.
// SAFETY: only this table views the area.
const ADDRESSES: Table<AtomicU64> = unsafe { Table::new(layout::RETURNS, PLACES) };

pub static HAS_XSAVE: AtomicBool = AtomicBool::new(false);

#[derive(Clone, Copy)]
pub enum Crossing {
    /// Foreign code returns to instrumented code.
    Inwards,
    /// A callback returns to foreign code, or in a recording a function of [`super::imports`] does.
    Outwards,
    /// A part of the C++ runtime that synchronises returns, or to a tracked thread any understood library.
    FromRuntime,
    /// A tracked thread's callback returns to an understood library.
    ToLibrary,
    /// As `Outwards`, to code that had a turn in the libraries.
    OutwardsInTurn,
}

pub fn set_up() {
    const ENABLED_BY_SYSTEM: u32 = 1 << 27;
    #[allow(unused_unsafe)]
    // SAFETY: every x86-64 processor has this leaf.
    HAS_XSAVE.set(unsafe { __cpuid(1) }.ecx & ENABLED_BY_SYSTEM != 0);
}

macro_rules! stubs {
    ($($index:literal $personality:ident $returned:literal)+) => {
        core::arch::global_asm!(
            ".pushsection .text.raddle_entries, \"ax\", @progbits",
            ".p2align 3",
            concat!(".globl ", symbol!("__raddle_returns")),
            concat!(".hidden ", symbol!("__raddle_returns")),
            concat!(".type ", symbol!("__raddle_returns"), ", @function"),
            concat!(symbol!("__raddle_returns"), ":"),
            $(
                ".cfi_startproc",
                concat!(".cfi_personality 0x1b, {", stringify!($personality), "}"),
                // The frame is empty, but an unwinder needs it to have an address of its own.
                ".cfi_def_cfa rsp, 8",
                ".cfi_escape 0x16, 7, 2, 0x77, 0",
                // The return address is at `(rip & mask) + table`.
                ".cfi_escape 0x10, 16, 18, 0x80, 0, 0x0c, {mask} & 255, ({mask} >> 8) & 255, {mask} >> 16, 0, 0x1a, 0x0e, 0, 0, ({table} >> 16) & 255, ({table} >> 24) & 255, ({table} >> 32) & 255, {table} >> 40, 0, 0, 0x22",
                // An unwinder looks one byte before a return address, so the first stub is never used.
                concat!(".rept {count", $index, "}"),
                concat!("call ", symbol!($returned)),
                ".p2align 3",
                ".endr",
                ".cfi_endproc",
            )+
            concat!(".size ", symbol!("__raddle_returns"), ", . - ", symbol!("__raddle_returns")),
            ".popsection",
            mask = const (PLACES - 1) * STUB_BYTES,
            table = const layout::RETURNS.start,
            count0 = const COUNTS[0],
            count1 = const COUNTS[1],
            count2 = const COUNTS[2],
            count3 = const COUNTS[3],
            count4 = const COUNTS[4],
            $($personality = sym $personality,)+
        );
        $(personality!($personality, super::cross(CROSSINGS[$index]));)+
    };
}

const CROSSINGS: [Crossing; 5] = [
    Crossing::Inwards,
    Crossing::Outwards,
    Crossing::FromRuntime,
    Crossing::ToLibrary,
    Crossing::OutwardsInTurn,
];
stubs! {
    0 unwinding_inwards "__raddle_returned"
    1 unwinding_outwards "__raddle_returned"
    2 unwinding_from_runtime "__raddle_returned_lightly"
    3 unwinding_to_library "__raddle_returned_lightly"
    4 unwinding_outwards_in_turn "__raddle_returned"
}

// The libraries that we understand pass no wide vectors back, and take none.
assemble!(
    symbol!("__raddle_returned_lightly");
    "sub rsp, 56\n .cfi_adjust_cfa_offset 56
    movups [rsp], xmm0\n movups [rsp + 16], xmm1\n mov [rsp + 32], rax\n mov [rsp + 40], rdx
    mov rdi, [rsp + 56]\n call {}\n mov [rsp + 56], rax
    movups xmm0, [rsp]\n movups xmm1, [rsp + 16]\n mov rax, [rsp + 32]\n mov rdx, [rsp + 40]
    add rsp, 56\n .cfi_adjust_cfa_offset -56\n ret";
    sym returned
);

assemble!(
    symbol!("__raddle_returned");
    keeping_arguments!("mov rdi, [rbp + 8]"), "mov [rsp], r11", "ret";
    target = sym returned, vectors = sym HAS_XSAVE
);

fn first_stub() -> usize {
    unsafe extern "C" {
        #[cfg_attr(not(raddle_guest), link_name = "__raddle_host___raddle_returns")]
        safe fn __raddle_returns();
    }
    __raddle_returns as *const () as usize
}

fn stubs_of(crossing: Crossing) -> core::ops::Range<usize> {
    let start: usize =
        first_stub() + COUNTS[..crossing as usize].iter().sum::<usize>() * STUB_BYTES;
    start..start + COUNTS[crossing as usize] * STUB_BYTES
}

pub fn is_stub(address: usize) -> bool {
    address.wrapping_sub(first_stub()) < STUBS * STUB_BYTES
}

extern "C" fn returned(stub: usize) -> usize {
    let address: usize = ADDRESSES.get(stub / STUB_BYTES).get() as usize;
    if let Some(crossing) = CROSSINGS.into_iter().find(|&it| stubs_of(it).contains(&stub)) {
        super::cross(crossing);
    }
    address
}

/// The address to return to so that `crossing` is noted on the way to `address`.
pub fn through(address: usize, crossing: Crossing) -> usize {
    let usable: usize = COUNTS[crossing as usize] - 1;
    let home: usize = bucket(address, 24);
    let stands_for_it = |&stub: &usize| -> bool {
        let (entry, wanted): (&AtomicU64, u64) = (ADDRESSES.get(stub / STUB_BYTES), address as u64);
        entry.get() == 0
            && entry.compare_exchange(0, wanted, Ordering::SeqCst, Ordering::SeqCst).is_ok()
            || entry.get() == wanted
    };
    (home..home + usable)
        .map(|index| stubs_of(crossing).start + (index % usable + 1) * STUB_BYTES)
        .find(stands_for_it)
        .unwrap_or_else(|| message::exhausted("room for places that call prebuilt code"))
}
