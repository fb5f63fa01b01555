//! How a watched object earns ownership.

use super::context::{Belief, Context};
use super::object::{Class, Object, ObjectId, State};
use super::policy::{self, Sentence};
use super::{demotion, watch};
use crate::access::{Access, Kind, Stamp};
use crate::clock::Epoch;
use crate::detector;
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::support::spin::RawGuard;
use crate::thread::Thread;

/// Checks an access to an object on trial. Returns false if the object changed.
pub fn try_out(thread: &mut Thread, id: ObjectId, access: Access) -> bool {
    let object: &Object = id.object();
    let stamp: Stamp = Stamp::whole(thread.epoch, access.kind);
    if !object.stamps.covers(stamp) {
        let held: RawGuard<'_> = object.lock();
        if object.state() != State::Trial {
            return false;
        }
        if !object.stamps.add(stamp, &thread.clock, &mut thread.pool) {
            demotion::on_checked_contact(thread, id, held);
            return false;
        }
    }
    match policy::judge_trial(thread, id, access.span.len()) {
        Sentence::Continue => {
            watch(thread, id, access);
            return object.state() != State::Split;
        }
        Sentence::Promote => {
            let held: RawGuard<'_> = object.lock();
            if object.state() != State::Trial {
                return false;
            }
            // Stamps that were taken from the byte history have not been compared with each other.
            if object.stamps.races_with(stamp, &thread.clock) {
                demotion::on_checked_contact(thread, id, held);
            } else {
                object.heat.set(0);
                object.set_state(State::Owned);
            }
        }
        Sentence::Demote => demotion::end_trial(thread, id),
    }
    false
}

/// Counts an access to an object that is watched only until it is hot, and then starts its trial.
#[cold]
pub fn appeal(thread: &mut Thread, id: ObjectId, samples: u8) {
    let object: &Object = id.object();
    object.heat.set(object.heat.get().saturating_add(samples));
    if object.heat.get() < policy::APPEAL_SAMPLES {
        return;
    }
    let _held: RawGuard<'_> = object.lock();
    if object.state() != State::Watched || !object.may_appeal.get() {
        return;
    }
    object.may_appeal.set(false);
    object.heat.set(0);
    if Context::of(object).belief() == Belief::Refuted {
        return demotion::demote(thread, id);
    }
    object.set_state(State::Trial);
    detector::publish_state(thread, object.span());
    take_stamps_from_history(thread, object, object);
}

/// Gives `part`, which is `whole` or a chunk of it, a stamp for every access that it has had.
///
/// The caller has changed the state and published that. An access is recorded, and then reads the
/// state again. So either it is seen here or it sees the change, and starts over.
pub fn take_stamps_from_history(thread: &mut Thread, part: &Object, whole: &Object) {
    if whole.birth() != Epoch::DAWN && !whole.is(Class::ThreadLocals) {
        part.stamps.absorb(Stamp::whole(whole.birth(), Kind::Write), &mut thread.pool);
    }
    let span: Span = part.span();
    if whole.has_cells.get() {
        detector::for_each_stamp(thread.analysis(), span, |old| {
            part.stamps.absorb(Stamp::whole(old.epoch(), old.kind()), &mut thread.pool);
        });
    }
}
