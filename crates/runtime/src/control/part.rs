//! A thread's part in tracking, and the way into it.
//!
//! That way is apart from [`crate::thread::enter`], since a thread may wait here for others and `fork` must
//! not wait for it. A child starts with a new tracker instead.

use super::client::{self, Tracked};
use super::log::Position;
use super::noise::Noise;
use super::replay::Cursor;
use crate::journal;
use crate::platform::{self, register};
use crate::support::plain::Plain;
use crate::support::spin::Backoff;
use crate::thread::segment::{Header, Segment};
use core::cell::UnsafeCell;
use core::mem::MaybeUninit;
use core::sync::atomic::{
    AtomicBool, AtomicU8, AtomicU16, AtomicU32, AtomicU64, AtomicUsize, Ordering, compiler_fence,
};
use raddle_track::Transition;

/// Where a thread is. It is the same in a recording and its replay, unlike whether it has parked.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Status {
    /// In code that is not instrumented, as every thread is at first.
    Out,
    Running,
    /// In a call of the runtime's that may block.
    Waiting,
    /// In inline assembly that may block, whose end we may not hear of.
    InAssembly,
}

/// All zeroes is a slot that was never used. The atomic fields belong to the thread, but for those that
/// the tracker's hooks use: while it is parked, a requester runs these in its place.
pub struct Part {
    status: AtomicU8,
    pub(super) is_parked: AtomicBool,
    pub(super) has_begun: AtomicBool,
    pub(super) has_events: AtomicBool,
    /// Whether it has given any object away since this was cleared.
    pub(super) has_lost: AtomicBool,
    /// Whether it has made a transition since an analysis last asked.
    has_news: AtomicBool,
    /// A bit for each kind of transition since this was cleared.
    pub(super) seen: AtomicU16,
    /// The number of its try at holding several objects at once, or zero.
    pub(super) round: AtomicU32,
    /// How often it has asked for a lock that it still waits for, and whether it has shut the gate for that.
    pub(super) contentions: AtomicU8,
    pub(super) has_shut_gate: AtomicBool,
    /// The tracker that `tracked` belongs to, or zero.
    pub(super) tracker: AtomicU32,
    tick: AtomicU64,
    pc: AtomicUsize,
    top: AtomicUsize,
    /// Whether it has asked for asynchronous cancellation, and libc has not been told.
    pub cancels_at_once: AtomicBool,
    pub(super) counts: [AtomicU64; client::TRANSITIONS],
    pub hypotheses: crate::hypotheses::PerThread,
    pub(super) region: super::serial::Region,
    private: UnsafeCell<Private>,
}

struct Private {
    tracked: MaybeUninit<Tracked>,
    cursor: MaybeUninit<Cursor>,
    noise: Noise,
}

impl Part {
    #[inline(always)]
    pub(super) fn status(&self) -> Status {
        // SAFETY: only `set_status` writes the byte, and zero is `Out`.
        unsafe { core::mem::transmute::<u8, Status>(self.status.get()) }
    }

    /// Where the thread last used the tracker.
    #[inline]
    pub(super) fn position(&self) -> Position {
        Position { tick: self.tick.get(), pc: self.pc.get(), top: self.top.get() }
    }

    #[inline]
    pub(super) fn count(&self, kind: Transition) {
        self.seen.set(self.seen.get() | 1 << kind as u16);
        self.has_news.set(true);
        self.counts.get(kind as usize).inspect(|count| count.set(count.get() + 1));
    }

    #[inline]
    pub(super) fn has_seen(&self, kind: Transition) -> bool {
        self.seen.get() & 1 << kind as u16 != 0
    }

    /// Makes a round count as one that needed something new.
    #[inline]
    pub fn spoil_round(&self) {
        self.seen.set(self.seen.get() | 1 << Transition::First as u16);
    }

    pub(super) fn take_news(&self) -> bool {
        let has_news: bool = self.has_news.get();
        self.has_news.set(false);
        has_news
    }
}

/// Takes every permit from the calling thread, or from one that is parked.
pub fn drop_permits(segment: &Segment) {
    segment.permits.expire();
    segment.blocks.permits.expire();
    segment.control.has_lost.set(true);
}

/// The thread is about to jump out of a call of the runtime's, or from the way into foreign code.
pub fn abandon_call(segment: &Segment) {
    segment.control.round.set(0);
    if super::is_on() {
        segment.header.in_foreign_code.set(false);
    }
}

/// Readies a slot for a thread that has not started. Its last one may still be answering requests.
pub fn prepare(segment: &Segment) {
    let (header, part): (&Header, &Part) = (&segment.header, &segment.control);
    header.tick.set(0);
    header.tick_limit.set(0);
    header.in_control.set(false);
    if super::is_on() {
        header.ignores.set(super::is_quiet());
        header.diverts.set(super::is_quiet());
        header.serializes.set(super::is_serializing());
        header.in_foreign_code.set_out(true);
        header.is_brisk.set(!super::is_observed());
        part.status.set(Status::Out as u8);
        part.has_begun.set(false);
        part.has_events.set(false);
        part.round.set(0);
        part.cancels_at_once.set(false);
    }
}

