//! Valor (Biswas et al., OOPSLA 2015), in its epoch form.
//!
//! Each byte has a last writer and a version, which a region's first write counts up. A read changes
//! neither: it goes in its thread's log, which is validated when the region ends.
//!
//! Invariant: a conflict with an earlier write is found at the second access. One with an earlier read
//! leaves a version that fails that read's validation, by [`Entry::is_violated_by`].
//!
//! It departs from the paper in three ways. A write validates its own thread's reads of those bytes,
//! since it replaces the only record of a writer in between. Any thread may validate any log. Atomic
//! reads are checked but not logged.

mod cell;
pub mod log;
mod part;
pub mod quick;

pub use cell::TABLE_START;

use super::regions;
use crate::access::{Access, Kind, Stamp, Verdict};
use crate::clock::{Epoch, Slot};
use crate::filter::map;
use crate::filter::object::ObjectId;
use crate::finding::unchecked::{self, Cause};
use crate::finding::{self, Deed, Event, Race};
use crate::history::{WORD, bytes_of, lifetime, word_event};
use crate::memory::pages;
use crate::stack::depot::Node;
use crate::support::list::List;
use crate::support::span::Span;
use crate::thread::{Thread, registry};
use cell::Cell;
use log::{Entry, Log};
use part::{Part, Parts};
use raddle_abi::layout::GRANULE;

/// A log of up to this many entries is validated at every call out, however often that is.
const CHEAP_LOG: usize = 256;
/// A longer log is validated only if shared memory was written meanwhile. After this many times a call
/// out ends the region, or the run would take quadratic time.
const CALLS_OUT: u32 = 64;

#[inline(always)]
fn own_log(thread: &Thread) -> &'static Log {
    Log::of(thread.epoch.slot())
}

/// Checks and records an access within the object `id`.
#[inline(never)]
pub fn check(thread: &mut Thread, id: ObjectId, access: Access) {
    id.object().note_cells();
    let mut raced: bool = false;
    for piece in access.span.pieces(WORD) {
        let stamp: Stamp = Stamp::new(thread.epoch, access.kind, bytes_of(piece));
        let word: usize = piece.start & !(WORD - 1);
        if quick::access(thread, word, stamp, access.kind, access.pc).is_some() {
            continue;
        }
        raced |= if access.kind.writes() {
            write(thread, word, stamp, access)
        } else {
            read(thread, word, stamp, access)
        };
    }
    if !raced && !thread.clock.has_seen(id.object().birth()) {
        let site: Node = thread.site_at(access.pc);
        lifetime::check_birth(thread, id, Event::of(access, thread.epoch, site));
    }
}

#[inline(always)]
fn is_in_conflict(thread: &Thread, new: Stamp, old: Part) -> bool {
    old.is_write() && new.judge(old.stamp, &thread.clock) == Verdict::Race
}

/// Returns whether the read is in conflict.
#[inline(never)]
fn read(thread: &mut Thread, word: usize, stamp: Stamp, access: Access) -> bool {
    let log: &Log = own_log(thread);
    let known: u8 = if stamp.kind().is_atomic() { 0 } else { log.bytes_read(word) };
    let stamp: Stamp = stamp.without(known);
    let mut raced: bool = false;
    if stamp.is_vacant() {
        return raced;
    }
    if !stamp.kind().is_atomic() {
        pages::at(word).note_reader(thread.epoch.slot());
    }
    Cell::at(word).for_each_part(
        stamp.bytes(),
        #[inline(always)]
        |part| {
            if is_in_conflict(thread, stamp, part) {
                raced = true;
                note_eager(thread, word, part, access);
            }
            // After the region's own write, any other thread's access is a conflict at once.
            let is_own: bool = part.stamp.merges_with(Stamp::whole(thread.epoch, Kind::Write));
            if !stamp.kind().is_atomic() && !is_own {
                let (bytes, site): (u8, Node) =
                    (part.stamp.bytes() & stamp.bytes(), thread.site_at(access.pc));
                if !log.add(word, Entry { bytes, site, version: part.version }) {
                    overflow(thread);
                }
            }
        },
    );
    raced
}

