//! Where a stamp's bytes were accessed: at one site, or at one for each byte.
//!
//! Keeping the sites apart from the stamps lets one stamp hold all that an epoch did to a word.

use crate::stack::depot::Node;
use crate::support::plain::Plain;
use crate::support::pool::{Block, Pool};
use core::sync::atomic::AtomicU32;

const PER_BYTE: u32 = 1 << 31;
/// Marks a stamp whose true epoch and site are [`super::lodged`] with its thread. No block has this name.
pub const LODGED: u32 = PER_BYTE;

/// A node, or the name of a block with eight. Used under the cell's lock.
#[derive(Clone, Copy)]
pub struct Sites<'a>(pub &'a AtomicU32);

fn bits(mask: u8) -> impl Iterator<Item = usize> {
    (0..8).filter(move |bit| mask >> bit & 1 != 0)
}

impl Sites<'_> {
    #[inline(always)]
    fn block(self) -> Block {
        let word: u32 = self.0.get();
        if word & PER_BYTE == 0 { Block::NONE } else { Block(word ^ PER_BYTE) }
    }

    #[inline(always)]
    pub fn is_per_byte(self) -> bool {
        self.0.get() & PER_BYTE != 0
    }

    /// For a place that was vacant.
    #[inline(always)]
    pub fn begin(self, site: Node) {
        self.0.set(site.0);
    }

    /// Says that `bytes` were accessed at `site`, and keeps the other bytes' sites.
    #[inline(always)]
    pub fn add(self, bytes: u8, site: Node, pool: &mut Pool) {
        if !self.add_simply(bytes, site) {
            let block: Block = pool.take(4);
            block.first_halves().iter().for_each(|half| half.set(self.0.get()));
            self.0.set(block.0 | PER_BYTE);
            self.add_simply(bytes, site);
        }
    }

    /// As [`Sites::add`], unless that needs a new block. Returns whether it did.
    #[inline(always)]
    pub fn add_simply(self, bytes: u8, site: Node) -> bool {
        if !self.is_per_byte() {
            return self.0.get() == site.0;
        }
        let sites: &[AtomicU32; 8] = self.block().first_halves();
        let mut rest: u8 = bytes;
        while rest != 0 {
            sites[rest.trailing_zeros() as usize % 8].set(site.0);
            rest &= rest - 1;
        }
        true
    }

    #[inline(always)]
    pub fn clear(self, pool: &mut Pool) {
        let block: Block = self.block();
        self.0.set(0);
        pool.give(block);
    }

    /// Calls `visit` with each site of the `wanted` bytes, and all of `held` that have that site.
    #[cold]
    pub fn for_each(self, held: u8, wanted: u8, mut visit: impl FnMut(u8, Node)) {
        let sites: &[AtomicU32] = self.block().halves();
        let site_of = |byte: usize| Node(sites.get(byte).unwrap_or(self.0).get());
        let mut rest: u8 = held & wanted;
        while rest != 0 {
            let site: Node = site_of(rest.trailing_zeros() as usize);
            let same: u8 = bits(held).filter(|&byte| site_of(byte) == site).map(|it| 1 << it).sum();
            visit(same, site);
            // A racing `free` may clear the sites meanwhile, so make sure of progress.
            rest &= !same & (rest - 1);
        }
    }
}
