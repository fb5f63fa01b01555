//! Getting the objects that an access touches, and granting their permits.
//!
//! Waiting for one object may give another away. So several are got in *rounds*, until one round has
//! lost nothing. A thread that keeps failing shuts the [`gate`].

use super::objects::{self, Entry};
use super::part::{self, Own, Part};
use super::points::{enter_after_assembly, enter_at_point, enter_running};
use super::{IS_SHARING, gate, is_replaying, noise, relaxed, replay};
use crate::access::{Access, Kind};
use crate::blocks;
use crate::filter::object::ObjectId;
use crate::filter::{self, map};
use crate::hypotheses::{self, Passage};
use crate::platform::register;
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::thread::{self, permits::Permits};
use core::sync::atomic::Ordering;
use raddle_abi::control::{DIVERTED, VOID};
use raddle_abi::entry::Grant;
use raddle_track::Transition;

pub(super) const ROUNDS_BEFORE_GATE: u32 = 4;
/// After this many, the cause is that there are more locks than a thread has room for.
const ROUNDS_BEFORE_BIAS: u32 = 7;

/// The hook of an access whose check failed. Returns a [`Grant`], perhaps with [`VOID`], or for a
/// load that `may_divert` with [`DIVERTED`].
#[inline(always)]
pub fn access(access: Access, may_divert: bool) -> u32 {
    if blocks::is_active() {
        let grant: Grant = blocks::ordinary(access.span, access.kind);
        if IS_SHARING.get() {
            thread::enter().map(|mut thread| super::observe(&mut thread, access));
        }
        return grant as u32;
    }
    let Some(mut own): Option<Own> = enter_running() else { return VOID };
    let Access { span, kind, pc }: Access = access;
    if is_replaying() {
        return replay_access(own, access);
    }
    if own.header().serializes.get() {
        super::serial::warn_of_ordinary_code(pc);
    }
    own.place_at(pc);
    own.part().has_lost.set(false);
    // A replay calls no hook for a constant, so nothing may happen at one.
    if own.noise().is_in_stretch() && objects::id_at(span.start) != ObjectId::CONSTANT {
        noise::at_hook(&mut own);
    }
    let early: Option<u64> =
        (may_divert && gate::is_open()).then(|| relaxed::load(&mut own, span)).flatten();
    let (end, result): (usize, u32) = match early {
        Some(value) => (span.end, divert(&own, value)),
        None => {
            let (end, grant): (usize, Grant) = get_piece(&mut own, span, kind);
            (end, grant as u32)
        }
    };
    own.finish_use();
    let mut result: u32 = result | if own.part().has_lost.get() { VOID } else { 0 };
    drop(own);
    if end < span.end {
        rounds(true, || in_round(span, kind));
        result = VOID;
    }
    if IS_SHARING.get() {
        thread::enter().map(|mut thread| super::observe(&mut thread, access));
    }
    result
}

#[inline]
fn replay_access(mut own: Own, access: Access) -> u32 {
    let diverted: u32 = replay::at_hook(&mut own, access.pc).map_or(0, |value| divert(&own, value));
    let grant: Grant = if !super::is_quiet() {
        drop(own);
        thread::enter().map_or(Grant::Nothing, |mut thread| filter::check(&mut thread, access))
    } else if replay::is_near(&mut own) {
        Grant::Nothing
    } else {
        own.segment().permits.grant(objects::id_at(access.span.start), true, Grant::Object);
        Grant::Object
    };
    grant as u32 | diverted
}

fn divert(own: &Own, value: u64) -> u32 {
    own.header().diverted_value.set(value);
    DIVERTED
}

