//! A transaction's life. Nesting is closed: an inner block can be cancelled alone, and keeps its locks.

use super::part::{self, IS_USED, Level, Logs, Part, Phase};
use super::rivals::TURN;
use super::{holding, turns};
use crate::control;
use crate::platform::{self, landmarks, register, system};
use crate::support::message;
use crate::support::plain::Plain;
use crate::support::spin::Backoff;
use crate::thread::segment::Segment;
use crate::thread::{self, registry};
use crate::transaction::Checkpoint;
use crate::{hypotheses, journal};
use core::sync::atomic::{AtomicBool, Ordering, compiler_fence};
use raddle_abi::blocks::{CANCELLED, IN_BLOCK, MUST_OPEN, MUST_OPEN_FOR_HEAP, RESTARTED};
use raddle_abi::options::Policy;
use raddle_track::contest::{Losses, Ticket};

/// A retry also ends after this long, in case code that is not instrumented has made the change.
const LONGEST_WATCH_MILLIS: u64 = 1000;
/// Blocks that write before they retry wake one another. After this many turns they pause between.
const EAGER_RETRIES: u32 = 16;

/// The logs of the thread that has called the runtime's entry point.
macro_rules! logs {
    ($own:ident) => {
        // SAFETY: the segment is the calling thread's, and no caller keeps the logs across this.
        unsafe { $own.blocks.logs() }
    };
}

#[inline(always)]
pub fn begin(checkpoint: Checkpoint) {
    let own: &'static Segment = register::own_segment().unwrap_or_else(platform::adopt_thread);
    let is_outermost: bool = !own.blocks.is_active();
    if is_outermost {
        if own.blocks.first_duties.get() == 0 {
            set_up(own);
        }
        own.blocks.set_phase(Phase::Running);
        // Orders it for signal handlers.
        compiler_fence(Ordering::SeqCst);
    } else if logs!(own).levels.last().is_some_and(|it| it.stack_top > own.header.stack_top.get()) {
        refuse_abandoned();
    } else {
        own.blocks.may_cancel.set(true);
        compiler_fence(Ordering::SeqCst);
    }
    let logs: &mut Logs = logs!(own);
    let (undo, actions) = (logs.undo.mark(), logs.actions.mark());
    logs.levels.push(Level { checkpoint, stack_top: own.header.stack_top.get(), undo, actions });
    if is_outermost {
        start(own);
    }
}

#[cold]
fn set_up(own: &Segment) {
    if journal::is_on() {
        message::fatal(format_args!(
            "a run with atomic blocks cannot be recorded; run it without `raddle record`"
        ));
    } else if control::is_on() && control::policy() == Policy::Relaxed {
        message::fatal(format_args!(
            "policy `relaxed` lets loads see an atomic block half done; choose `hybrid` or `optimistic`"
        ));
    }
    let has_own_heap: bool = landmarks::set_up();
    announce_blocks();
    own.blocks.permits.reset();
    own.blocks
        .first_duties
        .set(IN_BLOCK | MUST_OPEN | if has_own_heap { MUST_OPEN_FOR_HEAP } else { 0 });
}

/// Prebuilt container code has had no barriers so far, and no thread may still be in it when a block runs.
fn announce_blocks() {
    static IS_KNOWN_TO_ALL: AtomicBool = AtomicBool::new(false);
    IS_USED.store(true, Ordering::SeqCst);
    if control::is_on()
        && !IS_KNOWN_TO_ALL.load(Ordering::SeqCst)
        && let Some(mut running) = control::enter_running()
    {
        hypotheses::drop_all_permits(&mut running);
        running.finish_use();
        IS_KNOWN_TO_ALL.store(true, Ordering::SeqCst);
    }
}

/// Starts an attempt at the outermost block.
#[inline(always)]
fn start(own: &'static Segment) {
    let part: &Part = &own.blocks;
    // A stamp that is four billion attempts old can cause only a needless conflict.
    part.serial.set(part.serial.get().wrapping_add(1));
    part.is_doomed.set(false);
    part.set_phase(Phase::Running);
    part.duties.set(part.first_duties.get());
    hypotheses::begin(own);
    if !part.has_turn.get() {
        take_turn(own);
    }
}

#[cold]
fn take_turn(own: &'static Segment) {
    if !control::is_on() {
        return turns::take();
    }
    // It holds nothing yet, so nothing dooms it.
    let is_held: bool =
        control::enter_running().is_some_and(|mut it| holding::hold(&mut it, TURN, false));
    own.blocks.has_turn.set(is_held);
}

