//! A thread's recent stacks, found by their hashes.

use super::depot::Node;
use crate::support::hash::SCATTER;
use raddle_abi::layout::{ADDRESS_BITS, PATH_MULTIPLIER};

const BITS: u32 = 13;

/// The 64-bit hash of a stack, as instrumented code computes it, perhaps with a set of locks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Path(pub u64);

impl Path {
    /// The path of a callee that returns to `pc`.
    #[inline(always)]
    pub fn then(self, pc: usize) -> Path {
        Path(self.0.wrapping_mul(PATH_MULTIPLIER).wrapping_add(pc as u64))
    }

    /// Undoes [`Path::then`].
    pub fn return_address(self, caller: Path) -> usize {
        (self.0.wrapping_sub(caller.then(0).0) & ((1 << ADDRESS_BITS) - 1)) as usize
    }

    /// Adds the hash of a set of locks, which is zero if it is empty.
    #[inline(always)]
    pub fn holding(self, locks: u64) -> Path {
        Path(self.0 ^ locks)
    }
}

/// All zeroes knows only the empty stack.
pub struct Cache([(Path, Node); 1 << BITS]);

#[inline(always)]
fn index(path: Path) -> usize {
    (path.0.wrapping_mul(SCATTER) >> (64 - BITS)) as usize
}

impl Cache {
    #[inline(always)]
    pub fn find(&self, path: Path) -> Option<Node> {
        let (known, node): (Path, Node) = self.0[index(path)];
        (known == path).then_some(node)
    }

    pub fn keep(&mut self, path: Path, node: Node) {
        self.0[index(path)] = (path, node);
    }
}
