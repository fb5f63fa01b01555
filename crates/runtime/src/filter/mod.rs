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
//! split object are objects of their own that never split. Where a context's objects have had contacts,
//! a trial would seldom pay, so they are born watched and *appeal* only once they are hot.

pub mod context;
pub mod demotion;
pub mod lease;
pub mod life;
pub mod map;
pub mod object;
mod owned;
pub mod policy;
pub mod profile;
pub mod quick;
mod split;
mod stamps;
mod trial;

use crate::access::{Access, Kind};
use crate::control;
use crate::detector::{self, Analysis};
use crate::history::lifetime;
use crate::memory::locals;
use crate::races::lodged;
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::thread::Thread;
use crate::thread::permits::Permits;
use object::{Object, ObjectId, State};
use raddle_abi::entry::Grant;
use raddle_abi::layout::GRANULE;

/// Checks an access, and says what the thread may now do unchecked.
#[inline(always)]
pub fn check(thread: &mut Thread, access: Access) -> Grant {
    if thread.ignores_accesses() {
        return control::observe(thread, access);
    }
    let Access { span, kind, pc }: Access = access;
    let id: ObjectId = map::peek(span.start);
    if id.object().state() == State::Owned {
        if thread.segment().permits.held(id, kind) == Grant::Nothing
            && let Some(grant) = quick::restamp(thread, id, span, kind)
        {
            return grant;
        }
    } else if span.len() <= GRANULE
        && policy::count_unless_due(thread)
        && (detector::covers(thread, span, kind) || quick::record(thread, id, access).is_some())
    {
        return Grant::Nothing;
    }
    check_fully(thread, span, kind, pc)
}

/// As [`check`], without the short cuts.
#[inline(never)]
pub fn check_fully(thread: &mut Thread, whole: Span, kind: Kind, pc: usize) -> Grant {
    if thread.ignores_accesses() {
        return control::observe(thread, Access { span: whole, kind, pc });
    }
    let mut grant: Grant = Grant::Object;
    let mut rest: Span = whole;
    while !rest.is_empty() {
        let id: ObjectId = map::id_at(rest.start);
        let span: Span = Span { end: map::run_end(id, rest), ..rest };
        if id == ObjectId::UNTRACKED && rest.len() > 1 << 20 {
            // A wild length should crash the program, as it would without us, not fill the shadow.
            crate::platform::touch(span.start);
        }
        let access: Access = Access { span, kind, pc };
        if let Some(piece) =
            visit(thread, id, access).or_else(|| visit_rare(thread, id, span, kind, pc))
        {
            grant = grant.min(if span == whole { piece } else { piece.min(Grant::Chunk) });
            rest.start = span.end;
        }
    }
    grant
}

/// Checks an access within one object. `None` means that it is in another state, or has changed.
#[inline(always)]
fn visit(thread: &mut Thread, id: ObjectId, access: Access) -> Option<Grant> {
    let held: Grant = thread.segment().permits.held(id, access.kind);
    if held != Grant::Nothing {
        return Some(held);
    }
    match id.object().state() {
        State::Owned => owned::restamp(thread, id, access.span.start, access.kind),
        State::Watched => visit_watched(thread, id, access).then_some(Grant::Nothing),
        _ => None,
    }
}

/// As [`visit`], for the other states. `None` means that the object must be looked up again.
#[inline(never)]
fn visit_rare(
    thread: &mut Thread,
    id: ObjectId,
    span: Span,
    kind: Kind,
    pc: usize,
) -> Option<Grant> {
    let permits: &Permits = &thread.segment().permits;
    let access: Access = Access { span, kind, pc };
    match id.object().state() {
        State::Owned | State::Watched => None,
        State::Trial => trial::try_out(thread, id, access).then_some(Grant::Nothing),
        // An access past the end, in the slack of a heap slot, has no chunk.
        State::Split if id.object().span().round_out(GRANULE).contains(span.start) => {
            split::make_chunk(thread, id, span.start);
            None
        }
        State::Freed => {
            lifetime::check_freed(thread, id, access);
            Some(Grant::Nothing)
        }
        State::Constant if !kind.writes() => {
            permits.grant_for_good(id, false, Grant::Object);
            Some(Grant::Object)
        }
        State::Stack if id == thread.stack_object => {
            permits.grant_for_good(id, true, Grant::Object);
            Some(Grant::Object)
        }
        State::Stack if id.object().span().contains(span.start) => {
            locals::expose(thread, id, span.start);
            None
        }
        _ => {
            policy::is_sample(thread);
            watch(thread, id, access);
            Some(Grant::Nothing)
        }
    }
}

/// Returns false if the object has changed, in which case the access must be checked again.
#[inline(always)]
fn visit_watched(thread: &mut Thread, id: ObjectId, access: Access) -> bool {
    let object: &Object = id.object();
    let samples: u8 = policy::samples(thread, access.span.len());
    if samples != 0 && object.may_appeal.get() {
        trial::appeal(thread, id, samples);
    }
    let may_lodge: bool = samples != 0
        && thread.analysis() != Analysis::Valor
        && lodged::is_shared_read(thread, access);
    watch(thread, id, access);
    if may_lodge {
        lodged::consider(thread, access);
    }
    object.state() == State::Watched
}

#[inline(always)]
fn watch(thread: &mut Thread, id: ObjectId, access: Access) {
    let whole: ObjectId = id.whole();
    demotion::check_residue(thread, whole, access.kind);
    detector::check(thread, whole, access);
}

/// Notes that synchronisation at `address` left something in the cells, to clear with its object.
pub fn note_cells_used(address: usize) {
    map::id_at(address).whole().object().has_cells.set(true);
}
