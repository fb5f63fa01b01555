//! Recording all that a run takes from outside instrumented code, and giving it back in a replay.

#![allow(dead_code)]

mod exchange;
pub mod stream;

use crate::support::plain::Plain;
use core::fmt;
use core::sync::atomic::AtomicU8;

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Phase {
    Off,
    Recording,
    Replaying,
}

/// Set once, while the process has one thread.
static PHASE: AtomicU8 = AtomicU8::new(Phase::Off as u8);

#[inline(always)]
pub fn phase() -> Phase {
    match PHASE.get() {
        0 => Phase::Off,
        1 => Phase::Recording,
        _ => Phase::Replaying,
    }
}

/// The seed of the scheduling noise, if the recording is to have any.
pub fn noise() -> Option<u64> {
    (phase() == Phase::Recording).then(|| exchange::get().noise.get()).filter(|&seed| seed != 0)
}

/// What `fresh` gives, or in a replay what it gave. The call must come at the same place in both.
pub fn value(fresh: impl FnOnce() -> u64) -> u64 {
    fresh()
}

/// The thread is about to run the code at `address`, which is not instrumented. It has parked.
pub fn went_out(_address: usize) {}

/// The thread is about to run instrumented code again. It has yet to resume.
pub fn came_in() {}

/// Runs a function of libc's that touches only these objects; zero stands for none. It may wait on a
/// futex, but must not spin until another thread acts.
#[inline(always)]
pub fn with_objects<T>(_objects: [usize; 2], call: impl FnOnce() -> T) -> T {
    call()
}

/// The tick at which [`at_safe_point`] has work, or all ones. Whoever raises the limit asks this after.
pub fn due_tick() -> u64 {
    u64::MAX
}

/// Runs the handlers of signals that are due. It is the last step of a safe point, outside the runtime.
pub fn at_safe_point() {}

/// Stops a replayed thread for good if nothing more of it was recorded. It follows the last dependence.
pub fn stop_if_over() {}

/// Names, once, something that may keep the recording from replaying.
pub fn note(_what: fmt::Arguments<'_>) {}

/// Ends a replay that has left its recording. The thread and its stack are added.
pub fn diverged(how: fmt::Arguments<'_>) -> ! {
    crate::support::message::fatal(how)
}
