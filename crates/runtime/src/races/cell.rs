//! The history of one aligned 8-byte word.
//!
//! Two stamps fit in the cell, and any number spill to the pool.
//!
//! Changes are made under the cell's lock. The same-epoch test takes none: only a thread itself adds
//! stamps of its current epoch, and no other can replace them, so a stale view can only miss.

use super::sites::{LODGED, Sites};
use super::variable::Variables;
use crate::access::{Stamp, Verdict};
use crate::clock::{Slot, VectorClock};
use crate::history::blocks;
use crate::memory::pages;
use crate::platform::{self, layout};
use crate::stack::depot::Node;
use crate::support::plain::Plain;
use crate::support::pool::{Block, Pool};
use crate::support::span::Span;
use crate::support::spin::LockedWord;
use crate::support::table::{Table, Zeroed};
use crate::thread::segment::Segment;
use core::sync::atomic::{AtomicU32, AtomicU64};

#[repr(C, align(32))]
pub struct Cell {
    stamps: [AtomicU64; 2],
    sites: [AtomicU32; 2],
    /// The cell's lock, and a block with more stamps, each followed by its sites.
    spill: LockedWord,
    pub variables: Variables,
}

const _: () = assert!(size_of::<Cell>() == blocks::CELL_BYTES);

// SAFETY: integers.
unsafe impl Zeroed for Cell {}

// SAFETY: only this table views the area.
const CELLS: Table<Cell> = unsafe { Table::new(layout::CELLS, blocks::COUNT) };

#[inline(always)]
fn in_block(block: u32, address: usize) -> &'static Cell {
    CELLS.get(blocks::index(block, address))
}

/// The cell for `address`, or an empty one that must not be changed.
#[inline(always)]
pub fn peek(address: usize) -> &'static Cell {
    in_block(pages::at(address).cells(), address)
}

#[inline(always)]
pub fn existing(address: usize) -> Option<&'static Cell> {
    let block: u32 = pages::at(address).cells();
    (block != 0).then(|| in_block(block, address))
}

#[inline(always)]
pub fn at(address: usize) -> &'static Cell {
    in_block(blocks::block_for(address, layout::CELLS.start), address)
}

pub fn by_own_address(address: usize) -> &'static Cell {
    CELLS.get((address - layout::CELLS.start) / size_of::<Cell>())
}

/// Calls `visit` with the address and cell of each word in `span` that has anything.
#[inline]
pub fn for_each_used(span: Span, mut visit: impl FnMut(usize, &'static Cell)) {
    blocks::for_each_word(
        span,
        #[inline(always)]
        |word: usize, index: usize| {
            let cell: &Cell = CELLS.get(index);
            if cell.is_used() {
                visit(word, cell);
            }
        },
    );
}

/// A stamp and its sites.
#[derive(Clone, Copy)]
struct Place<'a> {
    stamp: &'a AtomicU64,
    sites: Sites<'a>,
}

impl Place<'_> {
    #[inline(always)]
    fn stamp(self) -> Stamp {
        Stamp(self.stamp.get())
    }

    #[inline(always)]
    fn vacate(self, pool: &mut Pool) {
        self.stamp.set(Stamp::VACANT.0);
        self.sites.clear(pool);
    }

    #[inline(always)]
    fn is_lodged(self) -> bool {
        self.sites.0.get() == LODGED
    }

    /// Keeps only `rest` of the stamp that was here.
    #[inline(always)]
    fn reduce(self, rest: Stamp, pool: &mut Pool) {
        self.stamp.set(rest.0);
        if rest.is_vacant() && self.sites.is_per_byte() {
            self.sites.clear(pool);
        }
    }

    /// For a place that is vacant.
    #[inline(always)]
    fn fill(self, new: Stamp, site: Node) {
        self.sites.begin(site);
        self.stamp.set(new.0);
    }

    /// For a place whose stamp differs from `new` in its bytes alone.
    #[inline(always)]
    fn merge(self, new: Stamp, site: Node, pool: &mut Pool) {
        self.sites.add(new.bytes(), site, pool);
        self.stamp.set(self.stamp().0 | new.0);
    }

    #[cold]
    fn report(self, new: Stamp, on_race: &mut impl FnMut(Stamp, Node)) {
        let old: Stamp = self.stamp();
        self.sites
            .for_each(old.bytes(), new.bytes(), |bytes, site| on_race(old.without(!bytes), site));
    }
}

