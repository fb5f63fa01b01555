//! The start and the end of an attempt, and the wait between two.
//!
//! An attempt lets go of its locks before it drops the values in its log or runs any waker or
//! action, so those may panic, or start transactions of their own.

use std::any::Any;
use std::mem::{replace, take};
use std::panic::resume_unwind;
use std::time::Instant;

use raddle_track::contest::Losses;
use raddle_track::{ObjectId, Platform, Std};

use super::context::Action;
use super::dispose::Orphans;
use super::{Context, Lane, Running, locks, relaxed, turns, versioned};
use crate::log::{Flags, Ticket, UndoLog};
use crate::random::random;
use crate::sleep::{self, Alarms, Watch};
use crate::stats::Event;
use crate::{Policy, StmError, policy};

/// A loser spins this many times, for twice as long each time, before it gives up its core.
const SPINNING_LOSSES: u32 = 4;

/// The payload that unwinds a body so that it can run again.
pub(super) struct GiveWay;

/// Why an attempt did not commit.
pub(crate) enum Setback {
    Conflict(Standing),
    Retry(Watch),
}

/// What a transaction takes from a lost attempt to the next.
#[derive(Clone, Copy)]
pub(crate) struct Standing {
    ticket: Ticket,
    wants_token: bool,
}

impl Lane<'_> {
    #[inline(always)]
    pub(crate) fn begin(self) {
        assert!(self.public().begin(), "a transaction cannot start inside another");
    }

    /// Ends the attempt, whose body has returned a value.
    #[inline(always)]
    pub(crate) fn commit(self) -> Result<(), Standing> {
        let mut log: Running<'_> = self.enter();
        if log.flags.has(Flags::ALL) || sleep::anyone_watches() {
            crate::unlikely();
            return self.context.commit_with_extras(log);
        }
        log.reads.clear_unindexed();
        log.undo.scalars.clear_unindexed();
        self.public().end();
        Ok(())
    }
}

impl Context {
    /// Makes the attempt that has just begun fail if it is waiting for a lock after `deadline`.
    pub(crate) fn limit_waits(&self, deadline: Instant) {
        let mut log: Running<'_> = self.enter();
        log.deadline = Some(deadline);
        log.flags.raise(Flags::CHORES);
    }

    /// Backs off after a conflict, which `losses` does not count yet. An attempt must begin next.
    #[cold]
    pub(crate) fn back_off(&self, standing: Standing, losses: Losses, deadline: Option<Instant>) {
        if standing.wants_token {
            if self.await_token(deadline) {
                return;
            }
        } else if let Some(sleeps) = losses.beyond(SPINNING_LOSSES) {
            self.park();
            Std::sleep(sleeps.saturating_mul(4));
        } else {
            (0..random() % losses.patience()).for_each(|_| std::hint::spin_loop());
        }
        let mut log: Running<'_> = self.enter();
        log.ticket = standing.ticket;
        log.flags.raise(Flags::EXTRAS);
    }

    #[inline(never)]
    fn commit_with_extras(&self, mut log: Running<'_>) -> Result<(), Standing> {
        log.moves = log.moves.saturating_add(log.exclusive.len() as u32);
        let has_moved_many: bool = log.moves >= turns::MOVES;
        if has_moved_many {
            log.moves = 0;
        }
        if log.flags.has(Flags::ALERTS | Flags::CHORES) || sleep::anyone_watches() {
            self.commit_slowly(log)?;
        } else {
            commit_without_chores(log);
        }
        if has_moved_many && policy() == Policy::Adaptive {
            self.pace();
        }
        Ok(())
    }

    #[inline(never)]
    fn commit_slowly(&self, mut log: Running<'_>) -> Result<(), Standing> {
        // A wound that comes this late is best served by committing.
        let valid: bool = !log.flags.has(Flags::FAILED)
            && (log.pending.is_empty() || relaxed::settle(&mut log).is_ok())
            && versioned::validate(&mut log).is_ok();
        if !valid {
            return Err(self.abort(log, Event::Invalidated));
        }
        log.invisible.clear();
        if turns::is_probing() && log.undo.has_changes() {
            turns::set_probing(false);
        }
        let mut alarms: Alarms = Alarms::default();
        if sleep::anyone_watches() {
            log.undo.keys().for_each(|key| alarms.add_watchers_of(key.id()));
        }
        if !log.flags.has(Flags::CHORES) {
            commit_without_chores(log);
            return Ok(());
        }
        versioned::unlock(&mut log, 0, 0);
        if self.is_cancelled.get() {
            self.public().counts.add(Event::Uncommitted);
        }
        let mut leftovers: Leftovers<'_> = self.end(log);
        drop(alarms);
        take(&mut leftovers.actions).into_iter().for_each(|action| action());
        Ok(())
    }

