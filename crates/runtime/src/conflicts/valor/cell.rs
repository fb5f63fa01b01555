//! The last writer and the version of each byte of one aligned 8-byte word.
//!
//! Bytes that agree in all of it form a *part*. Two parts fit in the cell; a *wide* cell keeps up to
//! eight in the pool. The stamps lie where a [`crate::races::cell::Cell`] has its own, for the stubs.
//!
//! Writers lock the cell. Readers take no lock: they read it twice, and since no change brings back an
//! earlier state, two equal and unlocked readings are a true one.

use super::part::{Part, Parts, SPARE};
use crate::access::Stamp;
use crate::clock::Epoch;
use crate::history::{WORD, blocks};
use crate::memory::pages::Page;
use crate::platform::{self, layout};
use crate::stack::depot::Node;
use crate::support::plain::Plain;
use crate::support::pool::{Block, Pool};
use crate::support::span::Span;
use crate::support::spin::Backoff;
use crate::support::table::{Table, Zeroed};
use core::sync::atomic::{AtomicU64, Ordering, fence};

pub const TABLE_START: usize = layout::VERSIONS.start;
// SAFETY: only this table views the area.
const CELLS: Table<Cell> = unsafe { Table::new(layout::VERSIONS, blocks::COUNT) };

/// In the first part's details.
const LOCKED: u64 = SPARE;
/// In the second part's details, whose upper half then names the block. The first's counts changes.
const WIDE: u64 = SPARE;

#[repr(C, align(32))]
pub struct Cell {
    stamps: [AtomicU64; 2],
    /// For each stamp, its version and its site.
    details: [AtomicU64; 2],
}

const _: () = assert!(size_of::<Cell>() == blocks::CELL_BYTES);

// SAFETY: integers.
unsafe impl Zeroed for Cell {}

/// A cell's words, as they were read.
#[derive(Clone, Copy)]
struct Reading {
    stamps: (u64, u64),
    details: (u64, u64),
}

impl Reading {
    #[inline(always)]
    fn inline(self) -> [Part; 2] {
        [Part::first(self.stamps.0, self.details.0), Part::unpack(self.stamps.1, self.details.1)]
    }

    #[inline(always)]
    fn block(self) -> Block {
        Block(if self.details.1 & WIDE == 0 { 0 } else { (self.details.1 >> 32) as u32 })
    }

    /// In a wide cell, the words of the first part that has any of `bytes`.
    #[inline(always)]
    fn wide_place(self, bytes: u8) -> Option<&'static [AtomicU64; 2]> {
        let (pairs, _): (&[[AtomicU64; 2]], _) = self.block().words().as_chunks();
        pairs.iter().find(|[stamp, _]| Stamp(stamp.get()).bytes() & bytes != 0)
    }

    #[inline(always)]
    fn parts(self) -> Parts {
        let mut parts: Parts = Parts::EMPTY;
        if self.block() == Block::NONE {
            parts.items[..2].copy_from_slice(&self.inline());
            parts.len = 2;
        }
        for pair in self.block().words().chunks_exact(2).take(WORD) {
            parts.items[parts.len] = Part::unpack(pair[0].get(), pair[1].get());
            parts.len += 1;
        }
        parts
    }
}