/// The hook that gets several ranges at once. Returns zero or [`VOID`].
#[inline(always)]
pub fn hold_all(ranges: impl Iterator<Item = (Span, Kind)> + Clone, pc: usize) -> u32 {
    if blocks::is_active() {
        ranges.for_each(|(span, kind)| _ = blocks::ordinary(span, kind));
        return 0;
    }
    let Some(mut own): Option<Own> = enter_running() else { return VOID };
    if is_replaying() {
        replay::at_hook(&mut own, pc);
        if !replay::is_near(&mut own) && super::is_quiet() {
            for (span, _) in ranges.filter(|(span, _)| !span.is_empty()) {
                own.segment().permits.grant(objects::id_at(span.start), true, Grant::Object);
            }
        }
        return 0;
    }
    own.place_at(pc);
    own.part().has_lost.set(false);
    ranges.clone().for_each(|(span, kind)| get_range(&mut own, span, kind));
    own.finish_use();
    if !own.part().has_lost.get() {
        return 0;
    }
    drop(own);
    rounds(true, || ranges.clone().for_each(|(span, kind)| in_round(span, kind)));
    VOID
}

/// Makes a point, and there gets what the runtime is about to touch for the program.
#[inline]
pub fn hold(span: Span, kind: Kind) {
    if super::is_on() && blocks::is_active() {
        blocks::ordinary(span, kind);
        return;
    }
    let Some(mut own) = enter_at_point().filter(|_| !span.is_empty()) else { return };
    if is_replaying() {
        if !replay::is_near(&mut own) && super::is_quiet() {
            own.segment().permits.grant(objects::id_at(span.start), true, Grant::Object);
        }
        return;
    }
    if get_piece(&mut own, span, kind).0 < span.end {
        drop(own);
        rounds(true, || in_round(span, kind));
    } else {
        own.finish_use();
    }
}

/// Gets the variable that inline assembly has spun on. That happens at the point before the assembly, so
/// a replay runs it only once the variable has been released.
pub fn after_assembly(variable: Span) {
    if let Some(mut own) =
        enter_after_assembly().filter(|_| !is_replaying() && !blocks::is_active())
    {
        get_piece(&mut own, variable, Kind::AtomicWrite);
        own.finish_use();
    }
}

/// Runs a signal's handler, which may wait for other threads or never return.
pub(super) fn outside_rounds(handler: impl FnOnce()) {
    let Some(own) = register::own_segment().filter(|own| own.control.round.get() != 0) else {
        return handler();
    };
    let round: u32 = own.control.round.swap(0, Ordering::SeqCst);
    gate::open_if_shut_by(own);
    handler();
    own.control.round.set(round);
    own.control.has_lost.set(true);
}

/// Repeats `round` until it needs nothing that it did not have already. So it may read what it holds to
/// find out what else it needs. It calls [`in_round`], and follows a [`super::point`] that said to.
#[inline]
pub fn together(round: impl FnMut()) {
    rounds(false, round);
}

#[inline]
fn rounds(are_ranges_fixed: bool, mut round: impl FnMut()) {
    let Some(own) = register::own_segment() else { return };
    let part: &Part = &own.control;
    let mut number: u32 = 1;
    loop {
        part.round.set(number);
        part.has_lost.set(false);
        part.seen.set(0);
        round();
        if !part.has_lost.get() && (are_ranges_fixed || part.seen.get() == 0) {
            break;
        }
        if number >= ROUNDS_BEFORE_GATE
            && !own.blocks.is_active()
            && let Some(mut own) = part::enter()
        {
            gate::shut(&mut own);
        }
        number += 1;
    }
    part.round.set(0);
    if number > ROUNDS_BEFORE_GATE {
        gate::open_if_shut_by(own);
    }
}

#[inline(always)]
pub fn is_in_round() -> bool {
    super::is_on() && register::own_segment().is_some_and(|own| own.control.round.get() != 0)
}

/// Whether the round has given an object away, so that what it has read may have changed.
#[inline(always)]
pub fn has_lost() -> bool {
    register::own_segment().is_some_and(|own| own.control.has_lost.get())
}

/// Gets one range of a round.
pub fn in_round(span: Span, kind: Kind) {
    if blocks::is_active() {
        blocks::ordinary(span, kind);
    } else if let Some(mut own) = part::enter() {
        get_range(&mut own, span, kind);
        own.finish_use();
    }
}

pub(super) fn get_range(own: &mut Own, mut span: Span, kind: Kind) {
    while !span.is_empty() {
        span.start = get_piece(own, span, kind).0;
    }
}

