//! The byte-precise detector: FastTrack (Flanagan and Freund, PLDI 2009).
//!
//! Invariant: a word's cell holds, for each byte, every recorded access that a later access could
//! still race with, unless a stronger one that follows it is there in its place. It departs from
//! FastTrack in keeping racing writes, in a third kind for atomic accesses, and in keeping allocation
//! and `free` in the object's record rather than in every cell.

pub mod atomic;
pub mod cell;
mod sites;
pub mod sync;
pub mod variable;

use crate::access::{Access, Kind, Span, Stamp};
use crate::clock::Epoch;
use crate::filter::context::Context;
use crate::filter::object::{Class, Object, ObjectId};
use crate::finding::{self, Deed, Event};
use crate::stack::depot::Node;
use crate::support::plain::Plain;
use crate::thread::Thread;
use cell::{Cell, WORD};
use raddle_abi::layout::GRANULE;

/// The mask of `span`, which lies within one word.
#[inline(always)]
fn bytes_of(span: Span) -> u8 {
    (((1_u32 << span.len()) - 1) << (span.start % WORD)) as u8
}

fn earlier_event(word: usize, stamp: Stamp, site: Node) -> Event {
    let start: usize = word + stamp.bytes().trailing_zeros() as usize;
    let end: usize = word + WORD - stamp.bytes().leading_zeros() as usize;
    Event {
        deed: Deed::Access(stamp.kind()),
        span: Span { start, end },
        epoch: stamp.epoch(),
        site,
    }
}

/// Checks and records an access within the object `id`.
#[inline(always)]
pub fn check(thread: &mut Thread, id: ObjectId, access: Access) {
    let mut site: Option<Node> = None;
    let mut raced: bool = false;
    for piece in access.span.pieces(WORD) {
        let stamp: Stamp = Stamp::new(thread.epoch, access.kind, bytes_of(piece));
        let cell: &Cell = cell::at(piece.start);
        if cell.covers(stamp) {
            continue;
        }
        let site: Node = *site.get_or_insert_with(|| {
            if !id.object().has_cells.get() {
                id.object().has_cells.set(true);
            }
            thread.site_at(access.pc)
        });
        cell.record(stamp, site, &thread.clock, &mut thread.pool, |old, old_site| {
            raced = true;
            let later: Event = Event::of(access, thread.epoch, site);
            let earlier: Event = earlier_event(piece.start & !(WORD - 1), old, old_site);
            finding::note_race(&mut thread.races, later, earlier, id);
        });
    }
    if let Some(site) = site
        && id.object().birth().slot() != thread.epoch.slot()
        && !raced
    {
        check_birth(thread, id, Event::of(access, thread.epoch, site));
    }
}

/// Allocation is reported only when no access is, since a write after it has taken its place.
#[inline(always)]
fn check_birth(thread: &mut Thread, id: ObjectId, later: Event) {
    let object: &Object = id.object();
    match object.class() {
        Class::Local => Context::of(object).note_visit(),
        Class::Heap(_) | Class::Mapping if !thread.clock.has_seen(object.birth()) => {
            let (span, epoch, site): (Span, Epoch, Node) =
                (object.span(), object.birth(), object.origin());
            let earlier: Event = Event { deed: Deed::Allocate, span, epoch, site };
            finding::note_race(&mut thread.races, later, earlier, id);
        }
        _ => {}
    }
}

/// Checks a `free` at `site` against the block's history, and clears that.
pub fn check_free(thread: &mut Thread, id: ObjectId, site: Node) {
    let span: Span = id.object().span();
    let later: Event = Event { deed: Deed::Free, span, epoch: thread.epoch, site };
    let mut raced: bool = false;
    if id.object().has_cells.get() {
        let stamp: Stamp = Stamp::whole(thread.epoch, Kind::Write);
        cell::for_each_used(span.round_out(GRANULE), |word, cell| {
            cell.for_each_race(stamp, &thread.clock, |old, old_site| {
                raced = true;
                finding::note_race(
                    &mut thread.races,
                    later,
                    earlier_event(word, old, old_site),
                    id,
                );
            });
            clear_cell(thread, cell);
        });
    }
    if !raced {
        check_birth(thread, id, later);
    }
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
    if site != Node::ROOT
        && !thread.clock.has_seen(epoch)
        && object.state() == crate::filter::object::State::Freed
    {
        let later: Event = Event::of(access, thread.epoch, thread.site_at(access.pc));
        let earlier: Event = Event { deed: Deed::Free, span: object.span(), epoch, site };
        finding::note_race(&mut thread.races, later, earlier, id);
    }
}

/// Forgets the accesses and synchronisation in `span`.
pub fn clear(thread: &mut Thread, span: Span) {
    cell::for_each_used(span, |_, cell| clear_cell(thread, cell));
}

#[inline]
fn clear_cell(thread: &mut Thread, cell: &Cell) {
    cell.clear(&mut thread.pool);
    cell.variables.clear(&mut thread.sync_ids);
}
