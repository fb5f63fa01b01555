//! Entering and leaving the runtime.
//!
//! A thread is `busy` in between. An asynchronous signal that finds it so is put off until it leaves,
//! and `fork` waits until no other thread is, so neither meets a held lock or a half-made change.

use super::Thread;
use super::segment::{Header, Segment};
use crate::finding::{self, unchecked};
use crate::platform::{self, masks, register, system};
use crate::support::plain::Plain;
use core::ops::{Deref, DerefMut};
use core::sync::atomic::{Ordering, compiler_fence};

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
    mark_busy(&segment.header);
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
    mark_busy(header);
    // SAFETY: the segment is this thread's, and it is busy.
    let thread: &mut Thread = unsafe { segment.thread() };
    let result: Option<T> = if fork_gate::is_closed() { None } else { work(thread) };
    let result: Option<T> = result.filter(|_| thread.races.is_empty());
    mark_idle(header);
    result.filter(|_| header.deferred_signals.get() == 0)
}

#[inline(always)]
fn mark_busy(header: &Header) {
    header.busy.set(true);
    // Orders it for signal handlers, and for `fork_gate::close`, which supplies the heavy fence.
    compiler_fence(Ordering::SeqCst);
}

#[inline(always)]
fn mark_idle(header: &Header) {
    // Release: pairs with the load in `fork_gate::close`.
    header.busy.store(false, Ordering::Release);
    compiler_fence(Ordering::SeqCst);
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
        mark_idle(&self.0.header);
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

/// Keeps other threads out of the runtime while one forks.
pub mod fork_gate {
    use super::{Header, Ordering, Plain, mark_busy, mark_idle, system};
    use crate::support::spin::Backoff;
    use crate::thread::registry;
    use crate::thread::segment::Segment;
    use core::sync::atomic::AtomicUsize;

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
            mark_idle(header);
            while is_closed() && !backoff.has_waited_seconds() {
                backoff.wait();
            }
            mark_busy(header);
            // `fork` may be waiting for a lock of libc's that this thread holds.
            if backoff.has_waited_seconds() {
                return;
            }
        }
    }

    /// Lets a fork pass during `wait`, if the thread is inside. It must hold none of the runtime's locks.
    /// Only for a replay, where no signal can take the chance to come in.
    pub fn outside(wait: impl FnOnce()) {
        let own: Option<&Segment> = crate::platform::register::own_segment();
        let Some(header): Option<&Header> = own.map(|it| &it.header).filter(|it| it.busy.get())
        else {
            return wait();
        };
        mark_idle(header);
        wait();
        mark_busy(header);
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
}
