//! Requests that a thread leaves outstanding while it goes on, and those that it never comes back to.
//!
//! Invariant: an object that is intermediate for an early reply is listed by its agent or, once that
//! has gone, by its slot. No thread gets a slot that lists an object or still expects an answer.
//!
//! An agent that goes cannot put its objects back itself, since they may have been freed. The next
//! thread that waits for one does that.

use super::Agent;
use super::slot::{EARLY_REPLIES, Mailbox};
use crate::state::Mode;
use crate::{Client, ObjectId, Platform, State, ThreadId, Word};

/// Which of a thread's tallies gathers the answers to a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Reply(u8);

impl Reply {
    /// For a request that the thread waits for at once.
    pub(crate) const AWAITED: Reply = Reply(EARLY_REPLIES as u8);

    pub(super) fn index(self) -> usize {
        usize::from(self.0)
    }
}

/// For each early reply in use, the object and the word that it had.
#[derive(Default)]
pub(crate) struct EarlyReplies([Option<(ObjectId, Word)>; EARLY_REPLIES]);

impl EarlyReplies {
    pub(crate) fn unused(&self) -> Option<Reply> {
        self.0.iter().position(Option::is_none).map(|index| Reply(index as u8))
    }

    pub(crate) fn open(&mut self, reply: Reply, object: ObjectId, before: Word) {
        self.0[reply.index()] = Some((object, before));
    }

    pub(crate) fn close(&mut self, reply: Reply) {
        if reply != Reply::AWAITED {
            self.0[reply.index()] = None;
        }
    }

    pub(crate) fn find(&self, object: ObjectId) -> Option<(Reply, Word)> {
        self.0.iter().enumerate().find_map(|(index, entry)| {
            entry.filter(|entry| entry.0 == object).map(|entry| (Reply(index as u8), entry.1))
        })
    }

    pub(crate) fn is_for(&self, reply: Reply, object: ObjectId, before: Word) -> bool {
        self.0[reply.index()] == Some((object, before))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.iter().all(Option::is_none)
    }
}

impl<C: Client> Agent<'_, C> {
    /// For a thread that has waited `round` rounds for `word` to change. If the thread that made it
    /// intermediate has gone, puts the object back. It is not a safe point.
    pub(crate) fn undo_if_abandoned(&self, state: &State, word: Word, round: u32) {
        if word.mode() == Mode::Intermediate && round >= C::Platform::SPINS {
            let mut mailbox: Mailbox<'_, C> = self.tracker.slot(ThreadId(word.who())).lock();
            if let Some((reply, before)) = mailbox.abandoned().find(state.id())
                && state.replace(word, before)
            {
                mailbox.abandoned().close(reply);
            }
        }
    }
}
