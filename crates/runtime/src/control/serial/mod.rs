//! Mode `serialize`: statically bounded region serializability, after the optimistic and hybrid enforcers of
//! Cao et al. (TOPC 2017, section 3.3). [`raddle_abi::serial`] is the contract with the compiled code.
//!
//! Invariant: a region gives an object away only while it waits for another, and its stores are undone before
//! the first one goes. It then starts again. That is two-phase locking, on the tracker's states.
//!
//! Departure: the paper leaves livelock to chance. Here a region that keeps starting again shuts the
//! [`gate`] until its thread's next safe point.

mod undo;

use super::hold::{self, ROUNDS_BEFORE_GATE};
use super::part::{Own, Status};
use super::{gate, points};
use crate::access::Kind;
use crate::blocks;
use crate::support::message;
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::thread::{self, segment::Segment};
use core::sync::atomic::{AtomicBool, AtomicU32, Ordering};

pub use undo::Log;

/// A thread's part in it. All zeroes is between regions.
pub struct Region {
    undo: undo::Pending,
    /// How often it has started again since the last safe point.
    restarts: AtomicU32,
    /// Whether the next signal finds the thread at a safe point.
    takes_signal: AtomicBool,
}

impl Region {
    /// Precedes each loss of an object, on the thread or on a requester in its place.
    #[inline]
    pub(super) fn give_way(&self) {
        self.undo.roll_back();
    }
}

/// The hook of a check that has failed. Returns zero, or the number of the start to go back to.
#[inline]
pub fn check(span: Span, kind: Kind, log: Option<Log>) -> u32 {
    // An atomic block keeps its objects, and has a log of its own.
    let Some(log) = log.filter(|_| !blocks::is_active()) else {
        hold::hold_all(core::iter::once((span, kind)), 0);
        return 0;
    };
    let Some(mut own): Option<Own> = points::enter_running() else { return 0 };
    let (part, region) = (own.part(), &own.part().region);
    region.undo.offer(log);
    part.has_lost.set(false);
    part.round.set(region.restarts.get());
    hold::get_range(&mut own, span, kind);
    part.round.set(0);
    own.finish_use();
    if !part.has_lost.get() {
        region.undo.withdraw();
        return 0;
    }
    restart(&mut own)
}

#[cold]
fn restart(own: &mut Own) -> u32 {
    let region: &Region = &own.part().region;
    let start: u32 = region.undo.finish();
    region.restarts.set(region.restarts.get().saturating_add(1));
    own.header().tick_limit.set(0);
    if region.restarts.get() >= ROUNDS_BEFORE_GATE {
        gate::shut(own);
    }
    start
}

/// The thread is at a safe point or about to park, so its region has ended.
#[inline]
pub(super) fn end_region(own: &Segment) {
    if own.control.region.restarts.get() != 0 {
        own.control.region.restarts.set(0);
        gate::open_if_shut_by(own);
    }
}

/// Whether a signal that is no fault must wait for a safe point. Its handler would see half a region, and
/// might give that region's objects away.
pub fn holds_signal_back(own: &Segment) -> bool {
    let may_be_in_region: bool =
        own.header.serializes.get() && own.control.status() == Status::Running;
    let must_wait: bool =
        may_be_in_region && !own.control.region.takes_signal.swap(false, Ordering::SeqCst);
    if must_wait {
        own.header.tick_limit.set(0);
    }
    must_wait
}

/// Follows a safe point.
#[inline]
pub(super) fn take_signal(own: &Segment) {
    if own.header.serializes.get() && own.header.deferred_signals.get() != 0 {
        own.control.region.takes_signal.set(true);
        thread::deliver_deferred(&own.header);
        own.control.region.takes_signal.set(false);
    }
}

/// An ordinary version has reached the hook that returns to `pc`.
#[cold]
pub(super) fn warn_of_ordinary_code(pc: usize) {
    static HAS_WARNED: AtomicBool = AtomicBool::new(false);
    if !HAS_WARNED.swap(true, Ordering::SeqCst) {
        message::say(format_args!(
            "warning: the code at {pc:#x} has no serial version, so its regions are not atomic; rebuild it with \
             this Raddle, and give the labels of its inline assembly numbers or `%=`"
        ));
    }
}
