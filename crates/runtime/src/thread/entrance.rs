//! Entering and leaving the runtime.
//!
//! A thread is `busy` in between. An asynchronous signal that finds it so is put off until it leaves,
//! and `fork` waits until no other thread is, so neither meets a held lock or a half-made change.

use super::segment::{Header, Segment};
use super::{Thread, fork_gate};
use crate::finding::{self, unchecked};
use crate::platform::{self, masks, register};
use crate::support::plain::Plain;
use core::ops::{Deref, DerefMut};
use core::sync::atomic::Ordering;

/// Exclusive use of the calling thread's state.
pub struct Inside(&'static Segment);

/// `None` if the thread is inside already, which takes a handler for a fault in the runtime or one
/// that was installed behind libc's back. That is counted, and the caller goes on unchecked.
#[inline(always)]
pub fn enter() -> Option<Inside> {
    let inside: Option<Inside> = enter_unless_inside();
    if inside.is_none() {
        unchecked::count(unchecked::Cause::Reentry);
    }
    inside
}

#[inline(always)]
pub fn enter_unless_inside() -> Option<Inside> {
    let segment: &'static Segment = register::own_segment().unwrap_or_else(platform::adopt_thread);
    if segment.header.busy.get() {
        return None;
    }
    segment.header.mark_busy();
    if fork_gate::is_closed() {
        fork_gate::wait_outside(&segment.header);
    }
    Some(Inside(segment))
}

/// Runs `work`, inside the runtime, with no call on the way in or out. `None` means that the caller
/// must go on to [`enter`]: the work was not done, or a race or a signal is waiting.
///
/// # Safety
///
/// The runtime must be set up.
#[inline(always)]
pub unsafe fn briefly<T>(work: impl FnOnce(&mut Thread) -> Option<T>) -> Option<T> {
    // SAFETY: the caller's promise.
    let segment: &Segment = unsafe { register::segment() };
    let header: &Header = &segment.header;
    if header.owner.get() != register::thread_pointer() || header.busy.get() || header.ignores.get()
    {
        return None;
    }
    header.mark_busy();
    // SAFETY: the segment is this thread's, and it is busy.
    let thread: &mut Thread = unsafe { segment.thread() };
    let result: Option<T> = if fork_gate::is_closed() { None } else { work(thread) };
    let result: Option<T> = result.filter(|_| thread.races.is_empty());
    header.mark_idle();
    result.filter(|_| header.deferred_signals.get() == 0)
}

impl Inside {
    /// Stays inside while the program's own instruction runs.
    #[inline]
    pub fn suspend(self) {
        core::mem::forget(self);
    }

    /// # Safety
    ///
    /// The calling thread must have called [`Inside::suspend`] and not resumed since.
    #[inline]
    pub unsafe fn resume() -> Self {
        // SAFETY: a thread that was inside has its own segment.
        Inside(unsafe { register::segment() })
    }
}

impl Deref for Inside {
    type Target = Thread;
    #[inline(always)]
    fn deref(&self) -> &Thread {
        // SAFETY: the thread is busy, and this is its one `Inside`.
        unsafe { self.0.thread() }
    }
}

impl DerefMut for Inside {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Thread {
        // SAFETY: as in `deref`.
        unsafe { self.0.thread() }
    }
}

impl Drop for Inside {
    #[inline(always)]
    fn drop(&mut self) {
        if !self.races.is_empty() {
            finding::report_pending(self);
        }
        self.0.header.mark_idle();
        if self.0.header.deferred_signals.get() != 0 {
            deliver_deferred(&self.0.header);
        }
    }
}

#[cold]
pub fn deliver_deferred(header: &Header) {
    if !register::own_segment().is_some_and(crate::blocks::holds_signals) {
        masks::unblock_signals(header.deferred_signals.swap(0, Ordering::SeqCst));
    }
}