/// Gets the object or chunk in which `span` starts. Returns where `span` leaves it, and the permit.
#[inline(always)]
fn get_piece(own: &mut Own, span: Span, kind: Kind) -> (usize, Grant) {
    if map::peek(span.start) == ObjectId::COMMON && map::peek(span.end - 1) == ObjectId::COMMON {
        if own.segment().permits.held(ObjectId::COMMON, kind) == Grant::Nothing {
            own.segment().permits.grant(ObjectId::COMMON, true, Grant::Object);
        }
        return (span.end, Grant::Object);
    }
    loop {
        let id: ObjectId = objects::id_at(span.start);
        let held: Grant = own.segment().permits.held(id, kind);
        let grant: Option<Grant> =
            if held == Grant::Nothing { get_object(own, id, span.start, kind) } else { Some(held) };
        if let Some(grant) = grant {
            let is_within: bool = map::peek(span.end - 1) == id;
            return (if is_within { span.end } else { objects::end_within(id, span) }, grant);
        }
    }
}

/// `None` means that `address` has become a chunk's.
#[inline(always)]
fn get_object(own: &mut Own, id: ObjectId, address: usize, kind: Kind) -> Option<Grant> {
    let permits: &Permits = &own.segment().permits;
    if id == ObjectId::CONSTANT && !kind.writes() {
        permits.grant_for_good(id, false, Grant::Object);
        return Some(Grant::Object);
    }
    let may_write: bool = match hypotheses::pass(own, id, kind) {
        Passage::Open { writes } => {
            permits.grant(id, writes, Grant::Object);
            return Some(Grant::Object);
        }
        Passage::Tracked { writes } => writes,
    };
    relock(own, id, kind, may_write).or_else(|| track(own, id, address, kind, may_write))
}

/// The commonest transition: a pessimistic object is locked again by its last writer. A plain read takes
/// the lock for writing, since a write tends to follow and that lock is let go with a plain store.
#[inline(always)]
fn relock(own: &mut Own, id: ObjectId, kind: Kind, may_write: bool) -> Option<Grant> {
    let entry: &'static Entry = Entry::of(id);
    let writes: bool = kind != Kind::AtomicRead;
    let is_simple: bool = gate::is_open()
        && !(entry.is_split() || entry.is_contested())
        && !(IS_SHARING.get() || own.noise().is_in_stretch())
        && own.part().round.get() <= ROUNDS_BEFORE_BIAS;
    let wanted: raddle_track::Access =
        if writes { raddle_track::Access::Write } else { raddle_track::Access::Read };
    // The object may have been split before the lock was taken.
    if !is_simple || !own.tracked().hold_again(&entry.state, wanted) || entry.is_split() {
        return None;
    }
    own.segment().permits.grant(id, writes && may_write, entry.scope());
    Some(entry.scope())
}

#[inline(never)]
fn track(
    own: &mut Own,
    id: ObjectId,
    address: usize,
    kind: Kind,
    may_write: bool,
) -> Option<Grant> {
    let (permits, part): (&Permits, &Part) = (&own.segment().permits, own.part());
    gate::pass(own);
    let entry: &'static Entry = Entry::of(id);
    let wanted: raddle_track::Access = match kind.writes() && !entry.is_split() {
        true => raddle_track::Access::Write,
        false => raddle_track::Access::Read,
    };
    let seen_before: u16 = part.seen.get();
    part.seen.set(0);
    if part.round.get() > ROUNDS_BEFORE_BIAS && !own.tracked().permits(&entry.state, wanted) {
        own.tracked().hold_biased(&entry.state);
    } else {
        own.tracked().hold(&entry.state, wanted);
    }
    if part.has_seen(Transition::Explicit) {
        objects::note_move(id);
    }
    part.seen.set(part.seen.get() | seen_before);
    if (entry.is_split() || entry.is_contested()) && objects::divide(own, id, address) {
        return None;
    }
    if IS_SHARING.get() || own.noise().is_in_stretch() {
        return Some(Grant::Nothing);
    }
    let writes: bool = wanted == raddle_track::Access::Write
        || may_write && own.tracked().permits(&entry.state, raddle_track::Access::Write);
    permits.grant(id, writes, entry.scope());
    Some(entry.scope())
}
