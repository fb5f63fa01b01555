//! Recording all that a run takes from outside instrumented code, and giving it back in a replay.
//!
//! A replay starts from a copy of the process, and three kinds of record make it do the same again.
//! [`crate::control`] orders instrumented accesses. [`turns`] orders what threads do in libc and in the
//! heap. Each thread's [`tape`] holds those turns, and what the kernel gave it.
//!
//! Invariant: both phases take the same path through libc, the heap and this module, so a thread's
//! count of steps names the same place in both.

pub mod ending;
pub mod exchange;
pub mod notes;
mod phase;
pub mod progress;
pub mod stream;
pub mod tape;
pub mod turns;

pub use crate::platform::journal::signals::{at_safe_point, due_tick};
pub use ending::{diverged, stop_if_over};
pub use notes::note;
pub use phase::{Phase, is_on, is_replaying, phase, set_phase};

use crate::platform::journal::libraries;
use crate::support::plain::Plain;
use tape::{Event, Tape};
use turns::Held;

/// The seed of the scheduling noise, if the recording is to have any.
pub fn noise() -> Option<u64> {
    (phase() == Phase::Recording).then(|| exchange::get().noise.get()).filter(|&seed| seed != 0)
}

/// What `fresh` gives, or in a replay what it gave. The call must come at the same place in both.
pub fn value(fresh: impl FnOnce() -> u64) -> u64 {
    match Tape::own() {
        None => fresh(),
        Some(tape) if is_replaying() => tape.read(Event::Value, |reader| reader.number()),
        Some(tape) => {
            let value: u64 = fresh();
            tape.write(Event::Value, |writer| writer.number(value));
            value
        }
    }
}

/// The thread is about to call the function at `address`, which is not instrumented. It has parked.
#[inline]
pub fn went_out(address: usize) {
    if let Some(tape) = Tape::own() {
        turns::hold(tape, libraries::needed_by(tape, address));
    }
}

/// As [`went_out`], for a call that such code makes by way of the runtime.
pub fn calling<T>(address: usize, call: impl FnOnce() -> T) -> T {
    match Tape::own() {
        Some(tape) => holding(|| libraries::needed_by(tape, address), call),
        None => call(),
    }
}

/// The thread, which has parked, goes on in code that takes turns with the libraries, or in parallel.
#[inline]
pub fn go_on(in_turn: bool) {
    if let Some(tape) = Tape::own() {
        turns::hold(tape, if in_turn { Held::Libraries } else { Held::Nothing });
    }
}

#[inline]
pub fn is_in_turn() -> bool {
    Tape::own().is_some_and(|tape| turns::held(tape) != Held::Nothing)
}

/// The thread is about to run instrumented code again. It has yet to resume.
#[inline]
pub fn came_in() {
    if let Some(tape) = Tape::own() {
        turns::hold(tape, Held::Nothing);
        stop_if_over();
    }
}

/// Runs a function of libc's that touches only these objects; zero stands for none. It may wait on a
/// futex, but must not spin until another thread acts.
#[inline(always)]
pub fn with_objects<T>(objects: [usize; 2], call: impl FnOnce() -> T) -> T {
    holding(|| Held::objects(objects), call)
}

/// Runs a function of libc's that changes another thread's state, whatever that thread is waiting on.
pub fn with_everything<T>(call: impl FnOnce() -> T) -> T {
    holding(|| Held::Everything, call)
}

/// Runs a function of libc's that the runtime calls for itself, at the same place in both phases.
pub fn with_libraries<T>(call: impl FnOnce() -> T) -> T {
    holding(|| Held::Libraries, call)
}

/// Runs a wait of the runtime's own for another thread, which may need a turn first.
#[inline(always)]
pub fn without_turns<T>(wait: impl FnOnce() -> T) -> T {
    holding(|| Held::Nothing, wait)
}

#[inline(always)]
fn holding<T>(held: impl FnOnce() -> Held, call: impl FnOnce() -> T) -> T {
    let before: Option<(&Tape, Held)> = Tape::own().map(|tape| (tape, turns::hold(tape, held())));
    let result: T = call();
    if let Some((tape, before)) = before {
        turns::hold(tape, before);
        stop_if_over();
    }
    result
}
