//! The locks that a thread holds. They serve reports only; order comes from clocks.

use crate::stack::depot::{Label, Node};
use crate::support::hash::mix;
use crate::support::list::List;
use crate::support::plain::Plain;
use core::sync::atomic::Ordering;

/// A site that has taken this many different locks stops telling them apart, or every access under
/// a lock for each bucket or node would need a stack of its own.
const LOCKS_NAMED_PER_SITE: u32 = 64;
/// A lock that another thread unlocks, or that is freed while held, is never removed.
const MAX_HELD: usize = 1 << 14;

#[derive(Clone, Copy)]
struct Lock {
    address: usize,
    /// The address in reports, or zero.
    name: usize,
    shared: bool,
    taken_at: Node,
    /// This lock and those before it, or [`Node::ROOT`] until an access needs that.
    set: Node,
    /// The hash of those before it.
    below: u64,
}

impl Lock {
    #[inline(always)]
    fn hash(&self) -> u64 {
        mix(
            mix(self.below, self.taken_at.0.into()),
            (self.name as u64) << 1 | u64::from(self.shared),
        )
    }
}

/// All zeroes holds nothing.
pub struct Held {
    list: List<Lock>,
    hash: u64,
    has_overflowed: bool,
}

impl Held {
    /// Stands for the set. It is zero if the set is empty.
    #[inline(always)]
    pub fn hash(&self) -> u64 {
        self.hash
    }

    #[inline(always)]
    pub fn add(&mut self, address: usize, shared: bool, taken_at: Node) {
        if self.list.len() >= MAX_HELD {
            self.clear();
            self.has_overflowed = true;
        }
        let name: usize = if taken_at.note().get() < LOCKS_NAMED_PER_SITE { address } else { 0 };
        let lock: Lock =
            Lock { address, name, shared, taken_at, set: Node::ROOT, below: self.hash };
        self.hash = lock.hash();
        self.list.push(lock);
    }

    /// Returns whether the lock was shared, or `None` if this thread did not take it.
    #[inline(always)]
    pub fn remove(&mut self, address: usize) -> Option<bool> {
        let last: &Lock = self.list.last()?;
        if last.address != address {
            return self.remove_earlier(address);
        }
        self.hash = last.below;
        self.list.pop().map(|lock| lock.shared)
    }

    #[inline(never)]
    fn remove_earlier(&mut self, address: usize) -> Option<bool> {
        let index: usize = self.list.iter().rposition(|lock| lock.address == address)?;
        let removed: Lock = self.list.remove(index);
        self.hash = removed.below;
        for later in &mut self.list[index..] {
            (later.set, later.below) = (Node::ROOT, self.hash);
            self.hash = later.hash();
        }
        Some(removed.shared)
    }

    /// How many times the lock at `address` is held.
    pub fn levels(&self, address: usize) -> usize {
        self.list.iter().filter(|lock| lock.address == address).count()
    }

    pub fn clear(&mut self) {
        self.list.truncate(0);
        self.hash = 0;
        self.has_overflowed = false;
    }

    /// Each lock's address, whether it is shared and where it was taken; the newest first.
    #[inline(always)]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (usize, bool, Node)> {
        self.list.iter().rev().map(|lock| (lock.address, lock.shared, lock.taken_at))
    }

    /// Whether the thread may hold more locks than these.
    pub fn has_overflowed(&self) -> bool {
        self.has_overflowed
    }

    /// Extends `stack` with the set of locks, if there are any.
    pub fn attach(&mut self, stack: Node) -> Node {
        let known: Option<usize> = self.list.iter().rposition(|lock| lock.set != Node::ROOT);
        let mut set: Node = known.map_or(Node::ROOT, |index| self.list[index].set);
        for lock in &mut self.list[known.map_or(0, |index| index + 1)..] {
            let place: Node = set.child(Label::TakenAt(lock.taken_at));
            let label: Label = Label::Lock { address: lock.name, shared: lock.shared };
            set = place.find_child(label).unwrap_or_else(|| {
                lock.taken_at.note().fetch_add(1, Ordering::SeqCst);
                place.child(label)
            });
            lock.set = set;
        }
        if set == Node::ROOT { stack } else { stack.child(Label::Holding(set)) }
    }
}
