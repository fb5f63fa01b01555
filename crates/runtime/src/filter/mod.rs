//! The ownership filter: the race detector run with whole objects as its variables.
//!
//! It descends from Octet (Bond et al., OOPSLA 2013), with epochs in place of coordination: nobody
//! waits, because an unordered contact is only counted.
//!
//! Invariant: every access is in the byte history, or its object's stamps hold its epoch and at least
//! its strength, or it happens before such a stamp. So a race is reported by the detector or seen as
//! a contact with stamps. Stamps know no bytes and never report.
//!
//! ```text
//!            hot                 contact (counted)
//!   Trial ---------> Owned -------------------------> Watched, or Split if it is large
//!     '------------------------------------------------^
//!                        contact (nothing was lost)
//! ```
//!
//! An object on trial is watched, and keeps stamps as well. Promotion therefore loses nothing, and
//! happens only if no two accesses so far were in conflict as whole-object accesses. The chunks of a
//! split object are objects of their own that never split.

pub mod context;
pub mod demotion;
pub mod life;
pub mod map;
pub mod object;
pub mod policy;
pub mod profile;
mod split;
mod stamps;

use crate::access::{Access, Kind, Span, Stamp};
use crate::memory::locals;
use crate::races;
use crate::support::plain::Plain;
use crate::support::spin::RawGuard;
use crate::thread::Thread;
use crate::thread::permits::Permits;
use object::{Class, Object, ObjectId, State};
use raddle_abi::entry::Grant;
use raddle_abi::layout::{GRANULE, LEASE_ITERATIONS};

/// Checks an access, and says what the thread may now do unchecked.
#[inline(always)]
pub fn check(thread: &mut Thread, access: Access) -> Grant {
    let id: ObjectId = map::id_at(access.span.start);
    if map::run_end(id, access.span) == access.span.end
        && let Some(grant) = visit(thread, id, access)
    {
        return grant;
    }
    check_pieces(thread, access)
}

#[inline(never)]
fn check_pieces(thread: &mut Thread, access: Access) -> Grant {
    let mut grant: Grant = Grant::Object;
    let mut rest: Span = access.span;
    while !rest.is_empty() {
        let id: ObjectId = map::id_at(rest.start);
        let span: Span = Span { end: map::run_end(id, rest), ..rest };
        if id == ObjectId::UNTRACKED && rest.len() > 1 << 20 {
            // A wild length should crash the program, as it would without us, not fill the shadow.
            crate::platform::touch(span.start);
        }
        if let Some(piece) = visit(thread, id, Access { span, ..access }) {
            grant = grant.min(if span == access.span { piece } else { piece.min(Grant::Chunk) });
            rest.start = span.end;
        }
    }
    grant
}

/// Checks an access within one object. `None` means that the object changed: look it up again.
#[inline(always)]
fn visit(thread: &mut Thread, id: ObjectId, access: Access) -> Option<Grant> {
    let held: Grant = thread.segment().permits.held(id, access.kind);
    if held != Grant::Nothing {
        return Some(held);
    }
    match id.object().state() {
        State::Owned => restamp(thread, id, access),
        State::Watched => Some(watch(thread, id, access)),
        state => visit_rare(thread, id, state, access),
    }
}

#[inline(never)]
fn visit_rare(thread: &mut Thread, id: ObjectId, state: State, access: Access) -> Option<Grant> {
    let permits: &Permits = &thread.segment().permits;
    match state {
        State::Trial => try_out(thread, id, access),
        // An access past the end, in the slack of a heap slot, has no chunk.
        State::Split if id.object().span().round_out(GRANULE).contains(access.span.start) => {
            split::make_chunk(thread, id, access.span.start);
            None
        }
        State::Freed => {
            races::check_freed(thread, id, access);
            Some(Grant::Nothing)
        }
        State::Constant if !access.kind.writes() => {
            permits.grant_for_good(id, false, Grant::Object);
            Some(Grant::Object)
        }
        State::Stack if !thread.exact && id == thread.stack_object => {
            permits.grant_for_good(id, true, Grant::Object);
            Some(Grant::Object)
        }
        State::Stack if !thread.exact && id.object().span().contains(access.span.start) => {
            locals::expose(thread, id, access.span.start);
            None
        }
        _ => Some(watch(thread, id, access)),
    }
}

