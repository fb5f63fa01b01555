//! Mapping and unmapping pages.

use super::{Call, Errno, call};
use crate::access::Span;
use crate::journal;
use crate::platform::arena;
use crate::platform::journal::program_call;

pub const PAGE: usize = 4096;

const READ_WRITE: usize = 3;
const PRIVATE_ANONYMOUS: usize = 0x22;

/// Fresh zeroed pages.
pub fn map(bytes: usize) -> Option<usize> {
    if journal::is_on() || crate::control::is_on() {
        return arena::take(bytes);
    }
    // SAFETY: the kernel chooses an unused address.
    unsafe { call(Call::Mmap, [0, bytes, READ_WRITE, PRIVATE_ANONYMOUS, usize::MAX]) }.ok()
}

/// Zeroed pages at `start` that are not accounted for until they are written, nor dumped.
pub fn reserve(start: usize, bytes: usize) -> Result<(), Errno> {
    const NO_RESERVE: usize = 0x4000;
    const FIXED_NO_REPLACE: usize = 0x10_0000;
    const NO_HUGE_PAGES: usize = 15;
    const DO_NOT_DUMP: usize = 16;
    let flags: usize = PRIVATE_ANONYMOUS | NO_RESERVE | FIXED_NO_REPLACE;
    // SAFETY: nothing is replaced, and the advice does not change contents.
    unsafe {
        // A kernel older than 4.17 takes the address as a hint.
        if call(Call::Mmap, [start, bytes, READ_WRITE, flags, usize::MAX])? != start {
            return Err(Errno::EXISTS);
        }
        let _ = call(Call::Madvise, [start, bytes, NO_HUGE_PAGES]);
        let _ = call(Call::Madvise, [start, bytes, DO_NOT_DUMP]);
    }
    Ok(())
}

/// Pages for the program, at a multiple of `align`, which is a power of two and at least a page.
pub fn map_aligned(bytes: usize, align: usize) -> Option<Span> {
    let padded: usize = bytes + align - PAGE;
    let arguments: [usize; 5] = [0, padded, READ_WRITE, PRIVATE_ANONYMOUS, usize::MAX];
    // SAFETY: the kernel chooses an unused address.
    let padded: Span = Span::at(unsafe { program_call(Call::Mmap, arguments) }.ok()?, padded);
    let span: Span = Span::at(padded.start.next_multiple_of(align), bytes);
    for spare in [Span { end: span.start, ..padded }, Span { start: span.end, ..padded }] {
        if !spare.is_empty() {
            // SAFETY: these pages were just mapped, and nobody has been given them.
            unsafe { unmap_aligned(spare) };
        }
    }
    Some(span)
}

/// # Safety
///
/// The pages must be from [`map_aligned`], and no longer in use.
pub unsafe fn unmap_aligned(pages: Span) {
    // SAFETY: the caller's promise.
    let _ = unsafe { program_call(Call::Munmap, [pages.start, pages.len()]) };
}

/// # Safety
///
/// The pages must be the caller's, with no references into them.
pub unsafe fn remap(start: usize, old_bytes: usize, bytes: usize) -> Option<usize> {
    const MAY_MOVE: usize = 1;
    if arena::has(start) {
        // SAFETY: the caller's promise.
        return unsafe { arena::grow(Span::at(start, old_bytes), bytes) };
    }
    // SAFETY: the caller's promise.
    unsafe { call(Call::Mremap, [start, old_bytes, bytes, MAY_MOVE]) }.ok()
}

/// # Safety
///
/// As for [`remap`].
pub unsafe fn unmap(start: usize, bytes: usize) {
    // SAFETY: the caller's promise.
    unsafe {
        if arena::has(start) {
            discard(Span::at(start, bytes));
        } else {
            let _ = call(Call::Munmap, [start, bytes]);
        }
    }
}

/// # Safety
///
/// The pages will read as zero.
pub unsafe fn discard(pages: Span) {
    const DO_NOT_NEED: usize = 4;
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
