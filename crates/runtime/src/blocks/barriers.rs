//! Locking and logging.
//!
//! Invariant: while a transaction runs, ordinary code has no permit to write, and one to read only for an
//! object that has the stamp. It gets none at all until the block is *opened*, and loses them when it ends.

use super::attempt::give_way_if_doomed;
use super::holding::hold;
use super::part::{self, Logs, Part};
use super::turns;
use crate::access::{Access, Kind};
use crate::control::objects::{self, Entry};
use crate::control::{self, Own};
use crate::filter::object::ObjectId;
use crate::filter::{self, map};
use crate::hypotheses::{self, Admission};
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::thread::{self, segment::Segment};
use raddle_abi::blocks::{IN_BLOCK, MUST_OPEN};
use raddle_abi::entry::Grant;

/// The barrier of transactional code. Returns whether the whole object is locked.
#[inline(always)]
pub fn lock(span: Span, kind: Kind, told: Option<Access>) -> bool {
    if span.is_empty() {
        return false;
    }
    let grant: Grant = match part::active() {
        _ if !control::is_on() => Grant::Nothing,
        Some(_) => lock_span(span, kind),
        // The optimiser has merged this code with some of a block's.
        None => {
            control::hold(span, kind);
            Grant::Nothing
        }
    };
    if let Some(access) = told.filter(|_| control::is_observed()) {
        thread::enter().map(|mut thread| filter::check(&mut thread, access));
    }
    grant == Grant::Object
}

/// What the hooks of ordinary code do in a block. Returns what they may grant.
#[inline(never)]
pub fn ordinary(span: Span, kind: Kind) -> Grant {
    let Some(own) = part::active().filter(|_| !span.is_empty()) else { return Grant::Nothing };
    let grant: Grant = lock_span(span, kind);
    if kind.writes() {
        save(span);
        return Grant::Nothing;
    }
    if grant != Grant::Nothing && own.blocks.duties.get() & MUST_OPEN == 0 {
        own.permits.grant(map::peek(span.start), false, grant);
    }
    grant
}

#[inline(always)]
pub fn save(span: Span) {
    let Some(own) = part::active() else { return };
    // SAFETY: the part is this thread's, and nothing here takes the logs again.
    let logs: &mut Logs = unsafe { own.blocks.logs() };
    if logs.pinned == logs.levels.len() {
        return logs.undo.clear();
    }
    // A child of `fork` reads the log, so it must not find that half moved.
    let _inside: Option<thread::Inside> =
        (!logs.undo.has_room(span.len())).then(thread::enter).flatten();
    // SAFETY: the program is about to write the bytes. A block holds back `free`, and pins itself to unmap.
    unsafe { logs.undo.save(span.start, span.len()) };
}

/// Precedes a write that has no barrier of its own.
pub fn write(address: usize, bytes: usize) {
    lock(Span::at(address, bytes), Kind::Write, None);
    save(Span::at(address, bytes));
}

/// Locks what the transaction has made, before an effect tells another thread of it.
pub(super) fn lock_private(own: &Segment) {
    hypotheses::end(own);
    // SAFETY: the part is this thread's, and the logs are not kept.
    while let Some(id) = unsafe { own.blocks.logs() }.made.pop() {
        own.blocks.permits.revoke(id);
        lock_span(id.object().span(), Kind::Write);
    }
}

/// Lets the block run ordinary code.
pub fn open() {
    let Some(own) = part::active().filter(|own| own.blocks.duties.get() & MUST_OPEN != 0) else {
        return;
    };
    if !control::is_on() {
        return turns::pin(own);
    }
    own.permits.expire();
    own.blocks.duties.set(IN_BLOCK);
}

/// Returns the permit that covers all of `span`, if one does. It does not return if the thread gives way.
#[inline(always)]
fn lock_span(span: Span, kind: Kind) -> Grant {
    let mut grant: Grant = Grant::Nothing;
    if let Some(mut own) = control::enter_running() {
        let mut rest: Span = span;
        while !rest.is_empty() && !own.segment().blocks.is_doomed() {
            let id: ObjectId = objects::id_at(rest.start);
            if let Some(piece) = lock_object(&mut own, id, rest.start, kind) {
                let is_last: bool = map::peek(span.end - 1) == id;
                grant = if is_last && rest == span { piece } else { Grant::Nothing };
                rest.start = if is_last { span.end } else { objects::end_within(id, rest) };
            }
        }
    }
    give_way_if_doomed();
    grant
}

/// `None` means that the thread must look again: it is doomed, or it has waited for a swap or made a chunk.
#[inline(always)]
fn lock_object(own: &mut Own, id: ObjectId, address: usize, kind: Kind) -> Option<Grant> {
    let part: &'static Part = &own.segment().blocks;
    let held: Grant = part.permits.held(id, kind);
    if held != Grant::Nothing {
        part.stamp(id);
        return Some(held);
    }
    let scope: Grant = match hypotheses::admit(own, id, kind) {
        _ if id == ObjectId::CONSTANT && !kind.writes() => Grant::Object,
        Admission::Swap(swap) => {
            swap.run(own);
            return None;
        }
        Admission::Private => {
            // SAFETY: the part is this thread's, and the logs are not kept.
            unsafe { part.logs() }.made.push(id);
            Grant::Object
        }
        Admission::Lock => take(own, id, address, kind)?,
    };
    part.stamp(id);
    // Sharing mode must hear of every access.
    if control::is_observed() {
        return Some(Grant::Nothing);
    }
    part.permits.grant(id, kind.writes(), scope);
    Some(scope)
}

#[inline(always)]
fn take(own: &mut Own, id: ObjectId, address: usize, kind: Kind) -> Option<Grant> {
    let entry: &'static Entry = Entry::of(id);
    let is_held: bool = hold(own, id, kind.writes() && !entry.is_split());
    hypotheses::note_held(own);
    if !is_held || (entry.is_split() || entry.is_contested()) && objects::divide(own, id, address) {
        return None;
    }
    Some(entry.scope())
}