#[cold]
fn overflow(thread: &mut Thread) {
    unchecked::count(Cause::LongRegion);
    end_region(thread);
}

/// Returns whether the write is in conflict.
#[inline(never)]
fn write(thread: &mut Thread, word: usize, stamp: Stamp, access: Access) -> bool {
    let cell: &Cell = Cell::at(word);
    if cell.covers(stamp) {
        return false;
    }
    let site: Node = thread.site_at(access.pc);
    let mut raced: bool = false;
    let replaced: Parts = cell.write(stamp, site, &mut thread.pool);
    note_written(thread, word);
    for old in replaced.overlapping(stamp.bytes()) {
        check_own_reads(thread, word, Part { stamp: old.stamp.without(!stamp.bytes()), ..old });
        if is_in_conflict(thread, stamp, old) {
            raced = true;
            note_eager(thread, word, old, access);
        }
    }
    raced
}

#[inline(always)]
fn note_written(thread: &Thread, word: usize) {
    if pages::at(word).has_other_readers(thread.epoch.slot()) {
        regions::count_disturbance(thread.epoch.slot());
    }
}

/// The thread has just replaced `old`, so the version is at least one more than that part's.
#[inline(always)]
fn check_own_reads(thread: &mut Thread, word: usize, old: Part) {
    if old.stamp.epoch().slot() != thread.epoch.slot() {
        for entry in own_log(thread).entries_of(word) {
            if entry.bytes & old.stamp.bytes() != 0
                && entry.is_violated_by(old.version.next(), true)
            {
                note_lazy(&mut thread.races, thread.epoch, word, entry, old);
            }
        }
    }
}

fn event_of(word: usize, part: Part) -> Event {
    let event: Event = word_event(word, part.stamp, part.site);
    if part.is_write() { event } else { Event { deed: Deed::Free, ..event } }
}

#[cold]
fn note_eager(thread: &mut Thread, word: usize, old: Part, access: Access) {
    let later: Event = Event::of(access, thread.epoch, thread.site_at(access.pc));
    finding::note_race(&mut thread.races, later, event_of(word, old), map::id_at(word).whole());
}

#[cold]
fn note_lazy(pending: &mut List<Race>, reader: Epoch, word: usize, entry: Entry, write: Part) {
    if !regions::was_overtaken(reader) {
        let read: Event = word_event(word, Stamp::new(reader, Kind::Read, entry.bytes), entry.site);
        finding::note_race(pending, event_of(word, write), read, map::id_at(word).whole());
    }
}

/// Calls `on_conflict` with each write by another thread that has followed the read.
#[inline(always)]
fn validate(reader: Slot, word: usize, entry: Entry, mut on_conflict: impl FnMut(Part)) {
    Cell::at(word).for_each_part(
        entry.bytes,
        #[inline(always)]
        |part| {
            // What the reader's own write replaced was judged then.
            let is_own: bool = part.stamp.epoch().slot() == reader;
            let was_cleared: bool = part.stamp.epoch() == Epoch::DAWN;
            if !is_own && !was_cleared && entry.is_violated_by(part.version, false) {
                on_conflict(part);
            }
        },
    );
}

#[inline(always)]
fn validate_own(thread: &mut Thread) {
    let (reader, pending): (Epoch, &mut List<Race>) = (thread.epoch, &mut thread.races);
    for (word, entry) in Log::of(reader.slot()).entries() {
        validate(reader.slot(), word, entry, |write| {
            note_lazy(pending, reader, word, entry, write)
        });
    }
}

/// Validates the reads of `span` in a log that its thread may be changing.
pub fn for_each_pending(slot: Slot, span: Span, mut visit: impl FnMut(Epoch, usize, Entry, Part)) {
    Log::of(slot).inspect(span, |word, entry, is_there| {
        validate(slot, word, entry, |write| {
            let reader: Epoch = regions::current(slot);
            if is_there() {
                visit(reader, word, entry, write);
            }
        });
    });
}

