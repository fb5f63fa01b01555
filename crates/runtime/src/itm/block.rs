//! How blocks begin, commit, start again and are cancelled.
//!
//! Invariant: a thread has a [`Frame`] for each open block that may be cancelled, and for the outermost
//! one if it may lose a conflict or is probed. It logs exactly while it has one. Other blocks nest flat.

use super::frame::{Frame, Properties};
use super::gate::{self, Hold};
use super::governor;
use super::stripes::Lost;
use super::thread::Own;
use crate::support::message;
use crate::transaction::Checkpoint;
use crate::transaction::actions::{Actions, Call, When};
use crate::transaction::exceptions::Exceptions;
use core::mem;
use core::sync::atomic::{AtomicU64, Ordering};
use raddle_track::contest::Ticket;

/// A transaction runs alone after losing this many conflicts.
const MOST_LOSSES: u32 = 8;

/// What the block is to do: the ABI's `_ITM_actions`.
mod answer {
    pub const INSTRUMENTED: u32 = 0x1;
    pub const UNINSTRUMENTED: u32 = 0x2;
    pub const SAVE_VARIABLES: u32 = 0x4;
    pub const RESTORE_VARIABLES: u32 = 0x8;
    pub const SKIP: u32 = 0x10;
}

/// Begins a block, and answers which path it is to take. `own` gives the thread its state if it has none.
///
/// # Safety
///
/// The checkpoint's function must not return before the block has ended.
#[inline(always)]
pub unsafe fn begin(
    properties: Properties,
    checkpoint: &Checkpoint,
    own: impl FnOnce() -> Own,
) -> u32 {
    if let Some(mut own) = Own::find()
        && own.depth == 0
        && properties.has(Properties::PLAIN)
        && gate::enter_kept(own.peer)
    {
        (own.depth, own.is_quick) = (1, true);
        return answer::UNINSTRUMENTED;
    }
    begin_slowly(properties, checkpoint, own)
}

#[inline(never)]
fn begin_slowly(properties: Properties, checkpoint: &Checkpoint, own: impl FnOnce() -> Own) -> u32 {
    let own: Own = own();
    if own.depth == 0 {
        return own.attempt(properties, checkpoint, true);
    }
    own.add_chore();
    if !properties.is_revocable() {
        own.become_irrevocable();
    }
    own.open(properties, checkpoint, false)
}

impl Own {
    #[inline(always)]
    fn attempt(mut self, properties: Properties, checkpoint: &Checkpoint, may_share: bool) -> u32 {
        self.hold = gate::enter(self.peer, &mut self.pace, may_share && properties.is_revocable());
        self.shares = self.hold == Hold::Parallel;
        let is_probed: bool = self.hold == Hold::Probed && may_share && properties.is_revocable();
        self.open(properties, checkpoint, self.shares || is_probed)
    }

    #[inline(always)]
    fn open(mut self, properties: Properties, checkpoint: &Checkpoint, must_log: bool) -> u32 {
        if must_log || !properties.has(Properties::NO_CANCEL) {
            let frame: Frame = Frame {
                checkpoint: *checkpoint,
                properties,
                depth: self.depth,
                undo: self.undo.mark(),
                actions: self.actions.mark(),
                exceptions: self.exceptions.mark(),
            };
            self.frames.push(frame);
            self.logs = true;
        }
        self.depth += 1;
        let is_logged: bool = self.logs && properties.has(Properties::INSTRUMENTED);
        if is_logged || !properties.has(Properties::UNINSTRUMENTED) {
            answer::INSTRUMENTED | answer::SAVE_VARIABLES
        } else {
            answer::UNINSTRUMENTED
        }
    }

    /// Makes the commit take its slow path.
    #[inline]
    pub(super) fn add_chore(mut self) {
        if mem::take(&mut self.is_quick) {
            self.hold = Hold::Kept;
        }
    }

    /// Ends the innermost block. It cannot fail.
    #[inline(always)]
    pub fn commit(mut self) {
        if !self.is_quick {
            return self.commit_slowly();
        }
        (self.depth, self.is_quick) = (0, false);
        self.peer.count_end();
        gate::step_out(self.peer);
    }

    #[inline(never)]
    fn commit_slowly(mut self) {
        if self.depth > 1 {
            self.depth -= 1;
            if self.frames.last().is_some_and(|frame| frame.depth == self.depth) {
                self.keep_frames(self.frames.len() - 1);
            }
            return;
        }
        if self.hold == Hold::Probed && self.may_have_changed() {
            gate::answer_probe(self.peer);
        }
        self.keep_frames(0);
        // Their destructors belong inside the transaction, which is alone if it has caught any.
        if !self.exceptions.is_empty() {
            self.with_exceptions(Exceptions::commit);
        }
        self.end();
        if !self.actions.is_empty() {
            self.with_actions(Actions::commit);
        }
    }

    #[cold]
    fn may_have_changed(mut self) -> bool {
        let outermost: Option<Frame> = self.frames.first().copied();
        // SAFETY: the transaction is alone.
        outermost.is_none_or(|frame| unsafe { self.undo.shows_change(&frame.checkpoint) })
    }

    #[inline(always)]
    fn keep_frames(mut self, count: usize) {
        self.frames.truncate(count);
        if count == 0 {
            self.logs = false;
            self.undo.clear();
        }
    }

