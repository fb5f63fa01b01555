//! Where a thread keeps its latest read of objects that many threads keep reading.
//!
//! Restamping such an object in every epoch would pass its record from core to core. So a reader whose
//! stamp is on the object may *lodge* a later epoch here instead, with no lock. Whoever needs the true
//! stamps locks the object and *recalls* them.
//!
//! The reader grants itself the permit and then renews by compare-and-swap; the other side swaps the
//! entry out and then revokes. So either the renewal is recalled and its permit revoked, or it fails.

use crate::access::Kind;
use crate::clock::Epoch;
use crate::filter::object::ObjectId;
use crate::support::plain::Plain;
use core::sync::atomic::{AtomicU64, Ordering};

const ENTRIES: usize = 1 << 12;

/// Each entry is zero, or an epoch's count below the rest of its key.
pub struct Readings([AtomicU64; ENTRIES]);

/// An object and a kind of read.
#[derive(Clone, Copy)]
pub struct Key(u64);

impl Key {
    #[inline(always)]
    pub fn new(id: ObjectId, kind: Kind) -> Self {
        Key(u64::from(id.0) << 1 | u64::from(kind.is_atomic()))
    }
}

#[inline(always)]
fn pack(key: Key, epoch: Epoch) -> u64 {
    (key.0 / ENTRIES as u64) << Epoch::COUNT_BITS | epoch.count()
}

impl Readings {
    #[inline(always)]
    fn entry(&self, key: Key) -> &AtomicU64 {
        &self.0[key.0 as usize % ENTRIES]
    }

    /// Swaps in `new` if the entry is this object's, and returns the count that it held.
    #[inline(always)]
    fn replace(&self, key: Key, new: u64) -> Option<u64> {
        let is_ours =
            |old: u64| old != 0 && (old ^ pack(key, Epoch::DAWN)) >> Epoch::COUNT_BITS == 0;
        let swap = |old: u64| is_ours(old).then_some(new);
        let old: u64 =
            self.entry(key).fetch_update(Ordering::SeqCst, Ordering::SeqCst, swap).ok()?;
        Some(old & ((1 << Epoch::COUNT_BITS) - 1))
    }

    /// For the owner, with the object locked. An entry that is taken stays with its object.
    pub fn lodge(&self, key: Key, epoch: Epoch) {
        if self.entry(key).get() == 0 {
            self.entry(key).set(pack(key, epoch));
        }
    }

    /// For the owner. Returns false if the object has no entry.
    #[inline(always)]
    pub fn renew(&self, key: Key, epoch: Epoch) -> bool {
        self.replace(key, pack(key, epoch)).is_some()
    }

    /// The object must be locked. Returns the count of the owner's last read.
    pub fn recall(&self, key: Key) -> Option<u64> {
        self.replace(key, 0)
    }
}
