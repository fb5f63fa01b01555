//! Lets a thread that keeps losing objects to others have its turn.
//!
//! While it has shut the gate, the others wait there before they take anything. They are parked
//! meanwhile, and each that is past the gate takes one object at most.

use super::part::Own;
use crate::support::plain::Plain;
use crate::thread::segment::Segment;
use core::sync::atomic::{AtomicUsize, Ordering};

/// How often a lock's holders may let go and take it again before a waiter shuts the gate.
const CONTENTIONS: u8 = 3;

/// The address of the segment of the thread that has shut it, or zero.
static SHUT_BY: AtomicUsize = AtomicUsize::new(0);

#[inline(always)]
pub fn is_open() -> bool {
    SHUT_BY.get() == 0
}

pub fn open() {
    SHUT_BY.store(0, Ordering::SeqCst);
}

pub fn open_if_shut_by(own: &Segment) {
    if SHUT_BY.get() == own.header.address.get() {
        open();
    }
}

fn try_shut(by: &Segment) -> bool {
    let by: usize = by.header.address.get();
    SHUT_BY.compare_exchange(0, by, Ordering::SeqCst, Ordering::SeqCst).is_ok()
}

#[cold]
pub fn shut(own: &mut Own) {
    let segment: &Segment = own.segment();
    if SHUT_BY.get() != segment.header.address.get() {
        own.wait_until(|| try_shut(segment));
    }
}

#[inline(always)]
pub fn pass(own: &mut Own) {
    if ![0, own.header().address.get()].contains(&SHUT_BY.get()) {
        own.wait_until(is_open);
    }
}

/// The thread is about to ask a lock's holders to let go. Readers that spin could keep it out for ever.
pub fn count_contention(own: &Segment) {
    let count: u8 = own.control.contentions.get().saturating_add(1);
    own.control.contentions.set(count);
    if count >= CONTENTIONS && try_shut(own) {
        own.control.has_shut_gate.set(true);
    }
}

/// The thread has got what it contended for, if anything.
#[inline(always)]
pub fn end_contention(own: &Segment) {
    if own.control.contentions.get() != 0 {
        own.control.contentions.set(0);
        if own.control.has_shut_gate.swap(false, Ordering::SeqCst) {
            open();
        }
    }
}
