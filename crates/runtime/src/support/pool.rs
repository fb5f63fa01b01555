//! Blocks of atomic words for metadata that outgrows its inline room.
//!
//! A block is named by 31 bits, which include its size. A reader that holds no lock may follow a
//! stale name: it then reads another user's words, and must find that out by validating afterwards.

use crate::platform::layout;
use crate::support::plain::Plain;
use crate::support::stock::{Batch, Shelf, Store};
use crate::support::table::{Fresh, Table};
use core::sync::atomic::{AtomicU32, AtomicU64};

/// Block sizes are `UNIT << class` words.
const UNIT: usize = 4;
const CLASS_BITS: u32 = 4;
const CLASSES: usize = 1 << CLASS_BITS;
const UNITS: usize = 1 << (31 - CLASS_BITS);

// SAFETY: only this table views the area.
const WORDS: Table<AtomicU64> = unsafe { Table::new(layout::POOL, UNITS * UNIT) };
static FRESH: Fresh = Fresh::new(2, UNITS, "room for access histories");
static STORES: [Store; CLASSES] = [const { Store::new() }; CLASSES];

/// Zero names no block.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Block(pub u32);

#[repr(C)]
pub struct Pair {
    pub word: AtomicU64,
    pub half: AtomicU32,
}

impl Block {
    pub const NONE: Block = Block(0);

    #[inline(always)]
    pub fn words(self) -> &'static [AtomicU64] {
        if self == Block::NONE {
            return &[];
        }
        let first: usize = (self.0 >> CLASS_BITS) as usize * UNIT;
        WORDS.slice(first, first + (UNIT << self.class()))
    }

    /// The same memory as twice as many half words. A half word is used one way or the other.
    #[inline]
    pub fn halves(self) -> &'static [AtomicU32] {
        let words: &[AtomicU64] = self.words();
        // SAFETY: the memory is valid for either type, and x86-64 keeps both sizes atomic.
        unsafe { core::slice::from_raw_parts(words.as_ptr().cast(), words.len() * 2) }
    }

    /// The start of [`Block::halves`], which every block has.
    #[inline(always)]
    pub fn first_halves(self) -> &'static [AtomicU32; 2 * UNIT] {
        let first: &AtomicU64 = WORDS.get((self.0 >> CLASS_BITS) as usize * UNIT);
        // SAFETY: as in `halves`; a unit that starts in the table ends in it.
        unsafe { &*core::ptr::from_ref(first).cast() }
    }

    /// The same memory as pairs of words, where only half of the second is used.
    #[inline(always)]
    pub fn pairs(self) -> &'static [Pair] {
        let words: &[AtomicU64] = self.words();
        // SAFETY: as in `halves`; a pair has the size of two words and their alignment.
        unsafe { core::slice::from_raw_parts(words.as_ptr().cast(), words.len() / 2) }
    }

    fn class(self) -> usize {
        self.0 as usize % CLASSES
    }
}

/// A thread's share of the pool. All zeroes is empty.
pub struct Pool([Shelf; CLASSES]);

#[inline(always)]
fn batch(class: usize) -> Batch {
    if class <= 4 { Batch::FULL } else { Batch::for_items_of((UNIT * 8) << class) }
}

impl Pool {
    /// The block's contents are whatever its last user left.
    #[inline]
    pub fn take(&mut self, words: usize) -> Block {
        let class: usize = words.div_ceil(UNIT).next_power_of_two().trailing_zeros() as usize;
        let step: u32 = 1 << (class as u32 + CLASS_BITS);
        Block(self.0[class].take_or_make(&STORES[class], batch(class), step, || {
            FRESH.take(batch(class).len() << class) << CLASS_BITS | class as u32
        }))
    }

    #[inline(always)]
    pub fn give(&mut self, block: Block) {
        if block != Block::NONE {
            self.shelve(block);
        }
    }

    #[inline(never)]
    fn shelve(&mut self, block: Block) {
        let class: usize = block.class();
        self.0[class].put(&STORES[class], batch(class), block.0);
    }

    /// Replaces `block` with a larger one that has its contents and then zeroes. The caller gives
    /// the old one back once nothing names it.
    pub fn enlarge(&mut self, block: Block, words: usize) -> Block {
        let larger: Block = self.take(words);
        let old: &[AtomicU64] = block.words();
        for (index, word) in larger.words().iter().enumerate() {
            word.set(old.get(index).map_or(0, Plain::get));
        }
        larger
    }
}
