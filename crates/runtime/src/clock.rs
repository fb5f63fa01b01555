//! Epochs and vector clocks, as in FastTrack (Flanagan and Freund, PLDI 2009).
//!
//! A thread's epoch advances at each release. Clocks are indexed by slot, and a slot's next thread
//! continues its count, so no epoch is ever issued twice.

use crate::conflicts::regions;
use crate::support::plain::Plain;
use core::cell::Cell;
use core::sync::atomic::AtomicU64;

const SLOT_BITS: u32 = 13;
/// How many threads can be alive at once.
pub const SLOTS: usize = 1 << SLOT_BITS;
/// An epoch leaves this many low bits zero, for a [`crate::access::Stamp`] to fill.
pub const SPARE_BITS: u32 = 10;

/// A thread's index in vector clocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot(pub u16);

impl Slot {
    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize % SLOTS
    }
}

/// A slot and a 41-bit count. Epochs of one slot compare in time order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Epoch(pub u64);

impl Epoch {
    /// Happens before everything.
    pub const DAWN: Epoch = Epoch(0);

    pub const COUNT_BITS: u32 = 64 - SLOT_BITS - SPARE_BITS;

    pub fn new(slot: Slot, count: u64) -> Self {
        Epoch(u64::from(slot.0) << (64 - SLOT_BITS) | count << SPARE_BITS)
    }

    #[inline(always)]
    pub fn count(self) -> u64 {
        self.0 << SLOT_BITS >> (SLOT_BITS + SPARE_BITS)
    }

    #[inline(always)]
    pub fn slot(self) -> Slot {
        Slot((self.0 >> (64 - SLOT_BITS)) as u16)
    }

    /// `None` when the count is used up.
    #[inline(always)]
    pub fn next(self) -> Option<Self> {
        let next: Epoch = Epoch(self.0.wrapping_add(1 << SPARE_BITS));
        (next.slot() == self.slot()).then_some(next)
    }

    /// For an epoch that is not its slot's first.
    #[inline(always)]
    pub fn previous(self) -> Self {
        Epoch(self.0 - (1 << SPARE_BITS))
    }
}

/// A clock that one thread owns. Entries from `len` on are zero; all zeroes is the empty clock.
///
/// Where conflicts are looked for, it only remembers which regions are known to have ended.
#[repr(C)]
pub struct VectorClock {
    len: Cell<usize>,
    pub is_of_regions: bool,
    epochs: [Cell<u64>; SLOTS],
}

impl VectorClock {
    /// Whether `epoch` happens before the clock's owner, or else whether its region has ended.
    #[inline(always)]
    pub fn has_seen(&self, epoch: Epoch) -> bool {
        self.epochs[epoch.slot().index()].get() >= epoch.0
            || self.is_of_regions && regions::has_ended(epoch).map(|last| self.see(last)).is_some()
    }

    #[inline(always)]
    pub fn epochs(&self) -> &[Cell<u64>] {
        &self.epochs[..self.len.get().min(SLOTS)]
    }

    #[inline(always)]
    pub fn see(&self, epoch: Epoch) {
        let index: usize = epoch.slot().index();
        self.epochs[index].update(|known| known.max(epoch.0));
        self.len.update(|len| len.max(index + 1));
    }

    #[inline(always)]
    pub fn join(&mut self, other: &VectorClock) {
        for (mine, theirs) in self.epochs.iter().zip(other.epochs()) {
            mine.set(theirs.get().max(mine.get()));
        }
        self.len.update(|len| len.max(other.len.get()));
    }

    #[inline(always)]
    pub fn join_shared(&mut self, other: &[AtomicU64]) {
        for (mine, theirs) in self.epochs.iter().zip(other) {
            mine.set(theirs.get().max(mine.get()));
        }
        self.len.update(|len| len.max(other.len().min(SLOTS)));
    }

    /// Whether joining `other` would change nothing.
    #[inline(always)]
    pub fn covers_shared(&self, other: &[AtomicU64]) -> bool {
        self.epochs.iter().zip(other).all(|(mine, theirs)| mine.get() >= theirs.get())
    }

    pub fn clear(&mut self) {
        self.epochs().iter().for_each(|epoch| epoch.set(0));
        self.len.set(0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_count_never_wraps_into_an_earlier_epoch_or_another_slot() {
        for slot in [0, 1, SLOTS as u64 - 1] {
            let last = Epoch(slot << 51 | ((1 << 41) - 1) << SPARE_BITS);
            assert_eq!(Epoch(last.0 - (1 << SPARE_BITS)).next(), Some(last));
            assert_eq!(last.next(), None);
        }
    }
}
