//! Single instructions that Rust has no portable name for.

use core::arch::asm;
use core::arch::x86_64::_mm_set_epi64x;
use core::sync::atomic::AtomicU64;

/// Reads a byte that the program is about to access, so that a bad address faults now.
#[inline(always)]
pub fn touch(address: usize) {
    // SAFETY: the instruction changes nothing, and if it faults so would the program's own.
    unsafe { asm!("cmp byte ptr [{}], 0", in(reg) address, options(nostack, readonly)) };
}

#[inline(always)]
pub fn prefetch(address: usize) {
    // SAFETY: a prefetch changes nothing and never faults.
    unsafe {
        asm!("prefetcht0 [{}]", in(reg) address, options(nostack, readonly, preserves_flags))
    };
}

/// Starts to take a cache line from the core that has it.
#[inline(always)]
pub fn prefetch_to_write(address: usize) {
    // SAFETY: as above. Processors without the instruction ignore it.
    unsafe { asm!("prefetchw [{}]", in(reg) address, options(nostack, readonly, preserves_flags)) };
}

/// A relaxed store to each word. A stub's one load of both would have to wait for separate stores.
#[inline(always)]
pub fn store_pair(words: &[AtomicU64; 2], [low, high]: [u64; 2]) {
    // SAFETY: SSE2 is part of x86-64, and each aligned half of the store is atomic.
    unsafe {
        asm!(
            "movups [{}], {}", in(reg) words.as_ptr(), in(xmm_reg) _mm_set_epi64x(high as i64, low as i64),
            options(nostack, preserves_flags),
        );
    }
}

/// A count that rises by one to four each nanosecond.
pub fn cycles() -> u64 {
    // SAFETY: every x86-64 processor has the instruction.
    unsafe { core::arch::x86_64::_rdtsc() }
}
