//! What follows an unordered contact.

use super::context::{Belief, Context};
use super::object::{Class, Object, ObjectId, State};
use super::{owned, policy, split};
use crate::access::{Kind, Stamp};
use crate::detector;
use crate::finding::unchecked::{self, Cause};
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::support::spin::RawGuard;
use crate::thread::Thread;
use crate::thread::segment::Segment;

/// The object must be locked.
#[inline(always)]
pub fn revoke_permits(id: ObjectId) {
    for stamp in id.object().stamps.iter() {
        Segment::of(stamp.epoch().slot()).permits.revoke(id);
    }
}

/// The object must be locked. Its stamps stay until it dies, so a residue can be read with no lock.
pub fn demote(thread: &mut Thread, id: ObjectId) {
    let object: &Object = id.object();
    owned::recall_readings(thread, id);
    let splits: bool =
        !thread.is_exact() && !object.is(Class::Chunk) && object.span().len() >= policy::MIN_SPLIT;
    if splits {
        // Chunks are watched until the object has been hot again.
        object.heat.set(0);
        Context::of(object).was_split.set(true);
    }
    object.set_state(if splits { State::Split } else { State::Watched });
    revoke_permits(id);
    if splits && object.has_cells.get() {
        detector::publish_state(thread, object.span());
    }
}

/// An object on trial had a contact. The detector has seen all its accesses, so nothing is lost.
#[cold]
pub fn on_checked_contact(thread: &mut Thread, id: ObjectId, held: RawGuard<'_>) {
    demote(thread, id);
    drop(held);
    let context: &Context = Context::of(id.whole().object());
    context.lower_to(Belief::Mixed);
    if id.whole() != id && context.belief() == Belief::Refuted {
        context.watch(split::offsets(id));
    }
}

#[cold]
pub fn end_trial(thread: &mut Thread, id: ObjectId) {
    let _held: RawGuard<'_> = id.object().lock();
    if id.object().state() == State::Trial {
        demote(thread, id);
    }
}

/// An access at `address` is unordered with the stamps of an owned object or chunk.
#[cold]
pub fn on_unchecked_contact(thread: &mut Thread, id: ObjectId, held: RawGuard<'_>, address: usize) {
    demote(thread, id);
    let is_split: bool = id.object().state() == State::Split;
    if is_split {
        split::make_watched_chunk(thread, id, address);
    }
    drop(held);
    let chunk: Option<Span> = (id.whole() != id).then(|| split::offsets(id));
    count_miss(thread, id.whole().object(), chunk);
}

/// Counts a possible race in `whole` or its `chunk`, and sees that the next run watches there.
#[cold]
pub fn count_miss(thread: &mut Thread, whole: &Object, chunk: Option<Span>) {
    let context: &Context = Context::of(whole);
    match chunk {
        Some(offsets) => context.watch(offsets),
        None if whole.span().len() >= policy::MIN_SPLIT => context.suspect_now.set(true),
        None => {}
    }
    // A mapping may be an allocator's arena, whose blocks lie elsewhere in the next run.
    if chunk.is_some() && whole.is(Class::Mapping) {
        context.suspect_now.set(true);
    }
    unchecked::count(Cause::Contact);
    if whole.is(Class::Global) {
        context.lower_to(Belief::Refuted);
    } else {
        refute(thread, context);
    }
}

/// Drops a context's hypothesis and demotes its live objects. The caller may hold no object's lock.
pub fn refute(thread: &mut Thread, context: &Context) {
    if !context.lower_to(Belief::Refuted) {
        return;
    }
    let is_trusted = |object: &Object| -> bool {
        object.state() == State::Owned
            && !matches!(object.class(), Class::Chunk | Class::Global)
            && core::ptr::eq(Context::of(object), context)
    };
    for id in ObjectId::all().filter(|id| is_trusted(id.object())) {
        let _held: RawGuard<'_> = id.object().lock();
        if is_trusted(id.object()) {
            id.object().has_residue.set(true);
            demote(thread, id);
        }
    }
}

/// Ends an object's permits, and its chance of being owned whole, with no contact to count.
pub fn distrust(thread: &mut Thread, id: ObjectId) {
    let object: &Object = id.object();
    let _held: RawGuard<'_> = object.lock();
    if matches!(object.state(), State::Owned | State::Trial) {
        object.has_residue.set(object.state() == State::Owned);
        demote(thread, id);
    }
}

/// Counts an access that is unordered with what `whole` saw while it was owned.
#[inline(always)]
pub fn check_residue(thread: &mut Thread, whole: ObjectId, kind: Kind) {
    #[inline(never)]
    fn compare(thread: &mut Thread, object: &Object, kind: Kind) {
        if object.stamps.races_with(Stamp::whole(thread.epoch, kind), &thread.clock) {
            object.has_residue.set(false);
            count_miss(thread, object, None);
        }
    }
    if whole.object().has_residue.get() {
        compare(thread, whole.object(), kind);
    }
}
