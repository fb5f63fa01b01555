//! The barriers of the prebuilt parts of libstdc++'s trees, lists and hash tables.
//!
//! Invariant: before each such function runs, the thread holds all that it may read or write. A block locks
//! and saves that, and so stays revocable. Other code gets it all at once, and so sees no block half done.
//!
//! The layouts and algorithms are fixed by the library's ABI. The trees are the red-black trees of Cormen et
//! al., with a red *header* node that is the root's parent and has the root for its own.

use super::{barriers, part};
use crate::access::Kind;
use crate::control;
use crate::support::span::Span;

/// `None` ends a walk outside a block, which has lost an object: the nodes that it knows may be freed.
type Walk<T = ()> = Option<T>;

/// Gets all that `walk` touches.
fn hold(walk: impl Fn() -> Walk) {
    if part::is_active() {
        walk();
    } else if control::is_on() && control::point() {
        control::together(|| _ = walk());
    }
}

fn get(address: usize, bytes: usize, kind: Kind) -> Walk {
    if !part::is_active() {
        control::in_round(Span::at(address, bytes), kind);
        return (!control::has_lost()).then_some(());
    }
    match kind.writes() {
        true => barriers::write(address, bytes),
        false => _ = barriers::lock(Span::at(address, bytes), kind, None),
    }
    Some(())
}

/// A word of a node that the library is about to use.
fn word(node: usize, index: usize) -> Walk<usize> {
    get(node + index * 8, 8, Kind::Read)?;
    // SAFETY: the program vouches for the container, and the thread holds the node and the way to it.
    Some(unsafe { (node as *const usize).add(index).read_volatile() })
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

    fn is_red(self) -> Walk<bool> {
        Some(!self.is_null() && word(self.0, 0)? as u32 == 0)
    }

    fn parent(self) -> Walk<Node> {
        word(self.0, 1).map(Node)
    }

    fn child(self, side: usize) -> Walk<Node> {
        word(self.0, side).map(Node)
    }

    fn other_child(self, known: Node) -> Walk<Node> {
        self.child(if self.child(LEFT)? == known { RIGHT } else { LEFT })
    }

    fn outermost(mut self, side: usize) -> Walk<Node> {
        while !self.child(side)?.is_null() {
            self = self.child(side)?;
        }
        Some(self)
    }

    fn write(self) -> Walk {
        if self.is_null() { Some(()) } else { get(self.0, 32, Kind::Write) }
    }

    /// Writes this many levels of its subtree.
    fn write_down(self, levels: u32) -> Walk {
        self.write()?;
        if !self.is_null() && levels > 1 {
            self.child(LEFT)?.write_down(levels - 1)?;
            self.child(RIGHT)?.write_down(levels - 1)?;
        }
        Some(())
    }

    /// Reads the way to its neighbour in order.
    fn step(mut self, towards: usize) -> Walk {
        if !self.child(towards)?.is_null() {
            return self.child(towards)?.outermost(LEFT + RIGHT - towards).map(drop);
        }
        while self.parent()?.child(towards)? == self {
            self = self.parent()?;
        }
        Some(())
    }
}

pub extern "C" fn tree_next(node: Node) {
    hold(|| node.step(RIGHT));
}

pub extern "C" fn tree_previous(node: Node) {
    hold(|| {
        let is_header: bool = node.is_red()? && node.parent()?.parent()? == node;
        if is_header { node.child(RIGHT).map(drop) } else { node.step(LEFT) }
    });
}

pub extern "C" fn tree_insert(new: Node, parent: Node, header: Node) {
    hold(|| {
        [new, parent, header].into_iter().try_for_each(Node::write)?;
        header.parent()?.write()?;
        let mut parent: Node = parent;
        // A red uncle moves the fault two levels up, and a black one ends it with rotations.
        while parent != header && parent.is_red()? {
            let grandparent: Node = parent.parent()?;
            let uncle: Node = grandparent.other_child(parent)?;
            [grandparent, uncle, grandparent.parent()?].into_iter().try_for_each(Node::write)?;
            if !uncle.is_red()? {
                return parent.write_down(3);
            }
            parent = grandparent.parent()?;
        }
        Some(())
    });
}

pub extern "C" fn tree_erase(node: Node, header: Node) {
    hold(|| {
        // A node with two children changes places with the next, and that one's place goes.
        let is_inner: bool = !node.child(LEFT)?.is_null() && !node.child(RIGHT)?.is_null();
        let mut place: Node = if is_inner { node.child(RIGHT)?.outermost(LEFT)? } else { node };
        [header, node.parent()?, place.parent()?].into_iter().try_for_each(Node::write)?;
        [node, place].into_iter().try_for_each(|it: Node| it.write_down(2))?;
        if place.is_red()? || place.child(LEFT)? != place.child(RIGHT)? {
            return Some(());
        }
        // The missing black moves up while all around it is black.
        while place.parent()? != header {
            let parent: Node = place.parent()?;
            let sibling: Node = parent.other_child(place)?;
            [parent, sibling].into_iter().try_for_each(Node::write)?;
            for near in [parent, sibling, sibling.child(LEFT)?, sibling.child(RIGHT)?] {
                if near.is_red()? {
                    parent.parent()?.write()?;
                    return sibling.write_down(4);
                }
            }
            place = parent;
        }
        Some(())
    });
}

/// A list's node is two links.
fn write_links(node: usize) -> Walk {
    get(node, 16, Kind::Write)
}

fn write_with_neighbours(node: usize) -> Walk {
    write_links(node)?;
    [word(node, 0)?, word(node, 1)?].into_iter().try_for_each(write_links)
}

/// The new node's links are not yet set.
pub extern "C" fn list_insert(new: usize, place: usize) {
    hold(|| write_links(new).and_then(|()| write_with_neighbours(place)));
}

/// These nodes and their neighbours may get other links.
pub extern "C" fn list_relink(first: usize, second: usize, third: usize) {
    hold(|| [first, second, third].into_iter().try_for_each(write_with_neighbours));
}

pub extern "C" fn list_reverse(head: usize) {
    hold(|| {
        let mut node: usize = head;
        loop {
            write_links(node)?;
            node = word(node, 0)?;
            if node == head {
                return Some(());
            }
        }
    });
}

pub extern "C" fn hash(start: usize, bytes: usize) {
    hold(|| get(start, bytes, Kind::Read));
}

/// The policy is a load factor and the size at which to grow next.
pub extern "C" fn rehash(policy: usize) {
    hold(|| get(policy, 16, Kind::Write));
}
