//! Emptying, backing and probing pages that are mapped already.

use super::call::{Call, Errno, call};
use super::memory::DO_NOT_NEED;
use crate::platform::layout::PAGE;
use crate::support::span::Span;

/// # Safety
///
/// The pages will read as zero.
pub unsafe fn discard(pages: Span) {
    // SAFETY: the caller's promise.
    let _ = unsafe { call(Call::Madvise, [pages.start, pages.len(), DO_NOT_NEED]) };
}

/// Backs pages that are about to be used. A page that is read first gets the shared page of zeroes, and
/// writing it then interrupts every other running thread. Kernels before 5.14 refuse, which is harmless.
pub fn populate(pages: Span) {
    const POPULATE_WRITE: usize = 23;
    // SAFETY: the advice does not change contents.
    let _ = unsafe { call(Call::Madvise, [pages.start, pages.len(), POPULATE_WRITE]) };
}

/// The integer at an address that may be bad.
pub fn try_to_read(address: usize) -> Option<u32> {
    const NO_CHANGE: usize = usize::MAX;
    // The kernel reads a mask before it looks at what to do with it.
    // SAFETY: the call is refused, and then eight bytes from an aligned address are known to be readable.
    unsafe {
        let is_readable = |at: usize| {
            at >= PAGE && call(Call::SigMask, [NO_CHANGE, at & !7, 0, 8]) != Err(Errno::BAD_ADDRESS)
        };
        (address.is_multiple_of(4) && is_readable(address)).then(|| (address as *const u32).read())
    }
}
