//! The usual outcomes of an access to one word, with no call and no loop.
//!
//! Each function does all that [`super::check`] would, or returns `None` having changed nothing.

use super::cell::Cell;
use super::log::{Entry, Log, Place};
use super::part::Part;
use super::{check_own_reads, note_written};
use crate::access::{Kind, Stamp};
use crate::memory::pages::{self, Page};
use crate::stack::depot::Node;
use crate::thread::Thread;

#[inline(always)]
fn is_harmless(thread: &Thread, old: Part) -> bool {
    !old.is_write() || thread.clock.has_seen(old.stamp.epoch())
}

#[inline(always)]
pub fn access(thread: &mut Thread, word: usize, stamp: Stamp, kind: Kind, pc: usize) -> Option<()> {
    let page: &Page = pages::at(word);
    let cell: &Cell = Cell::in_page(page, word)?;
    match kind {
        Kind::Read => read(thread, page, cell, word, stamp, pc),
        Kind::AtomicRead => {
            let old: Part = cell.sole_part(stamp.bytes())?;
            (old.stamp.kind() != Kind::Write || is_harmless(thread, old)).then_some(())
        }
        _ if cell.covers(stamp) => Some(()),
        _ => {
            let site: Node = thread.known_site_at(pc)?;
            let is_like = |old: Part| kind.is_atomic() && old.stamp.kind().is_atomic();
            let old: Part = cell.write_simply(
                stamp,
                site,
                #[inline(always)]
                |old| is_like(old) || is_harmless(thread, old),
            )?;
            check_own_reads(thread, word, old);
            note_written(thread, word);
            Some(())
        }
    }
}

#[inline(always)]
fn read(
    thread: &Thread,
    page: &Page,
    cell: &Cell,
    word: usize,
    stamp: Stamp,
    pc: usize,
) -> Option<()> {
    let log: &Log = Log::of(thread.epoch.slot());
    let place: Place = log.place(word);
    let known: u8 = if place.is_in_use() { log.bytes_read(word) } else { 0 };
    if stamp.without(known).is_vacant() {
        return Some(());
    } else if known & stamp.bytes() != 0 || place.is_in_use() && log.has_spare(word) {
        return None;
    }
    let site: Node = thread.known_site_at(pc)?;
    if !page.knows_reader(thread.epoch.slot()) || !place.has_room() {
        return None;
    }
    let old: Part = cell.sole_part(stamp.bytes())?;
    is_harmless(thread, old).then(|| {
        log.append(place, word, Entry { bytes: stamp.bytes(), site, version: old.version }, known)
    })
}
