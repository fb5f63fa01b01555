//! An object's birth and death. Both are writes of the whole object, and death clears both levels
//! of history, so reused memory starts clean.

use super::context::{Belief, ContextId};
use super::object::{Class, Object, ObjectId, State};
use super::{demotion, map, owned, split};
use crate::access::{Kind, Stamp};
use crate::clock::Epoch;
use crate::control::{self, objects};
use crate::detector;
use crate::stack::depot::Node;
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::support::spin::RawGuard;
use crate::thread::Thread;
use raddle_abi::entry::Grant;
use raddle_abi::layout::GRANULE;

/// Brings a vacant or freed record to life, as allocated by `thread` at `origin`.
#[inline(always)]
pub fn allocate(thread: &mut Thread, id: ObjectId, class: Class, span: Span, origin: Node) {
    if control::is_quiet() {
        return objects::born(thread, id, class, span, origin);
    }
    let object: &Object = id.object();
    object.describe(class, span, origin, thread.epoch);
    if thread.is_exact() {
        return object.set_state(State::Watched);
    }
    match ContextId::at(origin).context().belief() {
        Belief::Orderly => {
            object.stamps.begin(Stamp::whole(thread.epoch, Kind::Write));
            // Before the state, so that a demotion finds the permit.
            thread.segment().permits.grant(id, true, Grant::Object);
            object.set_state(State::Owned);
        }
        Belief::Undecided => {
            object.stamps.begin(Stamp::whole(thread.epoch, Kind::Write));
            object.set_state(State::Trial);
        }
        Belief::Mixed | Belief::Refuted => {
            object.may_appeal.set(true);
            object.set_state(State::Watched);
        }
    }
}

/// As [`allocate`], for an object whose making is no access.
pub fn appear(thread: &Thread, id: ObjectId, class: Class, span: Span, origin: Node) {
    if control::is_quiet() {
        return objects::born(thread, id, class, span, origin);
    }
    let maker: Epoch = if class == Class::ThreadLocals { thread.epoch } else { Epoch::DAWN };
    id.object().describe(class, span, origin, maker);
    id.object().set_state(if thread.is_exact() { State::Watched } else { State::Trial });
}

/// Frees a heap block, as a write at `site` unless that is `None`. Returns false if it was not alive.
#[inline(always)]
pub fn free(thread: &mut Thread, id: ObjectId, site: Option<Node>) -> bool {
    if control::is_quiet() {
        return objects::free(id);
    }
    let object: &Object = id.object();
    let held: RawGuard<'_> = object.lock();
    let state: State = object.state();
    if matches!(state, State::Freed | State::Vacant) {
        return false;
    }
    let missed: bool = strip(thread, id, state);
    object
        .stamps
        .set_epitaph(site.map_or(Epoch::DAWN, |_| thread.epoch), site.unwrap_or(Node::ROOT));
    object.set_state(State::Freed);
    drop(held);
    if missed
        || state == State::Split
        || object.has_cells.get()
        || !thread.clock.has_seen(object.birth())
    {
        settle(thread, id, state, missed, site);
    }
    true
}

/// Takes a locked object's stamps and permits. Returns whether an unrecorded access is unordered.
#[inline(always)]
fn strip(thread: &mut Thread, id: ObjectId, state: State) -> bool {
    let object: &Object = id.object();
    owned::recall_readings(thread, id);
    let missed: bool = (state == State::Owned || object.has_residue.get())
        && object.stamps.races_with(Stamp::whole(thread.epoch, Kind::Write), &thread.clock);
    demotion::revoke_permits(id);
    object.stamps.clear(&mut thread.pool);
    object.has_residue.set(false);
    missed
}

/// What is left to do for an object that has just died in `state`.
#[inline(never)]
fn settle(thread: &mut Thread, id: ObjectId, state: State, missed: bool, site: Option<Node>) {
    let object: &Object = id.object();
    if state == State::Split {
        split::for_each_chunk(id, |chunk| {
            let offsets: Span = split::offsets(chunk);
            if remove(thread, chunk, id) && site.is_some() {
                demotion::count_miss(thread, object, Some(offsets));
            }
        });
    }
    if missed && site.is_some() {
        demotion::count_miss(thread, object, None);
    }
    match site {
        Some(site) => detector::check_free(thread, id, site),
        None if object.has_cells.get() => detector::clear(thread, object.span().round_out(GRANULE)),
        None => {}
    }
}

/// Ends an object that has an id of its own, with no access, and gives its granules to `heir`.
/// Returns whether an unrecorded access to it is unordered with `thread`.
pub fn remove(thread: &mut Thread, id: ObjectId, heir: ObjectId) -> bool {
    if control::is_quiet() {
        objects::remove(thread, id, heir);
        return false;
    }
    let object: &Object = id.object();
    let held: RawGuard<'_> = object.lock();
    let state: State = object.state();
    let missed: bool = strip(thread, id, state);
    object.set_state(State::Vacant);
    drop(held);
    // A region's pages were erased as they went, and may belong to another object by now.
    if !matches!(object.class(), Class::Mapping | Class::Heap(_)) {
        if state == State::Split || object.has_cells.get() {
            settle(thread, id, state, false, None);
        }
        map::repaint(object.span(), id, heir);
    }
    id.give_back(thread);
    missed
}
