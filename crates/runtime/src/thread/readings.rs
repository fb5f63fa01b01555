//! Where a thread keeps its latest read of objects that many threads keep reading.
//!
//! Restamping such an object in every epoch would pass its record from core to core. So a reader whose
//! stamp is on the object may *lodge* a later epoch here instead, with no lock. Whoever needs the true
//! stamps locks the object and *recalls* them.
//!
//! The reader grants itself the permit and then renews by compare-and-swap; the other side swaps the
//! entry out and then revokes. So either the renewal is recalled and its permit revoked, or it fails.

use crate::clock::Epoch;
use crate::filter::object::ObjectId;
use crate::support::plain::Plain;
use core::sync::atomic::{AtomicU64, Ordering};

const ENTRIES: usize = 1 << 12;

/// Each entry is zero, or an epoch's count below the rest of an object's id.
pub struct Readings([AtomicU64; ENTRIES]);

#[inline(always)]
fn pack(id: ObjectId, epoch: Epoch) -> u64 {
    (u64::from(id.0) / ENTRIES as u64) << Epoch::COUNT_BITS | epoch.count()
}

impl Readings {
    #[inline(always)]
    fn entry(&self, id: ObjectId) -> &AtomicU64 {
        &self.0[id.0 as usize % ENTRIES]
    }

    /// Swaps in `new` if the entry is this object's, and returns the count that it held.
    #[inline(always)]
    fn replace(&self, id: ObjectId, new: u64) -> Option<u64> {
        let is_ours =
            |old: u64| old != 0 && (old ^ pack(id, Epoch::DAWN)) >> Epoch::COUNT_BITS == 0;
        let swap = |old: u64| is_ours(old).then_some(new);
        let old: u64 =
            self.entry(id).fetch_update(Ordering::SeqCst, Ordering::SeqCst, swap).ok()?;
        Some(old & ((1 << Epoch::COUNT_BITS) - 1))
    }

    /// For the owner, with the object locked. An entry that is taken stays with its object.
    pub fn lodge(&self, id: ObjectId, epoch: Epoch) {
        if self.entry(id).get() == 0 {
            self.entry(id).set(pack(id, epoch));
        }
    }

    /// For the owner. Returns false if the object has no entry.
    #[inline(always)]
    pub fn renew(&self, id: ObjectId, epoch: Epoch) -> bool {
        self.replace(id, pack(id, epoch)).is_some()
    }

    /// The object must be locked. Returns the count of the owner's last read.
    pub fn recall(&self, id: ObjectId) -> Option<u64> {
        self.replace(id, 0)
    }
}
