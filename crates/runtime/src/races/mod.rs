//! The byte-precise detector: FastTrack (Flanagan and Freund, PLDI 2009).
//!
//! Invariant: a word's cell holds, for each byte, every recorded access that a later access could
//! still race with, unless a stronger one that follows it is there in its place. It departs from
//! FastTrack in keeping racing writes, in a third kind for atomic accesses, and in keeping allocation
//! and `free` in the object's record rather than in every cell.

pub mod atomic;
pub mod cell;
pub mod hints;
pub mod lodged;
pub mod outside;
mod sites;
pub mod sync;
pub mod variable;

use crate::access::{Access, Kind, Stamp};
use crate::clock::Epoch;
use crate::filter::object::{Class, Object, ObjectId};
use crate::finding::{self, Deed, Event};
use crate::stack::depot::Node;
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::thread::Thread;
use cell::{Cell, WORD};
use raddle_abi::layout::GRANULE;

/// The mask of `span`, which lies within one word.
#[inline(always)]
pub fn bytes_of(span: Span) -> u8 {
    (((1_u32 << span.len()) - 1) << (span.start % WORD)) as u8
}

/// An access that a stamp stands for.
pub fn word_event(word: usize, stamp: Stamp, site: Node) -> Event {
    let start: usize = word + stamp.bytes().trailing_zeros() as usize;
    let end: usize = word + WORD - stamp.bytes().leading_zeros() as usize;
    Event {
        deed: Deed::Access(stamp.kind()),
        span: Span { start, end },
        epoch: stamp.epoch(),
        site,
    }
}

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
    if !id.object().has_cells.get() {
        id.object().has_cells.set(true);
    }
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
        check_birth(thread, id, Event::of(access, thread.epoch, site));
    }
}

/// Allocation is reported only when no access is, since a write after it has taken its place.
#[inline(never)]
pub fn check_birth(thread: &mut Thread, id: ObjectId, later: Event) {
    let object: &Object = id.object();
    match object.class() {
        Class::Heap(_) | Class::Mapping if !thread.clock.has_seen(object.birth()) => {
            let (span, epoch, site): (Span, Epoch, Node) =
                (object.span(), object.birth(), object.origin());
            let earlier: Event = Event { deed: Deed::Allocate, span, epoch, site };
            finding::note_race(&mut thread.races, later, earlier, id);
        }
        _ => {}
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

/// Checks an access to a block that was freed.
#[cold]
pub fn check_freed(thread: &mut Thread, id: ObjectId, access: Access) {
    let object: &Object = id.object();
    let (epoch, site): (Epoch, Node) = {
        let _held: crate::support::spin::RawGuard<'_> = object.lock();
        object.stamps.epitaph()
    };
    // Allocation takes no lock. If the block is reborn meanwhile, the site is gone.
    if site != Node::ROOT && object.state() == crate::filter::object::State::Freed {
        let later: Event = Event::of(access, thread.epoch, thread.site_at(access.pc));
        let earlier: Event = Event { deed: Deed::Free, span: object.span(), epoch, site };
        finding::note_use_after_free(thread, later, earlier, id);
    }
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