/// The thread's objects, its tracker and its stream were its parent's.
pub fn begin_in_child(segment: &Segment) {
    crate::hypotheses::begin_in_child(segment);
    segment.permits.expire();
    segment.header.tick_limit.set(0);
    segment.header.has_locks.set(false);
    segment.control.has_begun.set(false);
    segment.control.has_events.set(false);
    if segment.control.status() == Status::Running {
        segment.control.status.set(Status::InAssembly as u8);
    }
    for slot in crate::thread::registry::used_slots() {
        Segment::of(slot).control.counts.iter().for_each(|count| count.set(0));
    }
}

/// Exclusive use of the calling thread's part. Signals wait until it is dropped.
pub struct Own(&'static Segment);

/// `None` in a handler for a fault in this module.
#[inline(always)]
pub fn enter() -> Option<Own> {
    Own::of(register::own_segment().unwrap_or_else(platform::adopt_thread))
}

/// As [`enter`], but `None` for a thread that libc is still starting.
#[inline(always)]
pub fn enter_if_known() -> Option<Own> {
    register::own_segment().filter(|_| super::is_on()).and_then(Own::of)
}

impl Own {
    #[inline(always)]
    fn of(segment: &'static Segment) -> Option<Own> {
        if segment.header.in_control.get() {
            return None;
        }
        segment.header.in_control.set(true);
        // Orders it for signal handlers.
        compiler_fence(Ordering::SeqCst);
        Some(Own(segment))
    }

    #[inline(always)]
    pub fn segment(&self) -> &'static Segment {
        self.0
    }

    #[inline(always)]
    pub fn header(&self) -> &'static Header {
        &self.0.header
    }

    #[inline(always)]
    pub fn part(&self) -> &'static Part {
        &self.0.control
    }

    #[inline(always)]
    fn private(&mut self) -> &mut Private {
        // SAFETY: this is the thread's one `Own`, and no other thread touches these fields.
        unsafe { &mut *self.0.control.private.get() }
    }

    /// The thread must be running, and this no replay.
    #[inline(always)]
    pub fn tracked(&mut self) -> &mut Tracked {
        // SAFETY: `points::resume` has set it before the thread first runs.
        unsafe { self.private().tracked.assume_init_mut() }
    }

    /// Forgets any that belongs to a parent's tracker.
    pub fn set_tracked(&mut self, tracked: Tracked) {
        self.private().tracked.write(tracked);
    }

    /// The thread must have begun, and this be a replay.
    #[inline(always)]
    pub fn cursor(&mut self) -> &mut Cursor {
        // SAFETY: `replay::begin` has set it.
        unsafe { self.private().cursor.assume_init_mut() }
    }

    pub fn set_cursor(&mut self, cursor: Cursor) {
        self.private().cursor.write(cursor);
    }

    #[inline(always)]
    pub fn noise(&mut self) -> &mut Noise {
        &mut self.private().noise
    }

    #[inline(always)]
    pub fn set_status(&self, status: Status) {
        self.part().status.set(status as u8);
        self.header().in_foreign_code.set_out(status == Status::Out);
    }

    /// The position of a hook whose return address is `pc`, or with zero that of the last point.
    #[inline(always)]
    pub fn position_at(&self, pc: usize) -> Position {
        let top: usize = if pc == 0 { 0 } else { self.header().stack_top.get() };
        Position { tick: self.header().tick.get(), pc, top }
    }

    /// Says where the tracker's next events happen. The thread must not be parked.
    #[inline(always)]
    pub fn place_at(&self, pc: usize) {
        let (position, part): (Position, &Part) = (self.position_at(pc), self.part());
        part.tick.set(position.tick);
        part.pc.set(position.pc);
        part.top.set(position.top);
    }

    /// Raising the limit comes before the look at whatever would have lowered it.
    #[inline]
    pub fn set_limit(&self, tick: u64) {
        let limit: &AtomicU64 = &self.header().tick_limit;
        limit.swap(tick, Ordering::SeqCst);
        let due: u64 = journal::due_tick();
        if due < tick {
            limit.fetch_min(due, Ordering::SeqCst);
        }
    }

    /// Other threads may take this one's objects meanwhile.
    #[cold]
    pub fn wait_until(&mut self, condition: impl Fn() -> bool) {
        let mut backoff: Backoff = Backoff::default();
        self.tracked().blocking(|| {
            while !condition() {
                backoff.wait();
            }
        });
    }

    /// Follows a use of the tracker, which may have left work for the next safe point.
    #[inline(always)]
    pub fn finish_use(&mut self) {
        super::gate::end_contention(self.0);
        if self.tracked().is_due() {
            self.header().tick_limit.set(0);
        }
    }

    /// As [`Own::finish_use`]. A short block commits before that safe point, which would bias its locks.
    #[inline(always)]
    pub fn finish_use_in_block(&mut self) {
        const GRACE: u64 = 256;
        super::gate::end_contention(self.0);
        let limit: u64 = self.header().tick.get() + GRACE;
        if self.tracked().is_due() && self.header().tick_limit.get() > limit {
            self.header().tick_limit.fetch_min(limit, Ordering::SeqCst);
        }
    }
}

impl Drop for Own {
    #[inline(always)]
    fn drop(&mut self) {
        let header: &Header = self.header();
        compiler_fence(Ordering::SeqCst);
        header.in_control.set(false);
        compiler_fence(Ordering::SeqCst);
        if header.deferred_signals.get() != 0 && !header.busy.get() {
            crate::thread::deliver_deferred(header);
        }
    }
}