#[inline(always)]
fn spilled<'a>(block: Block) -> impl Iterator<Item = Place<'a>> {
    block.pairs().iter().map(|pair| Place { stamp: &pair.word, sites: Sites(&pair.half) })
}

/// A vacant place in `spill`, which moves if it is full. The caller gives the old block back.
#[inline(always)]
fn spare_place<'a>(spill: &mut Block, pool: &mut Pool) -> Place<'a> {
    let old: Block = *spill;
    spilled(old).find(|place| place.stamp().is_vacant()).unwrap_or_else(|| {
        *spill = pool.enlarge(old, old.words().len() + 2);
        spilled(*spill).nth(old.pairs().len()).expect("the block grew")
    })
}

impl Cell {
    #[inline(always)]
    fn inline(&self, index: usize) -> Place<'_> {
        Place { stamp: &self.stamps[index], sites: Sites(&self.sites[index]) }
    }

    #[inline(always)]
    fn for_each_place<'a>(&'a self, spill: Block, mut visit: impl FnMut(Place<'a>)) {
        visit(self.inline(0));
        visit(self.inline(1));
        for place in spilled(spill) {
            visit(place);
        }
    }

    /// Locks the cell, with every stamp as it truly is. Returns the block of those that spilled.
    #[inline(always)]
    fn lock_and_recall(&self) -> Block {
        let spill: Block = Block(self.spill.lock());
        for place in spilled(spill).filter(|place| place.is_lodged()) {
            let reader: &Segment = Segment::of(place.stamp().epoch().slot());
            let (stamp, site): (Stamp, Node) = reader.lodged.recall(self, place.stamp());
            place.fill(stamp, site);
        }
        spill
    }

    pub fn recall_readers(&self) {
        self.spill.unlock(self.lock_and_recall().0);
    }

    pub fn may_have_other_readers(&self, own: Slot) -> bool {
        let is_theirs = |place: Place<'_>| -> bool {
            let stamp: Stamp = place.stamp();
            !stamp.is_vacant() && !stamp.kind().writes() && stamp.epoch().slot() != own
        };
        is_theirs(self.inline(0))
            || is_theirs(self.inline(1))
            || spilled(Block(self.spill.peek())).any(is_theirs)
    }

    /// Adds the mark of a read that `lodge` keeps, unless the read races: each site should say so.
    pub fn mark_reader(
        &self,
        read: Stamp,
        clock: &VectorClock,
        pool: &mut Pool,
        lodge: impl FnOnce(),
    ) {
        let old: Block = Block(self.spill.lock());
        let mut spill: Block = old;
        let mut races: bool = false;
        self.for_each_place(old, |place| {
            races |= read.judge(place.stamp(), clock) == Verdict::Race
        });
        if !races {
            spare_place(&mut spill, pool).fill(read, Node(LODGED));
            lodge();
        }
        self.spill.unlock(spill.0);
        if spill != old {
            pool.give(old);
        }
    }

    #[inline(always)]
    fn is_used(&self) -> bool {
        // The lock first: a change that is under way may have left both places vacant.
        !self.spill.is_zero()
            || self.stamps[0].get() | self.stamps[1].get() != 0
            || !self.variables.is_empty()
    }

    #[inline(always)]
    pub fn covers_inline(&self, new: Stamp) -> bool {
        self.inline(0).stamp().covers(new) || self.inline(1).stamp().covers(new)
    }

    #[inline(always)]
    pub fn covers(&self, new: Stamp) -> bool {
        if self.covers_inline(new) {
            return true;
        }
        let spill: Block = Block(self.spill.peek());
        // The block may be given back and reused while it is read.
        spill != Block::NONE
            && spilled(spill).any(|place| place.stamp().covers(new))
            && self.spill.peek() == spill.0
    }

    /// As [`Cell::record`], if there is no race and no block to take or give. Returns whether it did.
    #[inline(always)]
    pub fn record_simply(&self, new: Stamp, site: Node, clock: &VectorClock) -> bool {
        if !self.spill.is_zero() || !self.spill.try_lock(0) {
            return false;
        }
        let done: bool = self.rewrite(new, site, clock).is_some();
        self.spill.unlock(0);
        done
    }

    #[inline(always)]
    fn rewrite(&self, new: Stamp, site: Node, clock: &VectorClock) -> Option<()> {
        let (first, second): (Place<'_>, Place<'_>) = (self.inline(0), self.inline(1));
        let mut one: Stamp = new.leaves(first.stamp(), clock)?;
        let mut two: Stamp = new.leaves(second.stamp(), clock)?;
        if first.sites.is_per_byte() && one.is_vacant()
            || second.sites.is_per_byte() && two.is_vacant()
        {
            return None;
        }
        if one.merges_with(new) && first.sites.add_simply(new.bytes(), site) {
            one.0 |= new.0;
        } else if two.merges_with(new) && second.sites.add_simply(new.bytes(), site) {
            two.0 |= new.0;
        } else if one.is_vacant() {
            first.sites.begin(site);
            one = new;
        } else if two.is_vacant() {
            second.sites.begin(site);
            two = new;
        } else {
            return None;
        }
        platform::store_pair(&self.stamps, [one.0, two.0]);
        Some(())
    }

    /// Adds an access to the history, and calls `on_race` with each that it races with.
    #[inline(always)]
    pub fn record(
        &self,
        new: Stamp,
        site: Node,
        clock: &VectorClock,
        pool: &mut Pool,
        mut on_race: impl FnMut(Stamp, Node),
    ) {
        let old: Block =
            if new.kind().writes() { self.lock_and_recall() } else { Block(self.spill.lock()) };
        let mut same: Option<Place<'_>> = None;
        self.for_each_place(
            old,
            #[inline(always)]
            |place| match new.leaves(place.stamp(), clock) {
                None => place.report(new, &mut on_race),
                Some(_) if place.is_lodged() => {}
                Some(rest) => {
                    if rest != place.stamp() {
                        place.reduce(rest, pool);
                    }
                    if rest.merges_with(new) {
                        same = Some(place);
                    }
                }
            },
        );
        let is_vacant = |place: &Place<'_>| place.stamp().is_vacant();
        let mut spill: Block = old;
        if let Some(place) = same {
            place.merge(new, site, pool);
        } else if let Some(place) = [self.inline(0), self.inline(1)].into_iter().find(is_vacant) {
            place.fill(new, site);
            if spilled(old).all(|place| is_vacant(&place)) {
                spill = Block::NONE;
            }
        } else {
            let spare: Place<'_> = spare_place(&mut spill, pool);
            self.make_way(spare, new, clock).fill(new, site);
        }
        self.spill.unlock(spill.0);
        if spill != old {
            pool.give(old);
        }
    }

    /// The stubs see only the cell's own places, so a stamp whose epoch has ended moves from there to
    /// `spare`. Returns the place for `new`.
    #[inline(always)]
    fn make_way<'a>(&'a self, spare: Place<'a>, new: Stamp, clock: &VectorClock) -> Place<'a> {
        let has_ended = |place: &Place<'_>| -> bool {
            place.stamp().epoch() != new.epoch() && clock.has_seen(place.stamp().epoch())
        };
        let Some(place) = [self.inline(0), self.inline(1)].into_iter().find(has_ended) else {
            return spare;
        };
        spare.sites.0.set(place.sites.0.get());
        spare.stamp.set(place.stamp().0);
        place
    }

    /// As [`Cell::record`], but leaves the history as it is.
    #[inline]
    pub fn for_each_race(
        &self,
        new: Stamp,
        clock: &VectorClock,
        mut on_race: impl FnMut(Stamp, Node),
    ) {
        let races = |place: Place<'_>| new.judge(place.stamp(), clock) == Verdict::Race;
        if self.spill.is_zero() && !races(self.inline(0)) && !races(self.inline(1)) {
            return;
        }
        let spill: Block = self.lock_and_recall();
        self.for_each_place(spill, |place| {
            if races(place) {
                place.report(new, &mut on_race);
            }
        });
        self.spill.unlock(spill.0);
    }

    pub fn for_each_stamp(&self, mut visit: impl FnMut(Stamp)) {
        let spill: Block = self.lock_and_recall();
        self.for_each_place(spill, |place| {
            if !place.stamp().is_vacant() {
                visit(place.stamp());
            }
        });
        self.spill.unlock(spill.0);
    }

    /// Only a program that uses the word as it is freed can be changing the cell meanwhile. The lock
    /// is then needed just to keep a block from being given back twice.
    #[inline]
    pub fn clear(&self, pool: &mut Pool) {
        let owns_blocks: bool = !self.spill.is_zero()
            || self.inline(0).sites.is_per_byte()
            || self.inline(1).sites.is_per_byte();
        if !owns_blocks {
            return self.stamps.iter().for_each(|stamp| stamp.set(Stamp::VACANT.0));
        }
        let spill: Block = self.lock_and_recall();
        self.for_each_place(spill, |place| place.vacate(pool));
        self.spill.unlock(0);
        pool.give(spill);
    }
}
