//! An object's history: its last write, and every later access that no other has replaced.

use crate::access::{Kind, Stamp, Verdict};
use crate::clock::{Epoch, VectorClock};
use crate::stack::depot::Node;
use crate::support::plain::Plain;
use crate::support::pool::{Block, Pool};
use core::sync::atomic::AtomicU64;

/// Two stamps, or one and the name of a block with the rest. Changed under the object's lock.
pub struct Stamps([AtomicU64; 2]);

impl Stamps {
    /// The second word names a block by looking like a vacant stamp that is not zero.
    #[inline(always)]
    fn block(&self) -> Block {
        let word: u64 = self.0[1].get();
        if Stamp(word).is_vacant() { Block((word >> 8) as u32) } else { Block::NONE }
    }

    #[inline(always)]
    fn places(&self) -> impl Iterator<Item = &AtomicU64> {
        let rest: &[AtomicU64] = match self.block() {
            Block::NONE => &self.0[1..],
            block => block.words(),
        };
        core::iter::once(&self.0[0]).chain(rest)
    }

    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = Stamp> {
        self.places().map(|place| Stamp(place.get())).filter(|stamp| !stamp.is_vacant())
    }

    /// Usually the newest.
    #[inline(always)]
    pub fn first(&self) -> Stamp {
        Stamp(self.0[0].get())
    }

    /// Needs no lock: only the caller adds stamps of its epoch, and nobody else can replace them.
    #[inline(always)]
    pub fn covers(&self, new: Stamp) -> bool {
        let second: u64 = self.0[1].get();
        self.iter().any(|old| old.covers(new)) && self.0[1].get() == second
    }

    #[inline(always)]
    pub fn races_with(&self, new: Stamp, clock: &VectorClock) -> bool {
        self.iter().any(|old| new.judge(old, clock) == Verdict::Race)
    }

    /// Whether there are at most two stamps, and the clock's owner has seen both.
    #[inline(always)]
    pub fn are_few_and_seen(&self, clock: &VectorClock) -> bool {
        let second: Stamp = Stamp(self.0[1].get());
        (second == Stamp::VACANT || !second.is_vacant() && clock.has_seen(second.epoch()))
            && clock.has_seen(self.first().epoch())
    }

    /// Returns false, and changes nothing, if `new` races with the history.
    #[inline(always)]
    pub fn add(&self, new: Stamp, clock: &VectorClock, pool: &mut Pool) -> bool {
        self.add_simply(new, clock) || self.add_among_many(new, clock, pool)
    }

    /// As [`Stamps::add`], but also gives up if two places are not enough.
    #[inline(always)]
    pub fn add_simply(&self, new: Stamp, clock: &VectorClock) -> bool {
        let [first, second]: [Stamp; 2] = [Stamp(self.0[0].get()), Stamp(self.0[1].get())];
        if second.is_vacant() && second != Stamp::VACANT {
            return false;
        }
        let Some(first) = new.leaves(first, clock) else { return false };
        let Some(second) = new.leaves(second, clock) else { return false };
        let fits: bool = first.is_vacant() || second.is_vacant();
        if fits {
            self.0[0].set(new.0);
            self.0[1].set(first.0 | second.0);
        }
        fits
    }

    #[inline(never)]
    fn add_among_many(&self, new: Stamp, clock: &VectorClock, pool: &mut Pool) -> bool {
        if self.races_with(new, clock) {
            return false;
        }
        if new.kind() == Kind::Write {
            self.clear(pool);
        }
        for place in self.places() {
            if new.judge(Stamp(place.get()), clock) == Verdict::Replace {
                place.set(Stamp::VACANT.0);
            }
        }
        self.insert(new, pool);
        true
    }

    /// Adds another thread's stamp, whose order among the rest is not known.
    pub fn absorb(&self, new: Stamp, pool: &mut Pool) {
        let is_like = |place: &&AtomicU64| {
            let old: Stamp = Stamp(place.get());
            !old.is_vacant() && old.kind() == new.kind() && old.epoch().slot() == new.epoch().slot()
        };
        match self.places().find(is_like) {
            Some(place) => place.set(place.get().max(new.0)),
            None => self.insert(new, pool),
        }
    }

    fn insert(&self, new: Stamp, pool: &mut Pool) {
        if let Some(place) = self.places().find(|place| Stamp(place.get()).is_vacant()) {
            return place.set(new.0);
        }
        let old: Block = self.block();
        let larger: Block = pool.enlarge(old, old.words().len() + 2);
        larger.words()[old.words().len()].set(new.0);
        if old == Block::NONE {
            larger.words()[1].set(self.0[1].get());
        }
        // Release: pairs with lock-free readers, which x86-64 orders by their dependence on this.
        self.0[1].store(u64::from(larger.0) << 8, core::sync::atomic::Ordering::Release);
        pool.give(old);
    }

    #[inline(always)]
    pub fn clear(&self, pool: &mut Pool) {
        let block: Block = self.block();
        self.reset();
        pool.give(block);
    }

    /// For a record that holds no block.
    #[inline(always)]
    pub fn reset(&self) {
        self.0[0].set(0);
        self.0[1].set(0);
    }

    /// For a history that is empty.
    #[inline(always)]
    pub fn begin(&self, first: Stamp) {
        self.0[0].set(first.0);
    }

    /// A freed block has no history, and keeps here when and where it was freed.
    #[inline(always)]
    pub fn set_epitaph(&self, epoch: Epoch, site: Node) {
        self.0[0].set(u64::from(site.0) << 8);
        self.0[1].set(Stamp::whole(epoch, Kind::Write).0);
    }

    pub fn epitaph(&self) -> (Epoch, Node) {
        (Stamp(self.0[1].get()).epoch(), Node((self.0[0].get() >> 8) as u32))
    }
}
