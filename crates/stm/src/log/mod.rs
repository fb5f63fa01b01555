//! What a thread's running transaction has done. Between transactions it is empty.
//!
//! It is the thread's `Local` in the tracker, so other threads consult it while this one is
//! outside the library.

mod flags;
mod trail;
mod undo;

use std::time::Instant;

pub(crate) use flags::Flags;
pub(crate) use raddle_track::contest::Ticket;
use raddle_track::{Claim, ThreadId};
use trail::Trail;
pub(crate) use undo::{Mark, UndoLog};

use crate::scalar::{Bits, Scalar};
use crate::stats::Event;
use crate::variable::Key;
use crate::{StmError, StmResult};

#[derive(Default)]
#[repr(C)]
pub(crate) struct Log {
    pub(crate) flags: Flags,
    pub(crate) ticket: Ticket,
    /// Variables read under biased locks, with repeats. These keys are never followed.
    pub(crate) reads: Trail<Key>,
    /// Variables written, under either kind of lock.
    pub(crate) undo: UndoLog,
    /// Versioned locks held alone.
    pub(crate) exclusive: Vec<Key>,
    /// Versioned locks held for reading, once each. Some may have become exclusive since.
    pub(crate) shared: Trail<Key>,
    /// Scalars read with no lock, and their versions.
    pub(crate) invisible: Vec<(Key, u64)>,
    /// Whether this attempt has had its fill of reads with no lock.
    pub(crate) stays_visible: bool,
    pub(crate) pending: Vec<Pending>,
    /// How many nested scopes are open.
    pub(crate) scopes: u32,
    /// Variables under biased locks that a nested `read_atomic` is cloning.
    pub(crate) peeks: Vec<Key>,
    /// Variables with no handles left, which the end of this attempt must dispose of.
    pub(crate) orphans: Vec<Orphan>,
    /// Locks that were revoked or versioned, since the thread last looked at its pace.
    pub(crate) moves: u32,
    pub(crate) failure: Option<Event>,
    /// When this attempt stops waiting for locks.
    pub(crate) deadline: Option<Instant>,
}

impl Log {
    /// The start of every step of a transaction that has left the fast path.
    #[inline]
    pub(crate) fn check(&mut self) -> StmResult<()> {
        if self.flags.has(Flags::FROZEN | Flags::FAILED | Flags::WOUNDED) {
            return Err(self.refuse_step());
        }
        Ok(())
    }

    #[cold]
    fn refuse_step(&mut self) -> StmError {
        // The panic has to wait for the end of the attempt: its hook is the user's code.
        self.fail(if self.flags.has(Flags::FROZEN) { Event::Panic } else { Event::Wounded })
    }

    /// Dooms the attempt, even if the body should swallow the error.
    #[cold]
    pub(crate) fn fail(&mut self, cause: Event) -> StmError {
        self.flags.raise(Flags::FAILED);
        self.failure.get_or_insert(cause);
        StmError::Failure
    }

    /// Whether a wait for a lock should end without it.
    pub(crate) fn gives_up(&self) -> bool {
        self.flags.has(Flags::WOUNDED) || self.deadline.is_some_and(|end| Instant::now() >= end)
    }

    /// Fails after a wait for a lock that came to nothing.
    pub(crate) fn lose(&mut self) -> StmError {
        self.fail(if self.flags.has(Flags::WOUNDED) { Event::Wounded } else { Event::Refused })
    }

    /// Only a transaction that has met no conflict may read without locks. So none is overtaken
    /// twice, and the oldest always commits.
    #[inline]
    pub(crate) fn may_speculate(&self) -> bool {
        self.ticket == Ticket::NONE && !self.stays_visible
    }

    pub(crate) fn draw_ticket(&mut self) -> Ticket {
        if self.ticket == Ticket::NONE {
            self.ticket = Ticket::draw();
            self.flags.raise(Flags::EXTRAS);
        }
        self.ticket
    }

    pub(crate) fn note_speculation(&mut self) {
        let any: bool = !self.invisible.is_empty() || !self.pending.is_empty();
        self.flags.set(Flags::SPECULATING, any);
    }
}

/// A scalar that the relaxed policy has used ahead of its lock.
pub(crate) struct Pending {
    pub(crate) scalar: Scalar,
    /// Taken out while it is awaited.
    pub(crate) claim: Option<Claim>,
    pub(crate) load: Option<EarlyLoad>,
    pub(crate) store: Option<Bits>,
}

#[derive(Clone, Copy)]
pub(crate) struct EarlyLoad {
    pub(crate) bits: Bits,
    pub(crate) owner: ThreadId,
    /// The owner's serial number at the time. While it lasts, so does the value.
    pub(crate) serial: u64,
}

/// A `TVar` whose last handle has gone.
#[derive(Clone, Copy)]
pub(crate) struct Orphan {
    pub(crate) key: Key,
    pub(crate) is_scalar: bool,
    /// Drops the value and frees the memory, on any thread.
    pub(crate) free: unsafe fn(Key),
}
