//! The runtime's own pages while ownership is tracked or the journal is on.
//!
//! A replay needs other pages than its recording did. If the kernel placed them, they could take an
//! address that the program is about to be given.

use crate::platform::layout::{ARENA, PAGE};
use crate::support::plain::Plain;
use core::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

/// Set while the process has one thread.
static IS_IN_USE: AtomicBool = AtomicBool::new(false);
/// Addresses are never used twice.
static NEXT: AtomicUsize = AtomicUsize::new(ARENA.start);

/// From now on [`super::map`] takes its pages here. The reservation must have been made.
pub fn use_arena() {
    IS_IN_USE.set(true);
}

pub fn is_in_use() -> bool {
    IS_IN_USE.get()
}

pub fn has(address: usize) -> bool {
    address.wrapping_sub(ARENA.start) < ARENA.bytes
}

pub fn take(bytes: usize) -> Option<usize> {
    let bytes: usize = bytes.checked_next_multiple_of(PAGE).filter(|&it| it < ARENA.bytes)?;
    Some(NEXT.fetch_add(bytes, Ordering::SeqCst)).filter(|start| has(start + bytes))
}