#[inline(always)]
pub fn end() {
    let Some(own) = part::active() else { return };
    let logs: &mut Logs = logs!(own);
    let level: Option<Level> = logs.levels.pop();
    if level.is_some_and(|it: Level| it.stack_top > own.header.stack_top.get()) {
        refuse_abandoned();
    }
    logs.pinned = logs.pinned.min(logs.levels.len());
    if logs.levels.is_empty() {
        commit(own);
    } else if logs.pinned == logs.levels.len() {
        take_signals_again(own);
    }
}

/// Every open block is pinned, so nothing that a handler does can be undone.
pub(super) fn take_signals_again(own: &Segment) {
    own.blocks.may_cancel.set(false);
    deliver_signals(own);
}

#[inline(always)]
fn commit(own: &'static Segment) {
    logs!(own).undo.clear();
    let_go(own);
    if !logs!(own).actions.is_empty() {
        logs!(own).actions.commit();
    }
    finish(own);
}

/// Ends an attempt, whose writes are final or undone.
#[inline(always)]
fn let_go(own: &'static Segment) {
    let (part, logs): (&Part, &Logs) = (&own.blocks, logs!(own));
    let is_simple: bool =
        part.duties.get() & MUST_OPEN != 0 && !logs.has_locks && logs.made.is_empty();
    part.set_phase(Phase::Tidying);
    compiler_fence(Ordering::SeqCst);
    if !is_simple || !control::is_on() {
        let_go_slowly(own);
    }
    part.duties.set(0);
    hypotheses::end(own);
}

#[inline(never)]
fn let_go_slowly(own: &'static Segment) {
    if !control::is_on() {
        return turns::give_back();
    }
    if own.blocks.duties.get() & MUST_OPEN == 0 {
        own.permits.expire();
    }
    while let Some(id) = logs!(own).made.pop() {
        own.blocks.permits.revoke(id);
    }
    if core::mem::take(&mut logs!(own).has_locks)
        && let Some(mut running) = control::enter_running()
    {
        running.tracked().before_release();
    }
}

#[inline(always)]
fn finish(own: &'static Segment) {
    logs!(own).losses = Losses::default();
    own.blocks.is_wary.set(false);
    own.blocks.set_ticket(Ticket::NONE);
    compiler_fence(Ordering::SeqCst);
    own.blocks.set_phase(Phase::Idle);
    deliver_signals(own);
}

#[inline(always)]
fn deliver_signals(own: &Segment) {
    compiler_fence(Ordering::SeqCst);
    if own.header.deferred_signals.get() != 0 {
        thread::deliver_deferred(&own.header);
    }
}

pub fn cancel() -> ! {
    let own: &'static Segment = revocable("raddle_cancel", |logs| logs.levels.len() - 1);
    let level: Level = roll_back(own, logs!(own).levels.len() - 1);
    resume(own, level, CANCELLED)
}

/// Follows each use of the tracker in a block. The thread must be outside the runtime.
#[inline(always)]
pub fn give_way_if_doomed() {
    if let Some(own) = part::active().filter(|own| own.blocks.is_doomed()) {
        give_way(own);
    }
}

#[cold]
fn give_way(own: &'static Segment) -> ! {
    let level: Level = roll_back(own, 0);
    let_go(own);
    logs!(own).losses = logs!(own).losses.and_one();
    // The winner asks again soon, unless it has had to give way itself.
    let rounds: u32 = logs!(own).losses.patience();
    let mut backoff: Backoff = Backoff::default();
    if let Some(mut running) = control::enter_running() {
        let wanted = (0..rounds).take_while(|_| own.blocks.is_wanted.get());
        running.tracked().blocking(|| wanted.for_each(|_| backoff.wait()));
    }
    start(own);
    resume(own, level, RESTARTED)
}

