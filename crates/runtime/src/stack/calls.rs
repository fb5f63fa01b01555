//! Reads the call stack that instrumented code keeps (see [`raddle_abi::layout`]).
//!
//! Once a frame's stack is interned, its node replaces the return address. So a frame costs one
//! look-up in its life, and none unless it or a callee needs a stack. Code that switches stacks can
//! leave nonsense here; that makes a wrong stack, never a wrong access.

use super::depot::{Cache, Node};
use crate::access::Span;
use crate::support::plain::Plain;
use core::sync::atomic::AtomicU64;
use raddle_abi::layout::{ADDRESS_BITS, LOCALS_TAG};

const INTERNED: u64 = 1 << 63;

/// The live words, outermost first.
#[derive(Clone, Copy)]
pub struct Calls<'a>(pub &'a [AtomicU64]);

/// A live function with locals that escape.
pub struct Frame {
    pub span: Span,
    /// The address of its local sites.
    pub sites: usize,
}

impl Calls<'_> {
    /// The stack of the innermost function's caller.
    #[inline(always)]
    pub fn innermost(self, nodes: &mut Cache) -> Node {
        match self.0.last().map(Plain::get) {
            Some(word) if word & INTERNED != 0 => Node(word as u32),
            _ => self.intern(nodes),
        }
    }

    fn intern(self, nodes: &mut Cache) -> Node {
        let known: Option<usize> = self.0.iter().rposition(|word| word.get() & INTERNED != 0);
        let mut node: Node = known.map_or(Node::ROOT, |index| Node(self.0[index].get() as u32));
        let mut index: usize = known.map_or(0, |index| index + 1);
        while index < self.0.len() {
            if self.frame_at(index).is_some() {
                index += 3;
            }
            let word: &AtomicU64 = &self.0[index];
            node = nodes.frame(node, (word.get() & ((1 << ADDRESS_BITS) - 1)) as usize);
            word.set(INTERNED | u64::from(node.0));
            index += 1;
        }
        node
    }

    #[inline(always)]
    fn frame_at(self, index: usize) -> Option<Frame> {
        let [low, high, sites, _]: &[AtomicU64; 4] = self.0.get(index..)?.first_chunk()?;
        let sites: u64 = sites.get();
        // The two words before a tag are never return addresses, so no other entry can match.
        (sites & LOCALS_TAG != 0).then(|| Frame {
            span: Span { start: low.get() as usize, end: high.get() as usize },
            sites: (sites ^ LOCALS_TAG) as usize,
        })
    }

    /// May be called on another thread's stack. Frames that stay live meanwhile are read correctly.
    pub fn frames(self) -> impl Iterator<Item = Frame> {
        (0..self.0.len()).filter_map(move |index| self.frame_at(index))
    }
}
