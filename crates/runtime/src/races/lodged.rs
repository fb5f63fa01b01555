//! Where a thread keeps its latest read of words that many threads keep reading.
//!
//! It is for cells what [`crate::thread::readings`] is for objects. A marked stamp in the cell stands
//! for an entry here, which its thread renews by compare-and-swap without touching the cell.
//!
//! Invariant: the mark and the entry are made and removed together, under the cell's lock. Whatever
//! could race with a read *recalls* the entry first, so a renewal is either seen or fails.

use super::cell::{self, Cell};
use crate::access::{Access, Stamp};
use crate::history::{WORD, bytes_of};
use crate::platform::system;
use crate::stack::depot::Node;
use crate::support::hash::bucket;
use crate::support::plain::Plain;
use crate::thread::Thread;
use core::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize, Ordering};

const BITS: u32 = 8;

struct Entry {
    /// Zero while the entry is free.
    stamp: AtomicU64,
    site: AtomicU32,
    cell: AtomicUsize,
    /// The word whose read was sampled last. A second sample in a row lodges it.
    candidate: AtomicUsize,
}

/// All zeroes is empty.
pub struct Lodged([Entry; 1 << BITS]);

impl Lodged {
    #[inline(always)]
    fn entry(&self, cell: &Cell, stamp: Stamp) -> &Entry {
        let key: usize = system::address_of(cell) + usize::from(stamp.bytes());
        &self.0[bucket(key, BITS)]
    }

    /// For the owner. Returns whether the read is now in the history.
    #[inline(always)]
    pub fn renew(&self, cell: &Cell, new: Stamp, site: Node) -> bool {
        let entry: &Entry = self.entry(cell, new);
        let old: u64 = entry.stamp.get();
        if entry.cell.get() != system::address_of(cell) || (old ^ new.0) & !Stamp::EPOCH_MASK != 0 {
            return false;
        }
        old == new.0 || {
            entry.site.set(site.0);
            entry.stamp.compare_exchange(old, new.0, Ordering::SeqCst, Ordering::SeqCst).is_ok()
        }
    }

    /// The cell must be locked, and bear `mark`. The site may be that of a read that is under way.
    pub fn recall(&self, cell: &Cell, mark: Stamp) -> (Stamp, Node) {
        let entry: &Entry = self.entry(cell, mark);
        loop {
            let stamp: u64 = entry.stamp.load(Ordering::SeqCst);
            let site: Node = Node(entry.site.load(Ordering::SeqCst));
            if entry.stamp.compare_exchange(stamp, 0, Ordering::SeqCst, Ordering::SeqCst).is_ok() {
                return (Stamp(stamp), site);
            }
        }
    }
}

/// Whether a sampled access, which is not yet recorded, is a read of a word that others read too.
pub fn is_shared_read(thread: &Thread, access: Access) -> bool {
    !access.kind.writes()
        && access.span.start % WORD + access.span.len() <= WORD
        && cell::peek(access.span.start).may_have_other_readers(thread.epoch.slot())
}

/// Lodges such a read, once it is recorded, if it is hot.
#[cold]
pub fn consider(thread: &mut Thread, access: Access) {
    let cell: &Cell = cell::at(access.span.start);
    let stamp: Stamp = Stamp::new(thread.epoch, access.kind, bytes_of(access.span));
    let entry: &Entry = thread.segment().lodged.entry(cell, stamp);
    let previous: usize = entry.candidate.get();
    entry.candidate.set(access.span.start);
    let is_taken: bool = entry.stamp.load(Ordering::SeqCst) != 0;
    if previous != access.span.start || is_taken && entry.cell.get() == system::address_of(cell) {
        return;
    }
    if is_taken {
        cell::by_own_address(entry.cell.get()).recall_readers();
    }
    let site: Node = thread.site_at(access.pc);
    cell.mark_reader(stamp, &thread.clock, &mut thread.pool, || {
        entry.cell.set(system::address_of(cell));
        entry.site.set(site.0);
        entry.stamp.set(stamp.0);
    });
}