pub fn validate_other(witness: &mut Thread, slot: Slot, span: Span) {
    for_each_pending(slot, span, |reader, word, entry, write| {
        note_lazy(&mut witness.races, reader, word, entry, write);
    });
}

pub fn validate_all(witness: &mut Thread) {
    registry::used_slots().for_each(|slot| validate_other(witness, slot, Span::ALL));
}

/// How many reads `slot` has logged, if it is in the same region as when this was last asked.
pub fn lasting_reads(slot: Slot) -> usize {
    let log: &Log = Log::of(slot);
    if log.has_lasted() { log.len() } else { 0 }
}

#[inline(always)]
pub fn has_reads(slot: Slot) -> bool {
    Log::of(slot).len() != 0
}

#[inline(always)]
pub fn end_region(thread: &mut Thread) {
    if has_reads(thread.epoch.slot()) {
        validate_own(thread);
        own_log(thread).clear();
    }
}

pub fn forget_reads(slot: Slot) {
    if has_reads(slot) {
        Log::of(slot).clear();
    }
}

/// The thread is about to call code that may make a system call or print.
#[inline(never)]
pub fn before_output(thread: &mut Thread) {
    let log: &Log = own_log(thread);
    if log.len() <= CHEAP_LOG {
        return validate_own(thread);
    }
    match log.count_validation(regions::disturbances_by_others(thread.epoch.slot())) {
        None => {}
        Some(..=CALLS_OUT) => validate_own(thread),
        Some(_) => {
            unchecked::count(Cause::LongRegion);
            thread.tick();
        }
    }
}

/// Validates the thread's reads of memory that it is giving up, and drops them.
fn drop_reads(thread: &mut Thread, span: Span) {
    let (reader, pending): (Epoch, &mut List<Race>) = (thread.epoch, &mut thread.races);
    Log::of(reader.slot()).remove(span, |word, entry| {
        validate(reader.slot(), word, entry, |write| {
            note_lazy(pending, reader, word, entry, write)
        });
    });
}

/// Checks a `free`, which is a write to every byte. Returns whether it is in conflict.
pub fn check_free(thread: &mut Thread, id: ObjectId, free: Event) -> bool {
    let span: Span = free.span.round_out(GRANULE);
    drop_reads(thread, span);
    let stamp: Stamp = Stamp::whole(thread.epoch, Kind::Write);
    let mut raced: bool = false;
    cell::for_each(span, |word, cell| {
        for old in cell.free(free.epoch, free.site, &mut thread.pool).overlapping(u8::MAX) {
            if is_in_conflict(thread, stamp, old) {
                raced = true;
                finding::note_race(&mut thread.races, free, event_of(word, old), id);
            }
        }
    });
    if has_other_readers(thread, span) {
        regions::count_disturbance(thread.epoch.slot());
    }
    raced
}

#[inline(always)]
pub fn has_other_readers(thread: &Thread, span: Span) -> bool {
    pages::touched(span).any(|(_, page)| page.has_other_readers(thread.epoch.slot()))
}

/// Forgets the accesses in `span`, by any thread.
pub fn clear(thread: &mut Thread, span: Span) {
    let span: Span = span.round_out(WORD);
    drop_reads(thread, span);
    // Another thread's conflict must be found before its evidence goes.
    if has_other_readers(thread, span) {
        for slot in registry::used_slots().filter(|&slot| has_reads(slot)) {
            validate_other(thread, slot, span);
        }
    }
    cell::for_each(span, |_, cell| cell.clear(&mut thread.pool));
}

/// Calls `visit` with a stamp for each access in `span` that may still be in a conflict.
pub fn for_each_stamp(span: Span, mut visit: impl FnMut(Stamp)) {
    cell::for_each(span, |_, cell| {
        cell.for_each_part(u8::MAX, |part| {
            if part.is_write() {
                visit(part.stamp);
            }
        });
    });
    for slot in registry::used_slots().filter(|&slot| has_reads(slot)) {
        let region: Epoch = regions::current(slot);
        Log::of(slot)
            .inspect(span.round_out(WORD), |_, _, _| visit(Stamp::whole(region, Kind::Read)));
    }
}
