//! The pages of the program's heap. They are mapped as the program's own are, so a replay gets the same.

use super::journal::program_call;
use super::system::{Call, PAGE, PRIVATE_ANONYMOUS, READ_WRITE};
use crate::support::span::Span;

/// They start at a multiple of `align`, which is a power of two and at least a page.
pub fn map(bytes: usize, align: usize) -> Option<Span> {
    let padded: usize = bytes + align - PAGE;
    let arguments: [usize; 5] = [0, padded, READ_WRITE, PRIVATE_ANONYMOUS, usize::MAX];
    // SAFETY: the kernel chooses an unused address.
    let padded: Span = Span::at(unsafe { program_call(Call::Mmap, arguments) }.ok()?, padded);
    let span: Span = Span::at(padded.start.next_multiple_of(align), bytes);
    for spare in [Span { end: span.start, ..padded }, Span { start: span.end, ..padded }] {
        if !spare.is_empty() {
            // SAFETY: these pages were just mapped, and nobody has been given them.
            unsafe { unmap(spare) };
        }
    }
    Some(span)
}

/// # Safety
///
/// The pages must be from [`map`], and no longer in use.
pub unsafe fn unmap(pages: Span) {
    // SAFETY: the caller's promise.
    let _ = unsafe { program_call(Call::Munmap, [pages.start, pages.len()]) };
}
