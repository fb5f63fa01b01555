//! What a block does beyond reading and writing the program's memory.
//!
//! An effect that cannot be undone *pins* the open blocks, so that none of them can be cancelled, and makes
//! the transaction irrevocable. That takes [`TURN`] for writing, so every other transaction gives way by
//! the ordinary rule, and the oldest of several such gets it first.

use super::attempt::{self, give_way_if_doomed};
use super::part::{self, Logs, Phase};
use super::rivals::TURN;
use super::{barriers, holding, turns};
use crate::control;
use crate::platform::cxx::{Globals, Library};
use crate::platform::landmarks;
use crate::support::message;
use crate::support::span::Span;
use crate::thread::segment::Segment;
use crate::transaction::actions::{Call, When};
use raddle_track::contest::Ticket;

/// Precedes what cannot be undone. The thread must be outside the runtime, since it may start again here.
#[inline(always)]
pub fn before_effect() {
    if let Some(own) = part::active() {
        become_irrevocable(own);
    }
}

#[cold]
fn become_irrevocable(own: &'static Segment) {
    if !control::is_on() {
        return turns::pin(own);
    }
    if own.blocks.phase() == Phase::Running {
        if let Some(mut running) = control::enter_running() {
            // From here on, none of its locks may be one that it could lose.
            running.tracked().before_release();
            holding::hold(&mut running, TURN, true);
        }
        give_way_if_doomed();
        barriers::lock_private(own);
        barriers::open();
        own.blocks.set_ticket(Ticket::IRREVOCABLE);
        own.blocks.set_phase(Phase::Irrevocable);
    }
    turns::pin(own);
    attempt::take_signals_again(own);
}

/// Whether the code at `address` only throws an exception, which a block can undo.
#[inline(always)]
pub fn is_unwinder(address: usize) -> bool {
    part::is_active() && landmarks::throws(address)
}

/// The exception's memory is an allocation like any other, so only the library's counts need saving.
pub fn before_throw() {
    if let Some(library) = Library::linked() {
        barriers::save(Span::at(library.globals.as_ptr() as usize, size_of::<Globals>()));
    }
}

/// Precedes a `longjmp` to this stack pointer.
pub fn before_jump(stack: usize) {
    let Some(own) = part::active() else { return };
    // SAFETY: the part is this thread's, and the logs are not kept.
    if unsafe { own.blocks.logs() }.levels.last().is_some_and(|it| stack >= it.checkpoint.stack()) {
        attempt::refuse_abandoned();
    }
    become_irrevocable(own);
}

/// Another thread is initialising a C++ static, and needs its guard back. So a block waits by a retry.
#[inline]
pub fn wait_for_guard() {
    let Some(own) = part::active().filter(|_| control::is_on()) else { return };
    if own.blocks.phase() == Phase::Irrevocable {
        message::fatal(format_args!(
            "an irrevocable atomic block needs a C++ static that another thread is initialising; use the static \
             before the block's I/O"
        ));
    }
    attempt::retry();
}

/// Hears of a new heap block, which the code at `pc` asked for.
#[inline(always)]
pub fn allocated(address: usize, pc: usize) {
    // The loader keeps what it allocates for a library's thread-locals.
    if part::is_active() && !landmarks::is_in_loader(pc) {
        free_later(address, When::FreeAtUndo);
    }
}

/// Whether a block has put off freeing the heap block until it commits.
#[inline(always)]
pub fn defers_free(address: usize) -> bool {
    part::is_active() && free_later(address, When::FreeAtCommit)
}

#[inline(never)]
fn free_later(address: usize, when: When) -> bool {
    let Some(own) = part::active() else { return false };
    // SAFETY: the part is this thread's, and nothing here takes the logs again.
    let logs: &mut Logs = unsafe { own.blocks.logs() };
    let is_revocable: bool = logs.pinned < logs.levels.len();
    if is_revocable {
        // SAFETY: by then the program has freed the block, or has never had it.
        unsafe {
            logs.actions.add(when, Call { function: landmarks::free, arguments: [address, 0] })
        };
    }
    is_revocable
}
