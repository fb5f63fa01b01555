//! One id for all the small heap blocks that no transaction uses.
//!
//! They are many, so their own permits would miss the cache and push each other out of it. Instead a slot
//! starts with [`ObjectId::COMMON`] in the object map, for which any thread may have a permit. It gets its
//! own id, for good, when it first holds a block that needs one.
//!
//! Invariant: a live block has its own id unless its unit is "not in a transaction", or that is changing.
//! A block is described before its unit is looked at. A swapper marks the unit, fences every thread, and
//! then goes through the records.

use super::life;
use super::unit::{self, UnitId};
use crate::filter::map;
use crate::filter::object::{Class, ObjectId, State};
use crate::memory::size_class::SizeClass;
use crate::platform::system;
use crate::support::span::Span;
use crate::thread;

/// What the map should say of a small slot that has just been made.
pub fn first_id(own: ObjectId) -> ObjectId {
    if super::is_on() && unit::starts_open() { ObjectId::COMMON } else { own }
}

/// The slot of a heap block, if any of it has the common id. Its end is the last to lose that.
#[inline]
fn common_slot(id: ObjectId) -> Option<Span> {
    let Class::Heap(class) = id.object().class() else { return None };
    let slot: Span = Span::at(id.object().start(), SizeClass(class).size());
    (map::peek(slot.end - 1) == ObjectId::COMMON).then_some(slot)
}

/// Gives a block its own id.
#[inline]
pub fn single_out(id: ObjectId) {
    if let Some(slot) = common_slot(id) {
        map::claim(slot, ObjectId::COMMON, id);
    }
}

/// Does that for each block of a unit that is marked as changing. It takes time for every object there is.
pub fn single_out_all(unit: UnitId) {
    if !unit::starts_open() {
        return;
    }
    system::fence_all_threads();
    let _inside: Option<thread::Inside> = thread::enter_unless_inside();
    for id in ObjectId::all() {
        let is_block: bool =
            id.object().state() == State::Owned && matches!(id.object().class(), Class::Heap(_));
        if is_block && UnitId::new(life::context_of(id.object()), false) == unit {
            single_out(id);
        }
    }
}
