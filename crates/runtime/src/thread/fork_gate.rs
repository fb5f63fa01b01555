//! Keeps other threads out of the runtime while one forks.
//!
//! Invariant: a thread marks itself busy and then looks at the gate. The forking thread closes the gate,
//! fences every thread, and then looks at the marks. So one of the two sees the other.

use super::registry;
use super::segment::{Header, Segment};
use crate::platform::{register, system};
use crate::support::plain::Plain;
use crate::support::spin::Backoff;
use core::sync::atomic::{AtomicUsize, Ordering};

/// The address of the forking thread's header, or zero.
static CLOSED_BY: AtomicUsize = AtomicUsize::new(0);

#[inline(always)]
pub(super) fn is_closed() -> bool {
    CLOSED_BY.get() != 0
}

#[cold]
pub(super) fn wait_outside(header: &Header) {
    let mut backoff: Backoff = Backoff::default();
    while ![0, header.address.get()].contains(&CLOSED_BY.load(Ordering::SeqCst)) {
        header.mark_idle();
        while is_closed() && !backoff.has_waited_seconds() {
            backoff.wait();
        }
        header.mark_busy();
        // `fork` may be waiting for a lock of libc's that this thread holds.
        if backoff.has_waited_seconds() {
            return;
        }
    }
}

/// Lets a fork pass during `wait`, if the thread is inside. It must hold none of the runtime's locks.
/// Only for a replay, where no signal can take the chance to come in.
pub fn outside(wait: impl FnOnce()) {
    let own: Option<&Segment> = register::own_segment();
    let Some(header): Option<&Header> = own.map(|it| &it.header).filter(|it| it.busy.get()) else {
        return wait();
    };
    header.mark_idle();
    wait();
    header.mark_busy();
    if is_closed() {
        wait_outside(header);
    }
}

/// The caller must not be inside the runtime.
pub fn close(own: &Header) {
    let mut backoff: Backoff = Backoff::default();
    let own: usize = own.address.get();
    while CLOSED_BY.compare_exchange(0, own, Ordering::SeqCst, Ordering::SeqCst).is_err() {
        backoff.wait();
    }
    if registry::used_slots().count() > 1 {
        system::fence_all_threads();
    }
    // A thread that is still inside may add a slot, but that slot's thread finds the gate shut.
    for header in registry::used_slots().map(|slot| &Segment::of(slot).header) {
        // Acquire: pairs with the store in `mark_idle`.
        while header.address.get() != own && header.busy.load(Ordering::Acquire) {
            backoff.wait();
        }
    }
}

pub fn open() {
    CLOSED_BY.store(0, Ordering::SeqCst);
}