/// Calls `visit` with each word of `span` that any thread can have read or written.
#[inline]
pub fn for_each(span: Span, mut visit: impl FnMut(usize, &'static Cell)) {
    blocks::for_each_word(
        span,
        #[inline(always)]
        |word: usize, index: usize| visit(word, CELLS.get(index)),
    );
}

impl Cell {
    #[inline(always)]
    pub fn at(address: usize) -> &'static Cell {
        CELLS.get(blocks::index(blocks::block_for(address, TABLE_START), address))
    }

    #[inline(always)]
    pub fn in_page(page: &Page, address: usize) -> Option<&'static Cell> {
        let block: u32 = page.cells();
        (block != 0).then(|| CELLS.get(blocks::index(block, address)))
    }

    #[inline(always)]
    fn read(&self) -> Reading {
        // Acquire: pairs with the store in `unlock`.
        let first: u64 = self.details[0].load(Ordering::Acquire);
        let stamps: (u64, u64) = (self.stamps[0].get(), self.stamps[1].get());
        Reading { stamps, details: (first, self.details[1].get()) }
    }

    #[inline(always)]
    fn still_is(&self, reading: Reading) -> bool {
        // Acquire: keeps the first reading before the second, which pairs with the writer's lock.
        fence(Ordering::Acquire);
        let now: Reading = self.read();
        let stamps: u64 = (now.stamps.0 ^ reading.stamps.0) | (now.stamps.1 ^ reading.stamps.1);
        let details: u64 =
            (now.details.0 ^ reading.details.0) | (now.details.1 ^ reading.details.1);
        stamps | details | (reading.details.0 & LOCKED) == 0
    }

    /// The same-epoch test. It needs no lock: a stale stamp of the caller's own was true once, and
    /// whoever replaced it has found a conflict.
    #[inline(always)]
    pub fn covers(&self, new: Stamp) -> bool {
        self.stamps.iter().any(|stamp| Stamp(stamp.get()).covers(new))
    }

    /// The part that has all of `bytes`, if there is one and the cell is not being changed.
    #[inline(always)]
    pub fn sole_part(&self, bytes: u8) -> Option<Part> {
        let reading: Reading = self.read();
        let part: Part = if reading.block() == Block::NONE {
            let [first, second]: [Part; 2] = reading.inline();
            if first.stamp.bytes() & bytes == 0 { second } else { first }
        } else {
            let [stamp, details]: &[AtomicU64; 2] = reading.wide_place(bytes)?;
            Part::unpack(stamp.get(), details.get())
        };
        (bytes & !part.stamp.bytes() == 0 && self.still_is(reading)).then_some(part)
    }

    /// Calls `visit` with each part that has any of `bytes`.
    #[inline(always)]
    pub fn for_each_part(&self, bytes: u8, mut visit: impl FnMut(Part)) {
        match self.sole_part(bytes) {
            Some(part) => visit(part),
            None => self.settled_parts().overlapping(bytes).for_each(visit),
        }
    }

    #[inline(never)]
    fn settled_parts(&self) -> Parts {
        let mut backoff: Backoff = Backoff::default();
        loop {
            let reading: Reading = self.read();
            let parts: Parts = reading.parts();
            if self.still_is(reading) {
                return parts;
            }
            backoff.wait();
        }
    }

    /// Locking is a full fence.
    #[inline(always)]
    fn lock(&self) -> Reading {
        let mut backoff: Backoff = Backoff::default();
        while self.details[0].fetch_or(LOCKED, Ordering::SeqCst) & LOCKED != 0 {
            backoff.wait();
        }
        self.read()
    }

    #[inline(always)]
    fn unlock(&self, stamps: [u64; 2], details: [u64; 2]) {
        platform::store_pair(&self.stamps, stamps);
        self.details[1].set(details[1]);
        // Release: pairs with `read` and `lock`.
        self.details[0].store(details[0] & !LOCKED, Ordering::Release);
    }

    #[inline(always)]
    fn unlock_with(&self, [first, second]: [Part; 2]) {
        self.unlock([first.stamp.0, second.stamp.0], [first.details(), second.details()]);
    }

    /// As [`Cell::write`], if the bytes lie in one part that `is_harmless` and no block is needed.
    /// Returns what it replaced.
    #[inline(always)]
    pub fn write_simply(
        &self,
        new: Stamp,
        site: Node,
        is_harmless: impl FnOnce(Part) -> bool,
    ) -> Option<Part> {
        let reading: Reading = self.lock();
        let replaced: Option<Part> = if reading.block() == Block::NONE {
            self.rewrite_inline(reading, new, site, is_harmless)
        } else {
            self.rewrite_wide(reading, new, site, is_harmless)
        };
        if replaced.is_none() {
            // Release: as in `unlock`.
            self.details[0].store(reading.details.0 & !LOCKED, Ordering::Release);
        }
        replaced
    }

    /// Unlocks if it succeeds.
    #[inline(always)]
    fn rewrite_inline(
        &self,
        reading: Reading,
        new: Stamp,
        site: Node,
        is_harmless: impl FnOnce(Part) -> bool,
    ) -> Option<Part> {
        let [first, second]: [Part; 2] = reading.inline();
        let (old, other): (Part, Part) =
            if first.stamp.bytes() & new.bytes() == 0 { (second, first) } else { (first, second) };
        let written: Part = old.written(new, site);
        if written.stamp != new || !is_harmless(old) {
            return None;
        }
        let rest: Stamp = old.stamp.without(new.bytes());
        let rest: Part = if rest.is_vacant() { Part::NONE } else { Part { stamp: rest, ..old } };
        self.unlock_with(if other.merges_with(written) {
            [Part { stamp: Stamp(other.stamp.0 | new.0), ..other }, rest]
        } else if rest.stamp.is_vacant() {
            [written, other]
        } else {
            other.stamp.is_vacant().then_some([written, rest])?
        });
        Some(Part { stamp: old.stamp.without(!new.bytes()), ..old })
    }

    /// Likewise, for a write of just one part's bytes.
    #[inline(always)]
    fn rewrite_wide(
        &self,
        reading: Reading,
        new: Stamp,
        site: Node,
        is_harmless: impl FnOnce(Part) -> bool,
    ) -> Option<Part> {
        let [stamp, details]: &[AtomicU64; 2] = reading.wide_place(new.bytes())?;
        let old: Part = Part::unpack(stamp.get(), details.get());
        if old.stamp.bytes() != new.bytes() || old.stamp.covers(new) || !is_harmless(old) {
            return None;
        }
        stamp.set(new.0);
        details.set(old.written(new, site).details());
        let shown: Stamp = Stamp(reading.stamps.0);
        self.unlock_showing(
            reading,
            if shown.merges_with(new) { shown.0 | new.0 } else { new.0 },
            reading.block(),
        );
        Some(old)
    }

    /// The stubs see only `shown`, which is some of what the newest writer has done.
    #[inline(always)]
    fn unlock_showing(&self, reading: Reading, shown: u64, block: Block) {
        let changes: u64 = (reading.details.0 >> 32).wrapping_add(1) << 32;
        self.unlock([shown, 0], [changes, u64::from(block.0) << 32 | WIDE]);
    }

    /// Makes `new` the last writer of its bytes. Returns the parts as they were.
    #[inline(always)]
    pub fn write(&self, new: Stamp, site: Node, pool: &mut Pool) -> Parts {
        let reading: Reading = self.lock();
        let before: Parts = reading.parts();
        let after: Parts = before.written(new, site);
        if after.len <= 2 {
            self.unlock_with([after.items[0], after.items[1]]);
            pool.give(reading.block());
        } else {
            self.unlock_wide(reading, &after, new, pool);
        }
        before
    }

    fn unlock_wide(&self, reading: Reading, parts: &Parts, new: Stamp, pool: &mut Pool) {
        let old: Block = reading.block();
        let block: Block =
            if old.words().len() >= 2 * parts.len { old } else { pool.take(2 * parts.len) };
        for (pair, part) in block.words().chunks_exact(2).zip(parts.items) {
            pair[0].set(part.stamp.0);
            pair[1].set(part.details());
        }
        let alike = parts.overlapping(u8::MAX).filter(|part| part.stamp.merges_with(new));
        self.unlock_showing(reading, alike.fold(0, |all, part| all | part.stamp.0), block);
        if block != old {
            pool.give(old);
        }
    }

    /// Only a program that uses the word as it dies can be changing the cell meanwhile. The lock is
    /// then needed just to keep a block from being given back twice.
    #[inline(always)]
    fn reset(&self, pool: &mut Pool, part: impl FnOnce(&Parts) -> Part) -> Parts {
        let mut reading: Reading = self.read();
        if (reading.details.0 | reading.details.1) & (LOCKED | WIDE) != 0 {
            reading = self.lock();
        }
        let before: Parts = reading.parts();
        self.unlock_with([part(&before), Part::NONE]);
        pool.give(reading.block());
        before
    }

    /// Counts a `free` as a write to every byte that is in no later conflict. Returns the old parts.
    #[inline(always)]
    pub fn free(&self, epoch: Epoch, site: Node, pool: &mut Pool) -> Parts {
        self.reset(pool, |before| Part::inert(epoch, site, before.latest().next()))
    }

    /// Begins a new life, with which no earlier read is in conflict.
    #[inline(always)]
    pub fn clear(&self, pool: &mut Pool) {
        self.reset(pool, |old| {
            Part::inert(Epoch::DAWN, Node::ROOT, old.items[0].version.next_life())
        });
    }
}
