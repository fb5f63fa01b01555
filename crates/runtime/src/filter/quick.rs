//! The usual outcomes of a failed inline check, without the general path's look-ups and loops.
//!
//! Each function does all that the general path would, or returns `None` having changed nothing that
//! matters.

use super::object::{Class, Object, ObjectId, State};
use super::{map, owned, policy};
use crate::access::{Access, Kind, Stamp};
use crate::conflicts::valor;
use crate::detector::Analysis;
use crate::history::WORD;
use crate::races;
use crate::races::cell;
use crate::stack::depot::Node;
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::support::spin::RawGuard;
use crate::thread::Thread;
use crate::thread::permits::Permits;
use raddle_abi::entry::Grant;
use raddle_abi::layout::GRANULE;

#[inline(always)]
fn has_harmless_residue(thread: &Thread, whole: &Object) -> bool {
    !whole.has_residue.get() || whole.stamps.are_few_and_seen(&thread.clock)
}

/// Stamps an owned object or chunk whose history fits its record.
#[inline(always)]
pub fn restamp(thread: &Thread, id: ObjectId, span: Span, kind: Kind) -> Option<Grant> {
    let (object, permits): (&Object, &Permits) = (id.object(), &thread.segment().permits);
    let is_within: bool = if span.len() <= GRANULE {
        map::peek(span.end - 1) == id
    } else {
        span.end <= object.span().end
    };
    let scope: Grant = if object.is(Class::Chunk) { Grant::Chunk } else { Grant::Object };
    if !is_within
        || !permits.has_room()
        || scope == Grant::Chunk && !has_harmless_residue(thread, id.whole().object())
    {
        return None;
    }
    let stamp: Stamp = Stamp::whole(thread.epoch, kind);
    if kind.is_atomic() && object.stamps.first().covers(stamp) {
        return Some(Grant::Nothing);
    }
    let grant: Grant = if kind.is_atomic() { Grant::Nothing } else { scope };
    if object.has_readings.get() {
        return (!kind.writes() && owned::renew_reading(thread, id, kind, scope)).then_some(grant);
    }
    let _held: RawGuard<'_> = object.try_lock()?;
    let heat: u8 = owned::heat_after(object, stamp);
    if object.state() != State::Owned
        || object.has_readings.get()
        || heat >= policy::SHARED_READS
        || !object.stamps.add_simply(stamp, &thread.clock)
    {
        return None;
    }
    object.heat.set(heat);
    if !kind.is_atomic() {
        permits.grant_in_room(id, kind.writes(), scope);
    }
    Some(grant)
}

/// Records an access of up to a granule to a watched object, at a site that the thread knows.
#[inline(always)]
pub fn record(thread: &mut Thread, id: ObjectId, access: Access) -> Option<()> {
    match thread.analysis() {
        Analysis::Valor => record_by::<true>(thread, id, access),
        _ => record_by::<false>(thread, id, access),
    }
}

/// As [`record`], for a caller that knows the analysis.
#[inline(always)]
pub fn record_by<const VALOR: bool>(
    thread: &mut Thread,
    id: ObjectId,
    access: Access,
) -> Option<()> {
    let Access { span, kind, pc }: Access = access;
    let (object, whole): (&Object, &Object) = (id.object(), id.whole().object());
    let end: usize = span.start % WORD + span.len();
    if object.state() != State::Watched
        || !whole.has_cells.get()
        || !has_harmless_residue(thread, whole)
        || !thread.clock.has_seen(whole.birth())
        || end > WORD && map::peek(span.end - 1) != id
    {
        return None;
    }
    let site: Node = if VALOR { Node::ROOT } else { thread.known_site_at(pc)? };
    let mut bytes: u32 = ((1 << span.len()) - 1) << (span.start % WORD);
    let mut address: usize = span.start;
    loop {
        let stamp: Stamp = Stamp::new(thread.epoch, kind, bytes as u8);
        if VALOR {
            valor::quick::access(thread, address & !(WORD - 1), stamp, kind, pc)?;
        } else if !cell::existing(address)?.record_simply(stamp, site, &thread.clock) {
            races::record(thread, id.whole(), span, address, stamp, site);
        }
        (address, bytes) = (address + WORD, bytes >> WORD);
        if span.len() == 1 || bytes == 0 {
            return (object.state() == State::Watched).then_some(());
        }
    }
}
