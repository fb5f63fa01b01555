//! All that is specific to Linux, x86-64 and glibc.

#[macro_use]
mod export;

mod caller;
mod entry;
pub mod file;
mod intercept;
pub mod layout;
pub mod modules;
pub mod register;
pub mod spawn;
mod start;
mod stubs;
pub mod system;

pub use start::adopt_thread;

/// Reads a byte that the program is about to access, so that a bad address faults now.
#[inline(always)]
pub fn touch(address: usize) {
    // SAFETY: the instruction changes nothing, and if it faults so would the program's own.
    unsafe {
        core::arch::asm!("cmp byte ptr [{}], 0", in(reg) address, options(nostack, readonly));
    }
}
