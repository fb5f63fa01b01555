//! Each thread's pointer to its state.

use core::arch::{asm, global_asm};

// Stable Rust has no thread-local without `std`.
global_asm!(
    ".pushsection .tbss, \"awT\", @nobits",
    ".p2align 3",
    ".globl __raddle_itm_thread",
    ".hidden __raddle_itm_thread",
    "__raddle_itm_thread: .zero 8",
    ".popsection",
);

/// Zero until the thread's first transaction.
#[inline(always)]
pub fn get() -> usize {
    let state: usize;
    // SAFETY: the word is this thread's. The object is linked only into executables.
    unsafe {
        asm!(
            "mov {}, fs:[__raddle_itm_thread@tpoff]", out(reg) state,
            options(nostack, pure, readonly, preserves_flags),
        );
    }
    state
}

pub fn set(state: usize) {
    // SAFETY: as in `get`.
    unsafe { asm!("mov fs:[__raddle_itm_thread@tpoff], {}", in(reg) state, options(nostack)) };
}
