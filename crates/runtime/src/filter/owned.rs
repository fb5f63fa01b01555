//! Accesses to owned objects and chunks: the owner's new epoch, a handover, or one more reader.

use super::demotion;
use super::object::{Class, Object, ObjectId, State};
use super::policy::SHARED_READS;
use crate::access::{Kind, Stamp};
use crate::clock::{Epoch, Slot};
use crate::support::plain::Plain;
use crate::support::spin::RawGuard;
use crate::thread::Thread;
use crate::thread::readings::Key;
use crate::thread::segment::Segment;
use raddle_abi::entry::Grant;

/// Stamps the object for an access at `address`. `None` means that it is no longer owned.
#[inline(always)]
pub fn restamp(thread: &mut Thread, id: ObjectId, address: usize, kind: Kind) -> Option<Grant> {
    let object: &Object = id.object();
    let stamp: Stamp = Stamp::whole(thread.epoch, kind);
    let scope: Grant = if object.is(Class::Chunk) { Grant::Chunk } else { Grant::Object };
    // Atomic accesses get no permit, so they come here every time.
    if kind.is_atomic() && object.stamps.covers(stamp) {
        return Some(Grant::Nothing);
    }
    thread.segment().permits.make_room();
    if kind.writes() || !object.has_readings.get() || !renew_reading(thread, id, kind, scope) {
        let held: RawGuard<'_> = object.lock();
        if object.state() != State::Owned {
            return None;
        }
        if !add(thread, id, stamp) {
            demotion::on_unchecked_contact(thread, id, held, address);
            return None;
        }
        if !kind.is_atomic() {
            thread.segment().permits.grant(id, kind.writes(), scope);
        }
    }
    if scope == Grant::Chunk {
        demotion::check_residue(thread, id.whole(), kind);
    }
    Some(if kind.is_atomic() { Grant::Nothing } else { scope })
}

/// The thread's permits must have room.
#[inline(always)]
pub fn renew_reading(thread: &Thread, id: ObjectId, kind: Kind, scope: Grant) -> bool {
    let own: &Segment = thread.segment();
    if kind.is_atomic() {
        return own.readings.renew(Key::new(id, kind), thread.epoch);
    }
    own.permits.grant_in_room(id, false, scope);
    let renewed: bool = own.readings.renew(Key::new(id, kind), thread.epoch);
    if !renewed {
        own.permits.revoke(id);
    }
    renewed
}

/// An owned object's count of reads that followed another thread's access, since its last write.
#[inline(always)]
pub fn heat_after(object: &Object, stamp: Stamp) -> u8 {
    let follows_another: bool = object.stamps.first().epoch().slot() != stamp.epoch().slot();
    if stamp.kind().writes() { 0 } else { object.heat.get().saturating_add(follows_another.into()) }
}

/// The object must be locked. Returns false if `stamp` is unordered with its history.
#[inline(always)]
fn add(thread: &mut Thread, id: ObjectId, stamp: Stamp) -> bool {
    let object: &Object = id.object();
    object.heat.set(heat_after(object, stamp));
    if stamp.kind().writes() {
        recall_readings(thread, id);
    } else if object.has_readings.get() || object.heat.get() >= SHARED_READS {
        return add_steady_reader(thread, id, stamp);
    }
    object.stamps.add(stamp, &thread.clock, &mut thread.pool)
}

/// Replaces no other thread's stamp, since that thread may have read later than its stamp says.
#[inline(never)]
fn add_steady_reader(thread: &mut Thread, id: ObjectId, stamp: Stamp) -> bool {
    let object: &Object = id.object();
    if object.stamps.races_with(stamp, &thread.clock) {
        return false;
    }
    object.stamps.absorb(stamp, &mut thread.pool);
    object.has_readings.set(true);
    thread.segment().readings.lodge(Key::new(id, stamp.kind()), thread.epoch);
    true
}

/// Brings a locked object's stamps up to date. It must come before its permits are revoked.
#[inline(always)]
pub fn recall_readings(thread: &mut Thread, id: ObjectId) {
    #[cold]
    fn recall(thread: &mut Thread, id: ObjectId) {
        let object: &Object = id.object();
        object.has_readings.set(false);
        // Each of these replaces the stamp that led to it, so the list does not move meanwhile.
        for stamp in object.stamps.iter().filter(|stamp| !stamp.kind().writes()) {
            let slot: Slot = stamp.epoch().slot();
            if let Some(count) = Segment::of(slot).readings.recall(Key::new(id, stamp.kind())) {
                let last: Stamp = Stamp::whole(Epoch::new(slot, count), stamp.kind());
                object.stamps.absorb(last, &mut thread.pool);
            }
        }
    }
    if id.object().has_readings.get() {
        recall(thread, id);
    }
}
