//! The `depend` clause, which orders sibling tasks that name the same location.
//!
//! A location has a clock for each kind of use. A task acquires those that conflict with its own use
//! when it starts. Just its predecessors have released to them by then, since its successors wait.

use super::Clock;
use super::record::{Link, Record, Ref};
use crate::support::hash;
use crate::support::plain::Plain;
use crate::support::pool::Block;
use crate::thread::Thread;
use core::iter::successors;
use core::sync::atomic::{AtomicU8, AtomicU32, AtomicUsize};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    In,
    /// `out`, `inout` and `mutexinoutset`: no two such tasks overlap.
    Out,
    /// `inoutset`.
    Set,
}

/// The address that stands for `omp_all_memory`.
pub const ALL_MEMORY: usize = usize::MAX;

struct Location {
    address: AtomicUsize,
    next: Link<Location>,
    /// Indexed by [`Kind`].
    clocks: [Clock; 3],
}

// SAFETY: an integer, a link and clocks.
unsafe impl Record for Location {
    fn discard(&self, thread: &mut Thread) {
        self.clocks.iter().for_each(|clock| clock.discard(thread));
    }
}

/// A hash table that only its task uses. All zeroes is empty.
pub struct Locations {
    buckets: AtomicU32,
    len: AtomicU32,
}

/// Keeps the buckets within the pool's largest block.
const MAX_BUCKETS: usize = 1 << 17;

fn bucket(buckets: Block, address: usize) -> Option<&'static AtomicU32> {
    let hash: usize = hash::bucket(address, 24);
    Some(&buckets.halves()[hash.checked_rem(buckets.halves().len())?])
}

fn insert(buckets: Block, location: Ref<Location>) {
    if let Some(bucket) = bucket(buckets, location.address.get()) {
        location.next.replace(Ref::numbered(bucket.get()));
        bucket.set(location.number());
    }
}

/// The visitor may relink or give up its location.
fn drain(buckets: Block, mut visit: impl FnMut(Ref<Location>)) {
    for bucket in buckets.halves() {
        let first: Option<Ref<Location>> = Ref::numbered(bucket.get());
        successors(first, |it| it.next.get()).for_each(&mut visit);
    }
}

impl Locations {
    fn find_or_make(&self, thread: &mut Thread, address: usize) -> Ref<Location> {
        let buckets: Block = Block(self.buckets.get());
        let first: Option<Ref<Location>> =
            bucket(buckets, address).and_then(|it| Ref::numbered(it.get()));
        let mut chain = successors(first, |it| it.next.get());
        if let Some(known) = chain.find(|it| it.address.get() == address) {
            return known;
        }
        let room: usize = buckets.halves().len();
        if self.len.get() as usize >= room && room < MAX_BUCKETS {
            let larger: Block = thread.pool.enlarge(Block::NONE, room.max(1));
            drain(buckets, |location| insert(larger, location));
            thread.pool.give(buckets);
            self.buckets.set(larger.0);
        }
        let location: Ref<Location> = Ref::new(thread);
        location.address.set(address);
        insert(Block(self.buckets.get()), location);
        self.len.set(self.len.get().saturating_add(1));
        location
    }

    pub(super) fn clear(&self, thread: &mut Thread) {
        let buckets: Block = Block(self.buckets.get());
        drain(buckets, |location| location.give_up(thread));
        thread.pool.give(buckets);
        self.buckets.set(Block::NONE.0);
        self.len.set(0);
    }
}

struct Use {
    location: Link<Location>,
    kind: AtomicU8,
    next: Link<Use>,
}

// SAFETY: an integer and links.
unsafe impl Record for Use {
    fn discard(&self, thread: &mut Thread) {
        self.location.cut(thread);
    }
}

/// One task's uses of locations. All zeroes is none.
pub struct Dependences(Link<Use>);

impl Dependences {
    pub(super) fn add(&self, thread: &mut Thread, table: &Locations, address: usize, kind: Kind) {
        // Any dependence conflicts with one on all memory.
        let implied: Option<(usize, Kind)> =
            self.0.get().is_none().then_some((ALL_MEMORY, Kind::In));
        for (address, kind) in implied.into_iter().chain([(address, kind)]) {
            let new: Ref<Use> = Ref::new(thread);
            new.location.replace(Some(table.find_or_make(thread, address).share()));
            new.kind.set(kind as u8);
            new.next.replace(self.0.replace(Some(new)));
        }
    }

    fn iter(&self) -> impl Iterator<Item = (Ref<Location>, usize)> {
        successors(self.0.get(), |it| it.next.get())
            .filter_map(|it| Some((it.location.get()?, it.kind.get().into())))
    }

    pub(super) fn acquire(&self, thread: &mut Thread) {
        for (location, own) in self.iter() {
            let conflicts = |&(kind, _): &(usize, &Clock)| kind != own || own == Kind::Out as usize;
            let clocks = location.clocks.iter().enumerate().filter(conflicts);
            clocks.for_each(|(_, clock)| clock.acquire(thread));
        }
    }

    pub(super) fn absorb(&self, thread: &mut Thread) {
        self.iter().for_each(|(location, own)| location.clocks[own].absorb(thread));
    }

    pub(super) fn clear(&self, thread: &mut Thread) {
        successors(self.0.replace(None), |it| it.next.get()).for_each(|it| it.give_up(thread));
    }
}
