//! A thread's permit cache, which the inline check reads.
//!
//! Invariant: a thread holds a permit only while the object is owned and bears the thread's current
//! epoch with at least that strength. So permits are granted under the object's lock, revoked under
//! it when the object is demoted, and all expire with the epoch. Handing an object over revokes
//! nothing: the old owner's epoch happens before the new one, so it has ended.
//!
//! Only the owner adds permits. A revocation that races with an addition can remove another object's
//! permit, which costs one slow path.

use crate::access::Kind;
use crate::filter::object::ObjectId;
use crate::support::plain::Plain;
use core::sync::atomic::{AtomicU16, AtomicU64, AtomicUsize};
use raddle_abi::entry::Grant;
use raddle_abi::layout::{CHUNK_PERMIT, PERMIT_SLOTS};

/// Matches no id, with or without [`CHUNK_PERMIT`]. Zero would match memory that is not yet mapped.
const NO_PERMIT: u32 = 0x7fff_ffff;
const VACANT: u64 = (NO_PERMIT as u64) << 32 | NO_PERMIT as u64;

#[repr(C)]
pub struct Permits {
    /// The read permit in the low half, the write permit in the high half.
    entries: [AtomicU64; PERMIT_SLOTS],
    logged: AtomicUsize,
    /// The entries to clear when the epoch ends.
    log: [AtomicU16; PERMIT_SLOTS],
}

impl Permits {
    #[inline(always)]
    fn entry(&self, id: ObjectId) -> &AtomicU64 {
        &self.entries[id.0 as usize % PERMIT_SLOTS]
    }

    /// Prepares a slot for a new thread.
    pub fn reset(&self) {
        self.expire();
        self.entries[0].set(VACANT);
    }

    #[inline(always)]
    pub fn held(&self, id: ObjectId, kind: Kind) -> Grant {
        let permit: u32 = (self.entry(id).get() >> if kind.writes() { 32 } else { 0 }) as u32;
        match permit ^ id.0 {
            0 => Grant::Object,
            CHUNK_PERMIT => Grant::Chunk,
            _ => Grant::Nothing,
        }
    }

    /// Whether the log can take one more permit.
    #[inline(always)]
    pub fn has_room(&self) -> bool {
        self.logged.get() < PERMIT_SLOTS
    }

    #[inline(always)]
    pub fn make_room(&self) {
        if !self.has_room() {
            self.expire();
        }
    }

    /// Adds a permit that ends with the epoch.
    #[inline(always)]
    pub fn grant(&self, id: ObjectId, writes: bool, scope: Grant) {
        self.make_room();
        self.grant_in_room(id, writes, scope);
    }

    #[inline(always)]
    pub fn grant_in_room(&self, id: ObjectId, writes: bool, scope: Grant) {
        let logged: usize = self.logged.get();
        self.log[logged % PERMIT_SLOTS].set(id.0 as u16);
        self.logged.set(logged + 1);
        self.grant_for_good(id, writes, scope);
    }

    /// Adds a permit for memory that bears no stamps: constants, and the thread's own stack.
    #[inline(always)]
    pub fn grant_for_good(&self, id: ObjectId, writes: bool, scope: Grant) {
        let read: u32 = if scope == Grant::Chunk { id.0 | CHUNK_PERMIT } else { id.0 };
        let write: u32 = if writes { read } else { NO_PERMIT };
        self.entry(id).set(u64::from(write) << 32 | u64::from(read));
    }

    #[inline(always)]
    pub fn revoke(&self, id: ObjectId) {
        if self.entry(id).get() as u32 & !CHUNK_PERMIT == id.0 {
            self.entry(id).set(VACANT);
        }
    }

    #[inline(always)]
    pub fn expire(&self) {
        for slot in self.log.iter().take(self.logged.get()) {
            self.entries[usize::from(slot.get())].set(VACANT);
        }
        self.logged.set(0);
    }
}
