//! Points: safe points, releases, and the ways out of instrumented code and back.
//!
//! Invariant: a thread raises its tick only where it leaves [`Status::Running`] or stays in it, so a
//! recording and its replay agree on the tick. A thread that may block has parked.

use super::log::Place;
use super::noise::{self, Noise};
use super::part::{self, Own, Status};
use super::{client, is_replaying, replay, serial};
use crate::platform::register;
use crate::support::plain::Plain;
use crate::thread::segment::{Header, Segment};
use crate::{blocks, journal};

/// The cold path of a safe point.
pub fn safe_point() {
    if let Some(mut own) = part::enter() {
        match own.part().status() {
            _ if !super::is_on() => own.set_limit(u64::MAX),
            Status::Running => attend(&mut own),
            Status::InAssembly => resume(&mut own),
            // A callback that has yet to say so.
            Status::Out | Status::Waiting => return,
        }
        let segment: &Segment = own.segment();
        serial::end_region(segment);
        drop(own);
        blocks::give_way_if_doomed();
        serial::take_signal(segment);
        journal::at_safe_point();
    }
}

#[inline]
fn attend(own: &mut Own) {
    if is_replaying() {
        replay::at_point(own);
        let limit: u64 = replay::next_tick(own);
        return own.set_limit(limit);
    }
    own.place_at(0);
    noise::at_point(own);
    let limit: u64 = own.noise().next_tick();
    own.set_limit(limit);
    own.tracked().safe_point();
    own.finish_use();
}

/// Makes a point, at which the running thread may then use the tracker.
#[inline]
pub(super) fn raise(own: &mut Own) {
    own.header().tick.set(own.header().tick.get() + 1);
    if is_replaying() {
        replay::at_point(own);
    } else {
        own.place_at(0);
        noise::at_point(own);
    }
}

/// Enters for a call that instrumented code has made.
#[inline(always)]
pub fn enter_running() -> Option<Own> {
    let mut own: Own = part::enter()?;
    if own.part().status() != Status::Running {
        return_unannounced(&mut own);
    }
    Some(own)
}

#[cold]
fn return_unannounced(own: &mut Own) {
    if own.part().status() == Status::Out {
        journal::note(format_args!("code that is not instrumented jumped into code that is"));
        journal::came_in();
    }
    resume(own);
}

/// Enters and makes a point, unless the caller is not instrumented.
#[inline(always)]
pub(super) fn enter_at_point() -> Option<Own> {
    let mut own: Own = part::enter_if_known()?;
    match own.part().status() {
        Status::Running => {}
        Status::InAssembly => resume(&mut own),
        Status::Out | Status::Waiting => return None,
    }
    raise(&mut own);
    Some(own)
}

/// The calling thread, if it is running, is in no block, and no replay will look for its points.
#[inline(always)]
fn unrecorded() -> Option<&'static Header> {
    let own: &Segment = register::own_segment().filter(|_| !journal::is_on())?;
    let is_free: bool = !own.header.in_control.get() && !own.blocks.is_active();
    (own.control.status() == Status::Running && is_free).then_some(&own.header)
}

/// Makes a point. Returns whether the thread must hold what it is about to touch.
#[inline(always)]
pub fn point() -> bool {
    unrecorded().is_some() || recorded_point()
}

#[inline(never)]
fn recorded_point() -> bool {
    enter_at_point().is_some() && !is_replaying()
}

/// The program has released, so others will soon want what it has locked.
#[inline]
pub fn release() {
    if let Some(mut own) = enter_at_point().filter(|_| !is_replaying() && !blocks::is_active()) {
        unlock(&mut own);
    }
}

#[inline(always)]
fn unlock(own: &mut Own) {
    own.tracked().before_release();
    own.header().has_locks.set(false);
}

#[inline]
fn park(own: &mut Own) {
    serial::end_region(own.segment());
    if !is_replaying() && !own.part().is_parked.get() && own.part().has_begun.get() {
        // SAFETY: the tracker is used only while the status is `Running`, which only `resume` sets.
        unsafe { own.tracked().park() };
        own.part().is_parked.set(true);
    }
}

#[inline]
fn resume(own: &mut Own) {
    if !own.part().has_begun.get() {
        begin(own);
    } else if is_replaying() {
        replay::at_point(own);
    } else if own.part().is_parked.get() {
        own.tracked().resume();
    }
    own.part().is_parked.set(false);
    own.set_status(Status::Running);
}

#[cold]
fn begin(own: &mut Own) {
    // Until it has its events, a replayed thread must not count as finished.
    own.part().has_events.set(is_replaying());
    let place: u64 = journal::value(|| client::begin(own));
    own.part().has_begun.set(true);
    if is_replaying() {
        replay::begin(own, Place::unpack(place));
    } else {
        own.place_at(0);
        *own.noise() = Noise::new(place);
    }
}