    /// Ends the attempt, whose body has returned `error`.
    #[cold]
    pub(crate) fn stop(&self, error: StmError) -> Setback {
        let mut log: Running<'_> = self.enter();
        if self.is_irrevocable.get() {
            self.abort(log, Event::Panic);
            panic!("an irrevocable transaction cannot run again, but it returned {error:?}");
        }
        if error == StmError::Failure
            || log.flags.has(Flags::FAILED)
            || locks::stop_speculating(&mut log).is_err()
        {
            return Setback::Conflict(self.abort(log, Event::Retry));
        }
        let used: Vec<ObjectId> = (log.reads.keys().chain(log.shared.keys()))
            .chain(log.exclusive.iter().copied())
            .chain(log.undo.keys())
            .map(|key| key.id())
            .collect();
        drop(log);
        let watch: Watch = Watch::new(used);
        self.abort(self.enter(), Event::Retry);
        Setback::Retry(watch)
    }

    /// Ends the attempt, whose body has unwound.
    #[cold]
    pub(crate) fn unwound(&self, payload: Box<dyn Any + Send>) -> Setback {
        let mut log: Running<'_> = self.enter();
        if payload.is::<GiveWay>() {
            return Setback::Conflict(self.abort(log, Event::Wounded));
        }
        log.failure = None;
        self.abort(log, Event::Panic);
        resume_unwind(payload)
    }

    /// `cause` counts unless the attempt had failed already.
    fn abort(&self, mut log: Running<'_>, cause: Event) -> Standing {
        // SAFETY: the body has ended, and its references with it.
        unsafe { roll_back(&mut log) };
        self.public().counts.add(log.failure.unwrap_or(cause));
        self.public().counts.add(Event::Uncommitted);
        if log.ticket == Ticket::IRREVOCABLE {
            // That rank goes with the token.
            log.ticket = Ticket::NONE;
        }
        let standing: Standing =
            Standing { ticket: log.draw_ticket(), wants_token: self.wants_token.get() };
        let was_misused: bool = log.failure == Some(Event::Panic);
        drop(self.end(log));
        assert!(!was_misused, "a transaction was used from a `clone` that `read_atomic` called");
        standing
    }

    /// Clears up after an attempt that holds no versioned lock and no claim.
    fn end(&self, mut log: Running<'_>) -> Leftovers<'_> {
        let undo: UndoLog = replace(&mut log.undo, self.spare_undo.take().unwrap_or_default());
        log.reads.clear();
        log.flags.set(Flags::ALL, false);
        log.ticket = Ticket::NONE;
        log.failure = None;
        log.stays_visible = false;
        log.deadline = None;
        let orphans: Orphans = Orphans::new(take(&mut log.orphans));
        self.public().end();
        drop(log);
        self.token.take();
        for flag in [&self.wants_token, &self.is_irrevocable, &self.is_cancelled] {
            flag.set(false);
        }
        Leftovers {
            context: self,
            actions: self.actions.take(),
            undo: Some(undo),
            _orphans: orphans,
        }
    }
}

#[inline(always)]
fn commit_without_chores(mut log: Running<'_>) {
    versioned::unlock(&mut log, 0, 0);
    log.reads.clear();
    log.undo.forget();
    log.ticket = Ticket::NONE;
    log.flags.set(Flags::ALL, false);
    log.shared().end();
}

/// Undoes every write and lets go of every lock. It is a safe point.
///
/// # Safety
///
/// Nothing borrows the value of any variable.
pub(super) unsafe fn roll_back(log: &mut Running<'_>) {
    relaxed::cancel(log);
    // SAFETY: the caller's promise.
    unsafe { log.undo.roll_back(None, drop) };
    versioned::unlock(log, 0, 0);
    log.reads.clear();
    log.invisible.clear();
}

/// The user's values that an attempt leaves behind.
struct Leftovers<'a> {
    context: &'a Context,
    actions: Vec<Action>,
    undo: Option<UndoLog>,
    _orphans: Orphans,
}

impl Drop for Leftovers<'_> {
    fn drop(&mut self) {
        if let Some(mut undo) = self.undo.take() {
            undo.drop_values();
            self.context.spare_undo.set(Some(undo));
        }
    }
}
