//! Remembers which sets of stacks have had a finding of each kind.

use super::event::Event;
use crate::stack::depot::{Label, Node};
use crate::support::plain::Plain;
use core::sync::atomic::{AtomicU32, Ordering};
use raddle_abi::finding::Kind;

/// The bit that says that these stacks were seen. A pair is the same in either order.
pub fn sighting(kind: Kind, events: &[Event]) -> (&'static AtomicU32, u32) {
    let stack = |event: &Event| -> u32 { event.site.stack_and_locks().0.0 };
    let with = |node: Node, other: u32| -> Node { node.child(Label::RacedWith(Node(other))) };
    let node: Node = match events {
        [one, other] => with(Node(stack(one).min(stack(other))), stack(one).max(stack(other))),
        _ => events.iter().map(stack).fold(Node::ROOT, with),
    };
    (node.note(), 1 << kind as u32)
}

pub fn is_first_sighting(kind: Kind, events: &[Event]) -> bool {
    let (note, bit): (&AtomicU32, u32) = sighting(kind, events);
    note.get() & bit == 0 && note.fetch_or(bit, Ordering::SeqCst) & bit == 0
}
