//! Replays dependences, after the hybrid replayer of Cao et al. (TOPC 2017).
//!
//! A thread runs freely until the tick of its next event. If that is at a hook it then gives up its
//! permits, so that every access calls one until the position is met.
//!
//! Departure: a source thread ends its epochs where its stream says, so a replay knows no policy.

use super::log::{Deed, Event, Events, Place, Position};
use super::part::Own;
use crate::journal::{self, progress::Progress};
use crate::platform::{layout, system};
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::support::spin::Spin;
use crate::support::table::{Table, Zeroed};
use core::mem::MaybeUninit;

/// How far a stream has been replayed.
#[repr(align(128))]
struct Stream {
    epochs: Progress,
    /// How many of its threads have passed it on.
    forerunners: Progress,
    /// What the last of them left.
    rest: Spin<MaybeUninit<Events>>,
}

// SAFETY: integers, a lock, and a value that may be anything.
unsafe impl Zeroed for Stream {}

// SAFETY: only this table views the area.
const STREAMS: Table<Stream> = unsafe { Table::new(layout::STREAMS, 1 << u16::BITS) };

impl Stream {
    fn of(stream: u16) -> &'static Stream {
        STREAMS.get(stream.into())
    }
}

/// In a child of `fork`.
pub fn forget_progress() {
    // SAFETY: the child's one thread opens its stream anew.
    unsafe { system::discard(Span::at(layout::STREAMS.start, layout::STREAMS.bytes)) };
}

/// A thread's place in its stream.
pub struct Cursor {
    stream: &'static Stream,
    /// `None` once they are the next thread's.
    events: Option<Events>,
    next: Option<Event>,
    /// Whether the next event is at a hook of this tick.
    is_near: bool,
}

impl Cursor {
    #[inline]
    fn step(&mut self) {
        self.next = self.events.as_mut().and_then(Events::next);
        if self.next.is_some_and(|next| next.deed == Deed::PassOn)
            && let Some(rest) = self.events.take()
        {
            self.next = None;
            self.stream.rest.lock().write(rest);
            self.stream.forerunners.advance();
        }
    }
}

pub fn begin(own: &mut Own, place: Place) {
    let stream: &'static Stream = Stream::of(place.stream);
    own.part().has_events.set(true);
    stream.forerunners.wait_for(place.forerunners);
    let events: Events = match place.forerunners {
        0 => Events::open(place.stream),
        // SAFETY: the thread before this one has left them there, for this one alone.
        _ => unsafe { stream.rest.lock().assume_init_read() },
    };
    own.set_cursor(Cursor { stream, events: Some(events), next: None, is_near: false });
    own.cursor().step();
    look_ahead(own);
}

/// Follows each rise of the tick that may matter.
#[inline]
pub fn at_point(own: &mut Own) {
    let here: Position = own.position_at(0);
    if own.cursor().next.is_some_and(|next| next.at.tick <= here.tick) {
        perform(own, here);
    }
}

/// Returns the value of the hook's load, if that was recorded.
#[inline]
pub fn at_hook(own: &mut Own, pc: usize) -> Option<u64> {
    let here: Position = own.position_at(pc);
    let is_here: bool = is_near(own) && own.cursor().next.is_some_and(|next| next.at == here);
    if is_here { perform(own, here) } else { None }
}

/// Whether the thread must do without permits.
#[inline]
pub fn is_near(own: &mut Own) -> bool {
    own.cursor().is_near
}

/// The tick at which the thread must next look at its stream.
pub fn next_tick(own: &mut Own) -> u64 {
    let &mut Cursor { next, is_near, .. }: &mut Cursor = own.cursor();
    next.map_or(u64::MAX, |next| next.at.tick.saturating_add(is_near.into()))
}

#[inline(never)]
fn perform(own: &mut Own, here: Position) -> Option<u64> {
    let mut loaded: Option<u64> = None;
    let cursor: &mut Cursor = own.cursor();
    while let Some(Event { deed, .. }) = cursor.next.filter(|next| next.at == here) {
        match deed {
            Deed::EndEpoch => cursor.stream.epochs.advance(),
            Deed::Wait { thread, epoch } => {
                let source: &Stream = Stream::of(thread);
                source.epochs.wait_for(epoch);
            }
            Deed::Load { value } => loaded = Some(value),
            Deed::PassOn => {}
        }
        cursor.step();
    }
    look_ahead(own);
    loaded
}

fn look_ahead(own: &mut Own) {
    let tick: u64 = own.header().tick.get();
    let next: Option<Position> = own.cursor().next.map(|next| next.at);
    if let Some(missed) = next.filter(|next| next.tick < tick) {
        lose_way(missed);
    }
    let is_near: bool = next.is_some_and(|next| next.tick == tick);
    own.cursor().is_near = is_near;
    own.header().diverts.set(is_near || super::is_quiet());
    if is_near {
        own.segment().permits.expire();
    }
    let limit: u64 = next_tick(own);
    own.set_limit(limit);
    if next.is_none() {
        own.part().has_events.set(false);
        journal::stop_if_over();
    }
}

#[cold]
fn lose_way(missed: Position) -> ! {
    match missed.pc {
        0 => journal::diverged(format_args!("it has not stopped at safe point {}", missed.tick)),
        pc => journal::diverged(format_args!(
            "it has not made the access at {pc:#x} that followed safe point {}",
            missed.tick
        )),
    }
}
