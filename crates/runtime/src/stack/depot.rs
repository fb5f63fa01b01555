//! Every stack that was ever needed, as one tree. A stack is named by its innermost node.
//!
//! The tree also interns what hangs off stacks: sets of locks, allocation contexts and reported
//! pairs. Nodes are never removed, so look-ups take no lock. To keep the tree finite, a large one
//! folds recursion.

use crate::platform::layout;
use crate::support::hash::SCATTER;
use crate::support::plain::Plain;
use crate::support::table::{Fresh, Table, Zeroed};
use core::sync::atomic::{AtomicU32, AtomicU64, Ordering};

const NODES: usize = 1 << 30;
const BUCKET_BITS: u32 = 17;
const FOLD_RECURSION_AT: usize = 1 << 17;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Node(pub u32);

/// What a node adds to its parent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Label {
    /// A return address; zero stands for recursive frames that were folded away.
    Frame(usize),
    /// Ends a stack: the set of locks that was held there.
    Holding(Node),
    /// In a set of locks: where the child was taken.
    TakenAt(Node),
    /// In a set of locks. The address is zero if it was not kept.
    Lock { address: usize, shared: bool },
    /// Under the root: an allocation context's key, of [`Label::KEY_BITS`] bits.
    Context(u64),
    /// The parent's site raced with this one.
    RacedWith(Node),
}

impl Label {
    pub const KEY_BITS: u32 = 60;

    #[inline(always)]
    fn pack(self) -> u64 {
        let (tag, value): (u64, u64) = match self {
            Label::Frame(pc) => (0, pc as u64),
            Label::Holding(set) => (1, set.0.into()),
            Label::TakenAt(stack) => (2, stack.0.into()),
            Label::Lock { address, shared } => (3, (address as u64) << 1 | u64::from(shared)),
            Label::Context(key) => (4, key),
            Label::RacedWith(site) => (5, site.0.into()),
        };
        tag << Self::KEY_BITS | value
    }

    fn unpack(word: u64) -> Self {
        let value: u64 = word & ((1 << Self::KEY_BITS) - 1);
        match word >> Self::KEY_BITS {
            1 => Label::Holding(Node(value as u32)),
            2 => Label::TakenAt(Node(value as u32)),
            3 => Label::Lock { address: (value >> 1) as usize, shared: value & 1 != 0 },
            4 => Label::Context(value),
            5 => Label::RacedWith(Node(value as u32)),
            _ => Label::Frame(value as usize),
        }
    }
}

struct Entry {
    label: AtomicU64,
    parent: AtomicU32,
    next_in_bucket: AtomicU32,
    note: AtomicU32,
}

// SAFETY: integers.
unsafe impl Zeroed for Entry {}

// SAFETY: only this table views the area.
const ENTRIES: Table<Entry> = unsafe { Table::new(layout::NODES, NODES) };
// SAFETY: only this table views the area.
const BUCKETS: Table<AtomicU32> = unsafe { Table::new(layout::NODE_BUCKETS, 1 << BUCKET_BITS) };
static FRESH: Fresh = Fresh::new(1, NODES, "room for stacks");

#[inline(always)]
fn hash(parent: Node, label: u64) -> u64 {
    (label ^ u64::from(parent.0) << 29).wrapping_mul(SCATTER)
}

impl Node {
    /// The empty stack.
    pub const ROOT: Node = Node(0);

    fn entry(self) -> &'static Entry {
        ENTRIES.get(self.0 as usize)
    }

    pub fn label(self) -> Label {
        Label::unpack(self.entry().label.get())
    }

    pub fn parent(self) -> Node {
        Node(self.entry().parent.get())
    }

    /// A word for whoever interned the node; at first zero.
    #[inline(always)]
    pub fn note(self) -> &'static AtomicU32 {
        &self.entry().note
    }

    /// This node and its ancestors, short of the root.
    pub fn path(self) -> impl Iterator<Item = Node> {
        core::iter::successors(Some(self), |node| Some(node.parent()))
            .take_while(|&node| node != Node::ROOT)
    }

    /// Return addresses, innermost first.
    pub fn frames(self) -> impl Iterator<Item = usize> {
        self.path().filter_map(|node| match node.label() {
            Label::Frame(pc) => Some(pc),
            _ => None,
        })
    }

    /// Splits a site into its stack and its set of locks.
    pub fn stack_and_locks(self) -> (Node, Node) {
        match self.label() {
            Label::Holding(set) => (self.parent(), set),
            _ => (self, Node::ROOT),
        }
    }

    fn bucket(self, label: u64) -> &'static AtomicU32 {
        BUCKETS.get((hash(self, label) >> (64 - BUCKET_BITS)) as usize)
    }

    fn find_from(self, head: u32, label: u64) -> Option<Node> {
        let next = |node: &Node| Some(Node(node.entry().next_in_bucket.get()));
        core::iter::successors(Some(Node(head)), next)
            .take_while(|&node| node != Node::ROOT)
            .find(|node| node.entry().label.get() == label && node.parent() == self)
    }

    pub fn find_child(self, label: Label) -> Option<Node> {
        self.find_from(self.bucket(label.pack()).load(Ordering::SeqCst), label.pack())
    }

    pub fn child(self, label: Label) -> Node {
        let label: u64 = label.pack();
        let bucket: &AtomicU32 = self.bucket(label);
        let mut head: u32 = bucket.load(Ordering::SeqCst);
        let mut made: Option<Node> = None;
        loop {
            if let Some(found) = self.find_from(head, label) {
                return found;
            }
            let node: Node = *made.get_or_insert_with(|| Node(FRESH.take(1)));
            node.entry().label.set(label);
            node.entry().parent.set(self.0);
            node.entry().next_in_bucket.set(head);
            match bucket.compare_exchange(head, node.0, Ordering::SeqCst, Ordering::SeqCst) {
                Ok(_) => return node,
                Err(newer) => head = newer,
            }
        }
    }

    /// Extends a stack by one call.
    pub fn frame(self, pc: usize) -> Node {
        let label: Label = Label::Frame(pc);
        if FRESH.end() < FOLD_RECURSION_AT {
            return self.child(label);
        }
        self.find_child(label).unwrap_or_else(|| {
            match self.path().filter(|node| node.label() == label).last() {
                Some(outermost) => outermost.child(Label::Frame(0)).child(label),
                None => self.child(label),
            }
        })
    }
}
