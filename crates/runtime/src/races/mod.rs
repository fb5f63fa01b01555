//! The byte-precise detector: FastTrack (Flanagan and Freund, PLDI 2009).
//!
//! Invariant: a word's cell holds, for each byte, every recorded access that a later access could
//! still race with, unless a stronger one that follows it is there in its place. It departs from
//! FastTrack in keeping racing writes, in a third kind for atomic accesses, and in keeping allocation
//! and `free` in the object's record rather than in every cell.

pub mod atomic;
pub mod barrier;
pub mod cell;
pub mod hints;
pub mod lodged;
pub mod outside;
mod sites;
pub mod sync;
pub mod variable;

use crate::access::{Access, Kind, Stamp};
use crate::filter::object::ObjectId;
use crate::finding::{self, Deed, Event};
use crate::history::{WORD, bytes_of, lifetime, word_event};
use crate::stack::depot::Node;
use crate::support::span::Span;
use crate::thread::Thread;
use cell::Cell;
use raddle_abi::layout::GRANULE;

/// Whether an access within one word adds nothing to its history.
#[inline(always)]
pub fn covers(thread: &Thread, span: Span, kind: Kind) -> bool {
    cell::peek(span.start).covers_inline(Stamp::new(thread.epoch, kind, bytes_of(span)))
}

/// Checks and records an access within the object `id`.
#[inline(always)]
pub fn check(thread: &mut Thread, id: ObjectId, access: Access) {
    let Access { span, kind, pc }: Access = access;
    let mut site: Node = Node::ROOT;
    let mut raced: bool = false;
    let mut word: usize = span.start & !(WORD - 1);
    let mut bytes: u8 = u8::MAX << (span.start % WORD);
    while word < span.end {
        if span.end - word < WORD {
            bytes &= !(u8::MAX << (span.end - word));
        }
        let stamp: Stamp = Stamp::new(thread.epoch, kind, bytes);
        let cell: &Cell = cell::at(word);
        if !cell.covers_inline(stamp) {
            if site == Node::ROOT {
                site = begin_recording(thread, id, pc);
            }
            raced |= !cell.record_simply(stamp, site, &thread.clock)
                && record(thread, id, span, word, stamp, site);
        }
        (word, bytes) = (word.saturating_add(WORD), u8::MAX);
    }
    if site != Node::ROOT {
        end_recording(thread, id, access, site, raced);
    }
}

#[inline(always)]
fn begin_recording(thread: &mut Thread, id: ObjectId, pc: usize) -> Node {
    id.object().note_cells();
    thread.site_at(pc)
}

/// Records the part of an access to `span` that is in the word of `address`. Returns whether it raced.
#[inline(never)]
pub fn record(
    thread: &mut Thread,
    id: ObjectId,
    span: Span,
    address: usize,
    stamp: Stamp,
    site: Node,
) -> bool {
    let cell: &Cell = cell::at(address);
    if !stamp.kind().writes() && thread.segment().lodged.renew(cell, stamp, site)
        || cell.covers(stamp)
    {
        return false;
    }
    let mut raced: bool = false;
    cell.record(stamp, site, &thread.clock, &mut thread.pool, |old, old_site| {
        raced = true;
        let later: Event =
            Event { deed: Deed::Access(stamp.kind()), span, epoch: stamp.epoch(), site };
        let earlier: Event = word_event(address & !(WORD - 1), old, old_site);
        finding::note_race(&mut thread.races, later, earlier, id);
    });
    raced
}

#[inline(always)]
fn end_recording(thread: &mut Thread, id: ObjectId, access: Access, site: Node, raced: bool) {
    if !raced && !thread.clock.has_seen(id.object().birth()) {
        lifetime::check_birth(thread, id, Event::of(access, thread.epoch, site));
    }
}

/// Checks a `free` against the block's history, and clears that. Returns whether it raced.
pub fn check_free(thread: &mut Thread, id: ObjectId, free: Event) -> bool {
    let stamp: Stamp = Stamp::whole(thread.epoch, Kind::Write);
    let mut raced: bool = false;
    cell::for_each_used(free.span.round_out(GRANULE), |word, cell| {
        cell.for_each_race(stamp, &thread.clock, |old, old_site| {
            raced = true;
            finding::note_race(&mut thread.races, free, word_event(word, old, old_site), id);
        });
        clear_cell(thread, cell);
    });
    raced
}

/// Forgets the accesses and synchronisation in `span`.
pub fn clear(thread: &mut Thread, span: Span) {
    cell::for_each_used(span, |_, cell| clear_cell(thread, cell));
}

/// As [`clear`], for a run that keeps no histories here. Most such runs have no variables either.
#[inline]
pub fn clear_variables(thread: &mut Thread, span: Span) {
    if variable::any_were_made() {
        clear(thread, span);
    }
}

#[inline]
fn clear_cell(thread: &mut Thread, cell: &Cell) {
    cell.clear(&mut thread.pool);
    cell.variables.clear(&mut thread.sync_ids);
}