pub fn retry() -> ! {
    let own: &'static Segment = revocable("raddle_retry", |_| 0);
    let part: &Part = &own.blocks;
    let level: Level = roll_back(own, 0);
    let (losses, is_wary): (Losses, bool) = (logs!(own).losses.and_one(), part.is_wary.get());
    // The locks stay, to turn into biases when the thread parks.
    logs!(own).has_locks = false;
    let_go(own);
    // A signal's handler may run blocks of its own meanwhile.
    logs!(own).levels.truncate(0);
    part.set_ticket(Ticket::NONE);
    let alarm: u32 = part.alarm.load(Ordering::SeqCst);
    part.set_phase(if control::is_on() { Phase::Watching } else { Phase::Idle });
    // A handler's writes would wake nobody, since they are the thread's own.
    let has_handler: bool = own.header.deferred_signals.get() != 0;
    deliver_signals(own);
    let mut has_lost_share: bool = false;
    control::blocking(|| {
        has_lost_share = part.is_doomed.get();
        if let Some(micros @ 1..) = losses.beyond(EAGER_RETRIES) {
            system::sleep_micros(micros.min(1000).into());
        }
        if has_handler {
            return;
        }
        if !control::is_on() {
            turns::await_commit();
        } else if part.phase() == Phase::Watching && !part.is_doomed.load(Ordering::SeqCst) {
            system::wait_on(&part.alarm, alarm, LONGEST_WATCH_MILLIS);
        }
    });
    part.set_phase(Phase::Running);
    compiler_fence(Ordering::SeqCst);
    part.is_wary.set(is_wary || has_lost_share);
    logs!(own).losses = losses;
    logs!(own).levels.push(Level { undo: logs!(own).undo.mark(), ..level });
    start(own);
    resume(own, level, RESTARTED)
}

/// The thread's segment, if it can roll back the block that `target` chooses.
fn revocable(function: &str, target: impl FnOnce(&Logs) -> usize) -> &'static Segment {
    let Some(own) = part::active() else {
        message::fatal(format_args!(
            "`{function}` was called outside an atomic block; put it in one"
        ))
    };
    if target(logs!(own)) < logs!(own).pinned {
        message::fatal(format_args!(
            "`{function}` cannot undo this atomic block, {}",
            match control::is_on() {
                true =>
                    "which has done I/O or called prebuilt code, such as that of `std::string`; \
                    move that call after it",
                false =>
                    "which has called a function with no transactional version while races or conflicts are \
                    looked for; run it in mode `atomic`",
            }
        ));
    }
    own
}

/// Undoes the block at this depth, which stays open, and closes those in it.
fn roll_back(own: &'static Segment, depth: usize) -> Level {
    let (logs, duties): (&mut Logs, u8) = (logs!(own), own.blocks.duties.get());
    let level: Level = logs.levels[depth];
    logs.levels.truncate(depth + 1);
    // SAFETY: the transaction still has what it wrote, and the block's function is one of our callers.
    unsafe { logs.undo.roll_back(level.undo, &level.checkpoint) };
    // So that `free` frees.
    own.blocks.duties.set(0);
    logs.actions.roll_back(level.actions);
    own.blocks.duties.set(duties);
    level
}

fn resume(own: &Segment, level: Level, outcome: u32) -> ! {
    control::abandon_call(own);
    own.header.stack_top.set(level.stack_top);
    // SAFETY: the block is open, so its function runs. No frame of the runtime's has anything to drop.
    unsafe { level.checkpoint.resume(outcome as usize) }
}

#[cold]
pub(super) fn refuse_abandoned() -> ! {
    message::fatal(format_args!("`longjmp` leaves an atomic block; leave it by `return` or `goto`"))
}

/// `pthread_exit` and cancellation commit the blocks that they leave, which are irrevocable by then.
pub fn end_thread() {
    if let Some(own) = part::active() {
        if control::is_on() {
            control::come_in();
        }
        logs!(own).levels.truncate(0);
        logs!(own).pinned = 0;
        commit(own);
    }
}

/// In a child of `fork`, which has a new tracker. The other threads' transactions never happened.
pub fn begin_in_child(own: &Segment) {
    for other in registry::used_slots().map(Segment::of).filter(|_| IS_USED.get()) {
        let part: &Part = &other.blocks;
        part.permits.expire();
        part.has_turn.set(false);
        if core::ptr::eq(other, own) || part.phase() == Phase::Idle {
            continue;
        }
        // SAFETY: its thread is gone.
        let logs: &mut Logs = unsafe { part.logs() };
        if let Some(level) = logs.levels.get(logs.pinned).filter(|_| part.is_active()) {
            // SAFETY: its stack is still mapped, and is not ours. No other thread is left to use the bytes.
            unsafe { logs.undo.roll_back(level.undo, &Checkpoint::default()) };
        }
        // SAFETY: all zeroes is an empty log. The old ones may be half changed, so they are not dropped.
        unsafe { core::ptr::from_mut(logs).write_bytes(0, 1) };
        part.duties.set(0);
        part.set_phase(Phase::Idle);
    }
    if !own.blocks.is_active() {
        turns::forget();
    }
}