#[inline(always)]
fn watch(thread: &mut Thread, id: ObjectId, access: Access) -> Grant {
    // The stub comes here when a sample is due, and must be given a new count.
    thread.renew_sample();
    let whole: ObjectId = id.whole();
    demotion::check_residue(thread, whole, access.kind);
    races::check(thread, whole, access);
    Grant::Nothing
}

/// Stamps an owned object: the owner's new epoch, a handover, or one more reader.
#[inline(always)]
fn restamp(thread: &mut Thread, id: ObjectId, access: Access) -> Option<Grant> {
    let object: &Object = id.object();
    let stamp: Stamp = Stamp::whole(thread.epoch, access.kind);
    // Atomic accesses get no permit, so they come here every time.
    if access.kind.is_atomic() && object.stamps.covers(stamp) {
        return Some(Grant::Nothing);
    }
    let held: RawGuard<'_> = object.lock();
    if object.state() != State::Owned {
        return None;
    }
    if !object.stamps.add(stamp, &thread.clock, &mut thread.pool) {
        demotion::on_unchecked_contact(thread, id, held, access.span.start);
        return None;
    }
    let scope: Grant = if object.class() == Class::Chunk { Grant::Chunk } else { Grant::Object };
    let grant: Grant = if access.kind.is_atomic() { Grant::Nothing } else { scope };
    if grant != Grant::Nothing {
        thread.segment().permits.grant(id, access.kind.writes(), scope);
    }
    drop(held);
    if scope == Grant::Chunk {
        demotion::check_residue(thread, id.whole(), access.kind);
    }
    Some(grant)
}

fn try_out(thread: &mut Thread, id: ObjectId, access: Access) -> Option<Grant> {
    let object: &Object = id.object();
    let stamp: Stamp = Stamp::whole(thread.epoch, access.kind);
    if !object.stamps.covers(stamp) {
        let held: RawGuard<'_> = object.lock();
        if object.state() != State::Trial {
            return None;
        }
        if !object.stamps.add(stamp, &thread.clock, &mut thread.pool) {
            demotion::on_checked_contact(thread, id, held);
            return None;
        }
    }
    match policy::judge_trial(thread, id, access.span.len()) {
        policy::Sentence::Continue => {}
        policy::Sentence::Promote => {
            let _held: RawGuard<'_> = object.lock();
            if object.state() == State::Trial {
                object.set_state(State::Owned);
            }
            return None;
        }
        policy::Sentence::Demote => {
            demotion::end_trial(thread, id);
            return None;
        }
    }
    watch(thread, id, access);
    // Chunks take their first stamps from the byte history, perhaps just before this joined it.
    // Locking a cell is a full fence, so either they saw this access or this sees the split.
    (object.state() != State::Split).then_some(Grant::Nothing)
}

/// How many iterations of a strided loop, from the one that touches `first`, `permits` cover.
pub fn lease(permits: &Permits, first: Span, stride: isize, kind: Kind) -> u32 {
    let permitted = |address: usize| -> Option<Span> {
        let id: ObjectId = map::peek(address);
        (permits.held(id, kind) != Grant::Nothing && id.object().state() == State::Owned)
            .then(|| id.object().span().round_out(GRANULE))
            .filter(|span| span.contains(address))
    };
    let mut known: Span = Span::EMPTY;
    let mut iterations: usize = 0;
    while iterations < LEASE_ITERATIONS as usize {
        let start: usize =
            first.start.wrapping_add_signed(stride.wrapping_mul(iterations as isize));
        let touched: Span = Span::at(start, first.len());
        if !known.contains(start) {
            let Some(span) = permitted(start) else { break };
            known = span;
        }
        while known.end < touched.end {
            let Some(span) = permitted(known.end) else { return iterations as u32 };
            known.end = span.end;
        }
        let room: usize = if stride < 0 { start - known.start } else { known.end - touched.end };
        iterations += 1 + room.checked_div(stride.unsigned_abs()).unwrap_or(room.max(1 << 20));
    }
    iterations.min(LEASE_ITERATIONS as usize) as u32
}

/// Notes that synchronisation at `address` left something in the cells, to clear with its object.
pub fn note_cells_used(address: usize) {
    map::id_at(address).whole().object().has_cells.set(true);
}
