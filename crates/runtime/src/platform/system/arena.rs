//! The runtime's own pages while ownership is tracked or the journal is on.
//!
//! A replay needs other pages than its recording did. If the kernel placed them, they could take an
//! address that the program is about to be given.

use super::layout::ARENA;
use super::system::{self, PAGE};
use crate::access::Span;
use core::sync::atomic::{AtomicUsize, Ordering};

/// Addresses are never used twice.
static NEXT: AtomicUsize = AtomicUsize::new(ARENA.start);

pub fn has(address: usize) -> bool {
    address.wrapping_sub(ARENA.start) < ARENA.bytes
}

pub fn take(bytes: usize) -> Option<usize> {
    let bytes: usize = bytes.checked_next_multiple_of(PAGE).filter(|&it| it < ARENA.bytes)?;
    Some(NEXT.fetch_add(bytes, Ordering::SeqCst)).filter(|start| has(start + bytes))
}

/// # Safety
///
/// `old` must be from [`take`], with no references into it.
pub unsafe fn grow(old: Span, bytes: usize) -> Option<usize> {
    let start: usize = take(bytes)?;
    // SAFETY: the caller's promise, and the new pages are nobody else's.
    unsafe {
        (start as *mut u8).copy_from(old.start as *const u8, old.len().min(bytes));
        system::discard(old);
    }
    Some(start)
}
