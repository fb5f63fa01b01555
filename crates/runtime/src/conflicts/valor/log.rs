//! The reads of a thread's current region: a set, so it grows with the memory read and not with time.
//!
//! Entries are chained from a hash table. A head counts only if it names a live entry of its own
//! bucket, so emptying the log need not touch the table.
//!
//! Only the owner changes a log, but any thread may read it. An entry's bytes are written last and read
//! first. Entries go before their region ends or their memory does, so a conflict that another
//! thread finds is true if its entry is still there afterwards.

use super::part::Version;
use crate::clock::{SLOTS, Slot};
use crate::history::WORD;
use crate::platform::layout;
use crate::stack::depot::Node;
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::support::spin::{RawGuard, RawLock};
use crate::support::table::{Table, Zeroed};
use core::sync::atomic::{AtomicU8, AtomicU32, AtomicU64, AtomicUsize, Ordering};

const CAPACITY: usize = 1 << 24;
/// Tests start small, so that the table grows.
pub const FEWEST_BUCKETS: usize = if cfg!(test) { 2 } else { 1024 };
pub const SCATTER: u32 = 0x61c8_8647;

// SAFETY: only this table views the area.
const LOGS: Table<Log> = unsafe { Table::new(layout::READ_LOGS, SLOTS) };

/// A read of some bytes of a word, which had one version.
#[derive(Clone, Copy)]
pub struct Entry {
    pub bytes: u8,
    pub site: Node,
    pub version: Version,
}

impl Entry {
    /// The paper's rule: the version has changed and the last writer is another, or it has changed twice.
    #[inline(always)]
    pub fn is_violated_by(self, version: Version, is_own: bool) -> bool {
        let writes: u32 = version.writes_since(self.version);
        writes != 0 && !is_own || writes >= 2
    }
}

/// Where a word's next record would go.
#[derive(Clone, Copy)]
pub struct Place {
    bucket: usize,
    head: u32,
    len: usize,
    mask: usize,
}

impl Place {
    /// If not, the word has no record.
    #[inline(always)]
    pub fn is_in_use(self) -> bool {
        self.head != 0
    }

    /// Whether the table need not grow for one more.
    #[inline(always)]
    pub fn has_room(self) -> bool {
        self.len < self.mask
    }
}

pub struct Record {
    word: AtomicUsize,
    site: AtomicU32,
    version: AtomicU32,
    /// One more than the index of the next record in its bucket, or zero.
    next: AtomicU32,
    /// Zero once it is dropped. It then waits for its word's next read.
    bytes: AtomicU8,
    /// Bytes of the word that this record or an older one has. The stubs look no further.
    known: AtomicU8,
}

impl Record {
    #[inline(always)]
    fn entry(&self) -> Entry {
        // Acquire: pairs with the store in `fill`.
        let bytes: u8 = self.bytes.load(Ordering::Acquire);
        Entry { bytes, site: Node(self.site.get()), version: Version(self.version.get()) }
    }

    #[inline(always)]
    fn fill(&self, entry: Entry, known: u8) {
        self.known.set(known | entry.bytes);
        self.site.set(entry.site.0);
        self.version.set(entry.version.0);
        // Release: pairs with the load in `entry`.
        self.bytes.store(entry.bytes, Ordering::Release);
    }
}

#[repr(C)]
pub struct Log {
    len: AtomicUsize,
    /// The bits of the bucket mask beyond those of [`FEWEST_BUCKETS`].
    wider: AtomicUsize,
    validations: AtomicU32,
    /// How often it was emptied.
    regions: AtomicU32,
    /// What [`Log::count_validation`] was last given.
    disturbances: AtomicU64,
    /// What `regions` was when [`Log::has_lasted`] was last asked.
    watched: AtomicU32,
    /// Held while the chains are rebuilt, and while another thread follows them.
    chains: RawLock,
    heads: [AtomicU32; CAPACITY],
    records: [Record; CAPACITY],
}