/// The thread is about to run code that is not instrumented. Returns false if it is in such code already.
#[inline]
pub fn leave() -> bool {
    blocks::before_effect();
    let Some(mut own): Option<Own> = enter_at_point() else { return false };
    park(&mut own);
    own.set_status(Status::Out);
    true
}

/// As [`leave`], for a call of the function at `address`.
#[inline]
pub fn go_out(address: usize) -> bool {
    let has_left: bool = !blocks::is_unwinder(address) && leave();
    if has_left {
        journal::went_out(address);
    }
    has_left
}

/// Whether the thread is known, and in code that is not instrumented.
#[inline]
pub fn is_out() -> bool {
    part::enter_if_known().is_some_and(|own| own.part().status() == Status::Out)
}

/// The thread is about to run instrumented code.
#[inline]
pub fn come_in() {
    let is_out = || register::own_segment().is_none_or(|own| own.control.status() == Status::Out);
    if is_out() {
        journal::came_in();
        if let Some(mut own) = part::enter() {
            resume(&mut own);
        }
    }
}

/// What a thread does before a call on a synchronisation object.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wait {
    /// It goes on running, since the call is short or the journal sees its waits.
    Run,
    /// It lets go of its pessimistic locks.
    Release,
    Park,
}

impl Wait {
    /// Whether [`waiting`] would do nothing that matters.
    #[inline(always)]
    pub fn is_needless(self) -> bool {
        let is_idle = |header: &Header| self == Wait::Run || !header.has_locks.get();
        self != Wait::Park && unrecorded().is_some_and(is_idle)
    }
}

/// Runs `call` in a point of its own, within which [`blocking`] makes no other. `call` is told whether
/// that must be ended by [`end_wait`] if it unwinds.
#[inline(always)]
pub fn waiting<T>(wait: Wait, call: impl FnOnce(bool) -> T) -> T {
    let has_begun: bool = begin_wait(wait);
    let result: T = call(has_begun);
    if has_begun {
        end_wait();
    }
    result
}

#[inline]
fn begin_wait(wait: Wait) -> bool {
    blocks::before_effect();
    let Some(mut own): Option<Own> = enter_at_point() else { return false };
    match wait {
        Wait::Park => park(&mut own),
        _ if is_replaying() => {}
        // Open claims end here, since a replay makes their waits before the call.
        _ if own.tracked().is_due() => park(&mut own),
        Wait::Release => unlock(&mut own),
        Wait::Run => {}
    }
    own.set_status(Status::Waiting);
    true
}

#[inline]
pub fn end_wait() {
    if let Some(mut own) = part::enter_if_known().filter(|it| it.part().status() != Status::Out) {
        resume(&mut own);
    }
}

/// Runs `wait` while other threads may take this one's objects. It may be parked already, and it may be
/// inside the runtime. The journal calls it around each system call that may block, in both phases.
pub fn blocking<T>(wait: impl FnOnce() -> T) -> T {
    if let Some(mut own) = part::enter_if_known().filter(|it| it.part().status() == Status::Waiting)
    {
        park(&mut own);
    }
    waiting(Wait::Park, |_| wait())
}

/// Inline assembly that may block or spin is about to run.
pub fn before_assembly() {
    blocks::before_effect();
    if let Some(mut own) = enter_at_point() {
        park(&mut own);
        own.set_status(Status::InAssembly);
        own.header().tick_limit.set(0);
    }
}

/// Enters, if the thread is still parked for inline assembly.
pub(super) fn enter_after_assembly() -> Option<Own> {
    let mut own: Own =
        part::enter_if_known().filter(|it| it.part().status() == Status::InAssembly)?;
    resume(&mut own);
    Some(own)
}

/// Runs a signal's handler, wherever the signal found the thread.
pub fn around_handler(handler: impl FnOnce()) {
    let handler = || super::hold::outside_rounds(handler);
    match part::enter_if_known().map(|own| own.part().status()) {
        None => handler(),
        // It may give objects away, so the next safe point must void the results of earlier checks.
        Some(Status::Running) => {
            handler();
            register::own_segment().inspect(|own| own.header.tick_limit.set(0));
        }
        // The journal puts the thread's tokens back.
        Some(Status::Out) => {
            come_in();
            handler();
            leave();
        }
        Some(status) => {
            end_wait();
            handler();
            if begin_wait(Wait::Park) {
                part::enter_if_known().inspect(|own| own.set_status(status));
            }
        }
    }
}