    /// Ends an attempt, whose writes have been kept or undone.
    #[inline(always)]
    fn leave(mut self) {
        if mem::take(&mut self.shares) {
            self.locks.release();
        }
        self.depth = 0;
        gate::leave(self.peer, &self.pace, self.hold);
    }

    #[inline(always)]
    fn end(mut self) {
        self.peer.count_end();
        (self.losses, self.id) = (0, 0);
        // Before the locks go, so that nobody takes a finished transaction for an older rival.
        if self.peer.ticket() != Ticket::NONE {
            self.peer.set_ticket(Ticket::NONE);
        }
        self.leave();
    }

    fn with_actions(mut self, work: impl FnOnce(&mut Actions)) {
        let mut actions: Actions = mem::replace(&mut self.actions, Actions::new());
        work(&mut actions);
        self.actions = actions;
    }

    fn with_exceptions(mut self, work: impl FnOnce(&mut Exceptions)) {
        let empty: Exceptions = Exceptions::new(self.exceptions.library);
        let mut exceptions: Exceptions = mem::replace(&mut self.exceptions, empty);
        work(&mut exceptions);
        self.exceptions = exceptions;
    }

    /// Undoes all since the frame at `index` began, and drops it.
    fn roll_back(mut self, index: usize) -> Frame {
        let frame: Frame = self.frames[index];
        // SAFETY: the frame's block is open, its locks are still held, and the caller resumes it.
        unsafe {
            self.undo.roll_back(frame.undo, &frame.checkpoint);
            self.with_exceptions(|exceptions| exceptions.roll_back(frame.exceptions));
        }
        self.with_actions(|actions| actions.roll_back(frame.actions));
        self.keep_frames(index);
        self.depth = frame.depth;
        frame
    }

    /// Starts a transaction that shares again: after the one that it `lost` to, or else alone.
    #[cold]
    #[inline(never)]
    pub(super) fn restart(mut self, lost: Option<Lost>) -> ! {
        let frame: Frame = self.roll_back(0);
        self.leave();
        self.losses += 1;
        let may_share: bool = lost.map(Lost::wait).is_some() && self.losses < MOST_LOSSES;
        let path: u32 = self.attempt(frame.properties, &frame.checkpoint, may_share);
        let answer: u32 = path & !answer::SAVE_VARIABLES | answer::RESTORE_VARIABLES;
        // SAFETY: the block is open, and the library's frames have nothing to drop.
        unsafe { frame.checkpoint.resume(answer as usize) }
    }

    /// Undoes the innermost block, or the outermost, and goes on after it.
    pub fn cancel(self, is_outer: bool) -> ! {
        let can_cancel = |frame: &Frame| !frame.properties.has(Properties::NO_CANCEL);
        let index: Option<usize> = match is_outer {
            true => self.frames.iter().position(can_cancel),
            false => self.frames.iter().rposition(can_cancel),
        };
        let Some(index) = index else {
            message::fatal(format_args!(
                "a transaction was cancelled that the compiler said would not be; cancel only with \
                 `__transaction_cancel`, inside `__transaction_atomic`"
            ))
        };
        let frame: Frame = self.roll_back(index);
        if frame.depth == 0 {
            self.end();
        }
        // SAFETY: the block was open, and the library's frames have nothing to drop.
        unsafe { frame.checkpoint.resume((answer::SKIP | answer::RESTORE_VARIABLES) as usize) }
    }

    /// Makes sure that the transaction is alone and will lose no conflict, which may start it again.
    /// Only the program can then undo it, by cancelling a block that is open.
    pub fn become_irrevocable(self) {
        if self.shares {
            self.restart(None);
        }
        if self.frames.iter().all(|frame| frame.properties.has(Properties::NO_CANCEL)) {
            self.keep_frames(0);
        }
    }

    #[inline(always)]
    pub fn is_in_transaction(self) -> bool {
        self.depth != 0
    }

    /// Forgets the other threads, in the child of a `fork` that ran as an irrevocable transaction.
    pub fn survive_fork(mut self) {
        self.add_chore();
        gate::hold_in_child(self.peer);
        governor::reset_in_child();
        self.hold = Hold::Held;
    }

    /// A number above one, which nested blocks share and no other transaction has.
    pub fn id(mut self) -> u64 {
        static NEXT: AtomicU64 = AtomicU64::new(2);
        if self.id == 0 {
            self.add_chore();
            self.id = NEXT.fetch_add(1, Ordering::SeqCst);
        }
        self.id
    }

    /// Has a call made at the transaction's commit or rollback. Outside one, that commit is now.
    ///
    /// # Safety
    ///
    /// The call must be sound to make then.
    #[inline]
    pub unsafe fn defer(mut self, when: When, call: Call) {
        // SAFETY: the caller's promise. With no log, nothing can bring a freed block back.
        unsafe {
            match when {
                _ if self.logs => self.actions.add(when, call),
                When::Commit if self.is_in_transaction() => {
                    self.add_chore();
                    self.actions.add(when, call);
                }
                When::Commit | When::FreeAtCommit => {
                    (call.function)(call.arguments[0], call.arguments[1]);
                }
                When::Undo | When::FreeAtUndo => {}
            }
        }
    }
}