/// Where the stubs find things.
pub mod offsets {
    use super::{Log, Record};
    use core::mem::offset_of;

    pub const LEN: usize = offset_of!(Log, len);
    pub const WIDER: usize = offset_of!(Log, wider);
    pub const HEADS: usize = offset_of!(Log, heads);
    pub const WORD: usize = offset_of!(Log, records) + offset_of!(Record, word);
    pub const KNOWN: usize = offset_of!(Log, records) + offset_of!(Record, known);
}

// SAFETY: integers and a lock.
unsafe impl Zeroed for Log {}

impl Log {
    #[inline(always)]
    pub fn of(slot: Slot) -> &'static Log {
        LOGS.get(slot.index())
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        // Acquire: pairs with the store in `add`.
        self.len.load(Ordering::Acquire).min(CAPACITY)
    }

    /// For one thread to ask now and then: whether the region is the same as last time.
    pub fn has_lasted(&self) -> bool {
        let region: u32 = self.regions.get();
        self.watched.swap(region, Ordering::SeqCst) == region
    }

    /// Counts a validation, unless `disturbances` is what it was at the last. Returns how many there
    /// have been in this region.
    pub fn count_validation(&self, disturbances: u64) -> Option<u32> {
        if self.disturbances.get() == disturbances && self.validations.get() != 0 {
            return None;
        }
        self.disturbances.set(disturbances);
        self.validations.set(self.validations.get().saturating_add(1));
        Some(self.validations.get())
    }

    #[inline(always)]
    fn mask(&self) -> usize {
        (self.wider.get() | (FEWEST_BUCKETS - 1)) % CAPACITY
    }

    /// Neighbouring words get neighbouring buckets, so a long scan stays in the cache.
    #[inline(always)]
    fn bucket(&self, word: usize) -> usize {
        let scatter: u32 = ((word >> 12) as u32).wrapping_mul(SCATTER) >> 8;
        (word / WORD).wrapping_add(scatter as usize) & self.mask()
    }

    /// As a record's `next`.
    #[inline(always)]
    fn head(&self, bucket: usize) -> u32 {
        let head: u32 = self.heads[bucket % CAPACITY].get();
        let index: usize = (head as usize).wrapping_sub(1);
        let is_live: bool =
            index < self.len() && self.bucket(self.records[index].word.get()) == bucket;
        if is_live { head } else { 0 }
    }

    /// A chain only leads to older records, unless the log was emptied while another thread follows it.
    #[inline(always)]
    fn records_of(&self, word: usize) -> impl Iterator<Item = &Record> {
        let older = |&link: &u32| -> Option<u32> {
            Some(self.record(link).next.get()).filter(|next| (1..link).contains(next))
        };
        let head: Option<u32> = Some(self.head(self.bucket(word))).filter(|&head| head != 0);
        core::iter::successors(head, older)
            .map(|link| self.record(link))
            .filter(move |record| record.word.get() == word)
    }

    #[inline(always)]
    fn record(&self, link: u32) -> &Record {
        &self.records[(link as usize).wrapping_sub(1) % CAPACITY]
    }

    #[inline(always)]
    pub fn entries_of(&self, word: usize) -> impl Iterator<Item = Entry> {
        self.records_of(word).map(Record::entry)
    }

    #[inline(always)]
    pub fn bytes_read(&self, word: usize) -> u8 {
        self.records_of(word).fold(0, |bytes, record| bytes | record.bytes.get())
    }

    /// Each with its word.
    #[inline(always)]
    pub fn entries(&self) -> impl Iterator<Item = (usize, Entry)> {
        let all = self.records[..self.len()].iter().map(|it| (it.word.get(), it.entry()));
        all.filter(|(_, entry)| entry.bytes != 0)
    }

    /// Whether a dropped record waits for the word.
    #[inline(always)]
    pub fn has_spare(&self, word: usize) -> bool {
        self.records_of(word).any(|record| record.bytes.get() == 0)
    }

    #[inline(always)]
    pub fn place(&self, word: usize) -> Place {
        let bucket: usize = self.bucket(word);
        Place { bucket, head: self.head(bucket), len: self.len(), mask: self.mask() }
    }

    /// `place` must be the word's, with no change to the log since. `known` is [`Log::bytes_read`].
    #[inline(always)]
    pub fn append(&self, place: Place, word: usize, entry: Entry, known: u8) {
        let record: &Record = &self.records[place.len % CAPACITY];
        record.next.set(place.head);
        record.word.set(word);
        record.fill(entry, known);
        // Release: pairs with the load in `len`.
        self.len.store(place.len + 1, Ordering::Release);
        // Release: so that whoever follows this head finds it live.
        self.heads[place.bucket % CAPACITY].store(place.len as u32 + 1, Ordering::Release);
    }

    /// Returns false if the log is now full.
    pub fn add(&self, word: usize, entry: Entry) -> bool {
        let known: u8 = self.bytes_read(word);
        for record in self.records_of(word) {
            let old: Entry = record.entry();
            if old.bytes == 0 || old.site == entry.site && old.version == entry.version {
                record.fill(Entry { bytes: old.bytes | entry.bytes, ..entry }, known);
                return true;
            }
        }
        let place: Place = self.place(word);
        self.append(place, word, entry, known);
        place.has_room() || self.grow()
    }

    /// Returns false if it cannot.
    #[cold]
    fn grow(&self) -> bool {
        if self.len() == CAPACITY {
            return false;
        }
        let _held: RawGuard<'_> = self.chains.lock();
        self.wider.set(self.mask() << 2 | 3);
        self.heads[..=self.mask()].iter().for_each(|head| head.set(0));
        for (record, link) in self.records[..self.len()].iter().zip(1..) {
            let head: &AtomicU32 = &self.heads[self.bucket(record.word.get())];
            record.next.set(head.get());
            head.set(link);
        }
        true
    }

    #[inline(always)]
    pub fn clear(&self) {
        self.len.set(0);
        self.wider.set(0);
        self.validations.set(0);
        // Release: pairs with the loads in `inspect`.
        self.regions.store(self.regions.get().wrapping_add(1), Ordering::Release);
    }

    /// `span` is whole words.
    #[inline(always)]
    fn for_each_in(&self, span: Span, mut visit: impl FnMut(&Record)) {
        if span.len() / WORD < self.len() {
            (span.start..span.end)
                .step_by(WORD)
                .flat_map(|word| self.records_of(word))
                .for_each(visit);
        } else {
            let all = self.records[..self.len()].iter();
            all.filter(|record| span.contains(record.word.get())).for_each(&mut visit);
        }
    }

    /// Drops the entries in `span`, and calls `visit` with each.
    #[inline(always)]
    pub fn remove(&self, span: Span, mut visit: impl FnMut(usize, Entry)) {
        self.for_each_in(span, |record| {
            if record.bytes.get() != 0 {
                visit(record.word.get(), record.entry());
                record.bytes.set(0);
                record.known.set(0);
            }
        });
    }

    /// For any thread. Calls `visit` with each entry in `span`, and a test of whether it is still there.
    pub fn inspect(&self, span: Span, mut visit: impl FnMut(usize, Entry, &dyn Fn() -> bool)) {
        let _held: Option<RawGuard<'_>> = (span != Span::ALL).then(|| self.chains.lock());
        let region: u32 = self.regions.load(Ordering::SeqCst);
        self.for_each_in(span, |record| {
            let (word, entry): (usize, Entry) = (record.word.get(), record.entry());
            let is_there = || -> bool {
                let now: Entry = record.entry();
                now.version == entry.version
                    && now.bytes & entry.bytes == entry.bytes
                    && self.regions.load(Ordering::SeqCst) == region
            };
            if entry.bytes != 0 {
                visit(word, entry, &is_there);
            }
        });
    }
}
