//! The locks that a thread holds. They serve reports only; order comes from clocks.

use crate::stack::depot::{Cache, Label, Node};
use crate::support::list::List;

#[derive(Clone, Copy)]
struct Lock {
    address: usize,
    shared: bool,
    taken_at: Node,
    /// This lock and those before it, or [`Node::ROOT`] until an access needs that.
    set: Node,
}

/// All zeroes holds nothing.
pub struct Held(List<Lock>);

impl Held {
    #[inline]
    pub fn add(&mut self, address: usize, shared: bool, taken_at: Node) {
        self.0.push(Lock { address, shared, taken_at, set: Node::ROOT });
    }

    /// Returns whether the lock was shared, or `None` if this thread did not take it.
    #[inline]
    pub fn remove(&mut self, address: usize) -> Option<bool> {
        let index: usize = self.0.iter().rposition(|lock| lock.address == address)?;
        let shared: bool = self.0.remove(index).shared;
        self.0[index..].iter_mut().for_each(|later| later.set = Node::ROOT);
        Some(shared)
    }

    pub fn clear(&mut self) {
        self.0.truncate(0);
    }

    /// Extends `stack` with the set of locks, if there are any.
    #[inline]
    pub fn attach(&mut self, stack: Node, nodes: &mut Cache) -> Node {
        let set: Node = match self.0.last() {
            None => return stack,
            Some(Lock { set: Node::ROOT, .. }) => self.intern(nodes),
            Some(lock) => lock.set,
        };
        nodes.child(stack, Label::Holding(set))
    }

    fn intern(&mut self, nodes: &mut Cache) -> Node {
        let known: Option<usize> = self.0.iter().rposition(|lock| lock.set != Node::ROOT);
        let mut set: Node = known.map_or(Node::ROOT, |index| self.0[index].set);
        for lock in &mut self.0[known.map_or(0, |index| index + 1)..] {
            set = nodes.child(set, Label::TakenAt(lock.taken_at));
            set = nodes.lock(set, lock.address, lock.shared);
            lock.set = set;
        }
        set
    }
}
