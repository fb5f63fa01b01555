//! Which region each thread is in.

use super::valor;
use crate::clock::{Epoch, SLOTS, Slot};
use crate::detector::Analysis;
use crate::platform::layout;
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::support::table::{Table, Zeroed};
use crate::thread::segment::Segment;
use crate::thread::{Thread, registry};
use core::sync::atomic::{AtomicU64, Ordering};

/// Other threads read this, so it shares no cache line with what its thread changes more often.
#[repr(C, align(128))]
struct Notice {
    current: AtomicU64,
    /// The last region that some thread was assumed to follow while it was still going on.
    overtaken: AtomicU64,
    _to_next_line: [AtomicU64; 6],
    /// How many versions it has changed in pages that other threads read.
    disturbances: AtomicU64,
}

// SAFETY: integers.
unsafe impl Zeroed for Notice {}

// SAFETY: only this table views the area.
const NOTICES: Table<Notice> = unsafe { Table::new(layout::REGIONS, SLOTS) };

#[inline(always)]
pub fn current(slot: Slot) -> Epoch {
    Epoch(NOTICES.get(slot.index()).current.load(Ordering::SeqCst))
}

/// The latest region of its thread that has ended, if `epoch` has.
#[inline(always)]
pub fn has_ended(epoch: Epoch) -> Option<Epoch> {
    let current: Epoch = current(epoch.slot());
    if current > epoch { Some(current.previous()) } else { was_overtaken(epoch).then_some(epoch) }
}

#[inline(always)]
pub fn begin(epoch: Epoch) {
    // Release: pairs with `current`. The program's own release follows, and x86-64 keeps that order.
    NOTICES.get(epoch.slot().index()).current.store(epoch.0, Ordering::Release);
}

/// Follows a change of a version, and comes before the write itself.
#[inline(always)]
pub fn count_disturbance(own: Slot) {
    let count: &AtomicU64 = &NOTICES.get(own.index()).disturbances;
    // Release: pairs with the load in `disturbances_by_others`.
    count.store(count.get() + 1, Ordering::Release);
}

pub fn disturbances_by_others(own: Slot) -> u64 {
    let others = registry::used_slots().filter(|&slot| slot != own);
    others.map(|slot| NOTICES.get(slot.index()).disturbances.load(Ordering::SeqCst)).sum()
}

/// Ends the last region of a thread that is gone, with `witness` to report its conflicts.
pub fn bury(witness: &mut Thread, slot: Slot) {
    if witness.analysis() == Analysis::Valor {
        valor::validate_other(witness, slot, Span::ALL);
    }
    abandon(slot);
}

/// As [`bury`], with no verdict on the region's reads.
pub fn abandon(slot: Slot) {
    valor::forget_reads(slot);
    Segment::of(slot).header.epoch().next().inspect(|&next| begin(next));
}

/// A thread is taken to follow all that the others have done, although they have released nothing. It
/// may pass that order on, so their regions count as ended for everybody.
pub fn overtake_others(own: Slot) {
    for slot in registry::used_slots().filter(|&slot| slot != own) {
        NOTICES
            .get(slot.index())
            .overtaken
            .fetch_max(Segment::of(slot).header.epoch().0, Ordering::SeqCst);
    }
}

#[inline(always)]
pub fn was_overtaken(epoch: Epoch) -> bool {
    NOTICES.get(epoch.slot().index()).overtaken.get() >= epoch.0
}
