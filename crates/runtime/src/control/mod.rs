//! Ownership tracking for control builds, and the recording and replaying of dependences.
//!
//! Invariant: while ownership is tracked, a thread has a permit only for an object that `raddle-track`
//! lets it use, and uses that object only until it next enters this module. A replay has no tracker. Its
//! permits mean only that no event is near.
//!
//! Whatever the tracker does, it does at a *position* that a replay can find again: a hook, which runs
//! only if a check fails, or a *point*, which has a tick to itself. Safe points are points, and so are the
//! calls of the runtime that always run: they raise the tick.

mod client;
mod gate;
mod hold;
mod log;
mod noise;
pub mod objects;
mod part;
mod points;
mod relaxed;
mod replay;
pub mod serial;

pub use crate::journal::is_replaying;
pub use client::{policy, transition_counts};
pub use hold::{access, after_assembly, has_lost, hold, hold_all, in_round, is_in_round, together};
pub use part::{Own, Part, abandon_call, drop_permits, prepare as prepare_thread};
pub use points::{
    Wait, around_handler, before_assembly, blocking, come_in, end_wait, enter_running, go_out,
    is_out, leave, point, release, safe_point, waiting,
};

use crate::access::Access;
use crate::filter::map;
use crate::filter::object::ObjectId;
use crate::journal::{self, Phase};
use crate::platform::{program, register};
use crate::support::message;
use crate::support::plain::Plain;
use crate::thread::Thread;
use crate::{hypotheses, run, sharing};
use core::sync::atomic::AtomicBool;
use raddle_abi::entry::Grant;
use raddle_abi::options::{Mode, Options};

// These are set while the process has one thread.
pub static IS_ON: AtomicBool = AtomicBool::new(false);
static IS_QUIET: AtomicBool = AtomicBool::new(false);
static IS_SHARING: AtomicBool = AtomicBool::new(false);

/// Whether ownership is tracked or replayed.
#[inline(always)]
pub fn is_on() -> bool {
    IS_ON.get()
}

/// Whether that is so and no races are looked for, so that there are no clocks and no histories.
#[inline(always)]
pub fn is_quiet() -> bool {
    IS_QUIET.get()
}

/// Whether an analysis wants to hear of each access.
#[inline(always)]
pub fn is_observed() -> bool {
    !is_quiet() || IS_SHARING.get()
}

/// Whether threads run the serial versions of functions.
pub fn is_serializing() -> bool {
    run::options().mode() == Mode::Serialize
}

/// The main thread has read its options, and is about to return to the loader.
pub fn set_up() {
    let options: &Options<'_> = run::options();
    if journal::phase() == Phase::Off && !options.mode().needs_control() {
        return;
    }
    const REMEDY: &str = "build with `raddle cc --control` or `cargo raddle --control`";
    match (journal::phase(), program::is_control_build()) {
        (Phase::Off, true) => {}
        (Phase::Off, false) => message::fatal(format_args!(
            "mode `{}` needs a control build; {REMEDY}",
            options.mode().name()
        )),
        (_, false) => message::fatal(format_args!("recording needs a control build; {REMEDY}")),
        (_, true) if is_serializing() => message::fatal(format_args!(
            "a run in mode `serialize` cannot be recorded or replayed; leave that mode out"
        )),
        (_, true) => {}
    }
    IS_QUIET.set(!is_replaying() || options.named_mode() != Some(Mode::Races));
    IS_SHARING.set(!is_replaying() && options.mode() == Mode::Sharing);
    IS_ON.set(true);
    hypotheses::set_up();
    client::make_tracker();
    if let Some(own) = register::own_segment() {
        own.permits.expire();
        part::prepare(own);
    }
}

/// Hears of an access, with its exact bytes, that no detector checks. Returns what permits
/// say about the object that it starts in.
#[cold]
pub fn observe(thread: &mut Thread, access: Access) -> Grant {
    if IS_SHARING.get() {
        let is_same_state: bool = !thread.segment().control.take_news();
        sharing::access(thread, access, is_same_state);
    }
    let id: ObjectId = map::peek(access.span.start);
    let is_within: bool = is_quiet() && map::peek(access.span.end - 1) == id;
    if is_within { thread.segment().permits.held(id, access.kind) } else { Grant::Nothing }
}

/// Whether a replayed thread has dependences still to come.
pub fn has_dependences() -> bool {
    register::own_segment().is_some_and(|own| own.control.has_events.get())
}

/// Precedes a thread's `exit` system call, in both phases. It runs no more instrumented code.
///
/// It stays with the tracker, parked, and the next thread in its slot takes its place.
pub fn end_thread() {
    leave();
}

/// In a child of `fork`, which has its own streams and only the calling thread. The journal calls it
/// straight after the system call.
pub fn begin_in_child() {
    if is_on() {
        gate::open();
        objects::forget_states();
        replay::forget_progress();
        client::make_tracker();
        register::own_segment().inspect(|own| part::begin_in_child(own));
    }
}
