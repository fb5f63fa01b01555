//! Lets a block call the prebuilt parts of libstdc++'s trees, lists and hash tables, and stay revocable.
//!
//! Invariant: before each such function runs, all that it may read is locked, and all that it may write is
//! locked and saved. Its layouts and algorithms are fixed by the library's ABI. The trees are the red-black
//! trees of Cormen et al., with a red *header* node that is the root's parent and has the root for its own.

use super::barriers::{lock, write};
use crate::access::{Kind, Span};

fn read(address: usize, bytes: usize) {
    lock(Span::at(address, bytes), Kind::Read, None);
}

/// A word of a node that the library is about to use.
fn word(node: usize, index: usize) -> usize {
    read(node + index * 8, 8);
    // SAFETY: the program vouches for the container, and the node is locked.
    unsafe { (node as *const usize).add(index).read_volatile() }
}

/// `_Rb_tree_node_base`, or null.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(transparent)]
pub struct Node(usize);

const LEFT: usize = 2;
const RIGHT: usize = 3;

impl Node {
    fn is_null(self) -> bool {
        self.0 == 0
    }

    fn is_red(self) -> bool {
        !self.is_null() && word(self.0, 0) as u32 == 0
    }

    fn parent(self) -> Node {
        Node(word(self.0, 1))
    }

    fn child(self, side: usize) -> Node {
        Node(word(self.0, side))
    }

    fn other_child(self, known: Node) -> Node {
        if self.child(LEFT) == known { self.child(RIGHT) } else { self.child(LEFT) }
    }

    fn outermost(mut self, side: usize) -> Node {
        while !self.child(side).is_null() {
            self = self.child(side);
        }
        self
    }

    fn write(self) {
        if !self.is_null() {
            write(self.0, 32);
        }
    }

    /// Writes this many levels of its subtree.
    fn write_down(self, levels: u32) {
        self.write();
        if !self.is_null() && levels > 1 {
            [LEFT, RIGHT].into_iter().for_each(|side| self.child(side).write_down(levels - 1));
        }
    }

    /// Reads the way to its neighbour in order.
    fn step(mut self, towards: usize) {
        if !self.child(towards).is_null() {
            self.child(towards).outermost(LEFT + RIGHT - towards);
            return;
        }
        while self.parent().child(towards) == self {
            self = self.parent();
        }
    }
}

pub extern "C" fn tree_next(node: Node) {
    node.step(RIGHT);
}

pub extern "C" fn tree_previous(node: Node) {
    let is_header: bool = node.is_red() && node.parent().parent() == node;
    if !is_header {
        node.step(LEFT);
    }
}

pub extern "C" fn tree_insert(new: Node, mut parent: Node, header: Node) {
    [new, parent, header, header.parent()].into_iter().for_each(Node::write);
    // A red uncle moves the fault two levels up, and a black one ends it with rotations.
    while parent != header && parent.is_red() {
        let grandparent: Node = parent.parent();
        let uncle: Node = grandparent.other_child(parent);
        [grandparent, uncle, grandparent.parent()].into_iter().for_each(Node::write);
        if !uncle.is_red() {
            return parent.write_down(3);
        }
        parent = grandparent.parent();
    }
}

pub extern "C" fn tree_erase(node: Node, header: Node) {
    // A node with two children changes places with the next, and that one's place goes.
    let is_inner: bool = !node.child(LEFT).is_null() && !node.child(RIGHT).is_null();
    let mut place: Node = if is_inner { node.child(RIGHT).outermost(LEFT) } else { node };
    [header, node.parent(), place.parent()].into_iter().for_each(Node::write);
    [node, place].into_iter().for_each(|it: Node| it.write_down(2));
    if place.is_red() || place.child(LEFT) != place.child(RIGHT) {
        return;
    }
    // The missing black moves up while all around it is black.
    while place.parent() != header {
        let (parent, sibling): (Node, Node) = (place.parent(), place.parent().other_child(place));
        [parent, sibling].into_iter().for_each(Node::write);
        if [parent, sibling, sibling.child(LEFT), sibling.child(RIGHT)]
            .into_iter()
            .any(Node::is_red)
        {
            parent.parent().write();
            return sibling.write_down(4);
        }
        place = parent;
    }
}

/// A list's node is two links. The new one's are not yet set.
pub extern "C" fn list_insert(new: usize, place: usize) {
    write(new, 16);
    list_relink(place, place, place);
}

/// These nodes and their neighbours may get other links.
pub extern "C" fn list_relink(first: usize, second: usize, third: usize) {
    for node in [first, second, third] {
        [node, word(node, 0), word(node, 1)].into_iter().for_each(|it: usize| write(it, 16));
    }
}

pub extern "C" fn hash(start: usize, bytes: usize) {
    read(start, bytes);
}

/// The policy is a load factor and the size at which to grow next.
pub extern "C" fn rehash(policy: usize) {
    write(policy, 16);
}
