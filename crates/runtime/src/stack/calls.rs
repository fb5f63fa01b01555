//! Reads the call stack that instrumented code keeps (see [`raddle_abi::layout`]).
//!
//! The top word is a hash of the whole stack, so a stack that the thread has met before costs one
//! look-up, and only a new one is walked. Code that switches stacks can leave nonsense here; that
//! makes a wrong stack, never a wrong access.

use super::cache::{Cache, Path};
use super::depot::Node;
use crate::support::plain::Plain;
use crate::support::span::Span;
use core::sync::atomic::AtomicU64;
use raddle_abi::layout::{ADDRESS_BITS, LOCALS_TAG};

/// The words of a function with locals, before its path.
const LOCALS_WORDS: usize = 3;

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
    /// The path of the stack's lowest `len` words.
    fn path(self, len: usize) -> Path {
        Path(self.0[..len].last().map_or(0, Plain::get))
    }

    /// The stack of a call from the innermost function, whose return address is `pc`.
    pub fn intern(self, pc: usize, cache: &mut Cache) -> Node {
        let mut len: usize = self.0.len();
        let mut node: Node = loop {
            match cache.find(self.path(len)) {
                _ if len == 0 => break Node::ROOT,
                Some(node) => break node,
                None => len -= 1,
            }
            if len >= LOCALS_WORDS && self.frame_at(len - LOCALS_WORDS).is_some() {
                len -= LOCALS_WORDS;
            }
        };
        while len < self.0.len() {
            let outer: Path = self.path(len);
            len += if self.frame_at(len).is_some() { LOCALS_WORDS + 1 } else { 1 };
            node = node.frame(self.path(len).return_address(outer));
            cache.keep(self.path(len), node);
        }
        node = node.frame(pc);
        cache.keep(self.path(len).then(pc), node);
        node
    }

    /// A path looks like these three words with a chance of one in 2^51.
    fn frame_at(self, index: usize) -> Option<Frame> {
        let [low, high, sites, _]: &[AtomicU64; 4] = self.0.get(index..)?.first_chunk()?;
        let [start, end, sites]: [usize; 3] =
            [low.get(), high.get(), sites.get() ^ LOCALS_TAG].map(|word| word as usize);
        ((start | end | sites) >> ADDRESS_BITS == 0)
            .then_some(Frame { span: Span { start, end }, sites })
    }

    /// May be called on another thread's stack. Frames that stay live meanwhile are read correctly.
    pub fn frames(self) -> impl Iterator<Item = Frame> {
        (0..self.0.len()).filter_map(move |index| self.frame_at(index))
    }
}
