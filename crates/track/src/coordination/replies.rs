//! Requests that a thread leaves outstanding while it goes on, and those that it never comes back to.
//!
//! Invariant: a member's claim is listed in its slot from when `request` returns until the member
//! takes it back or the object is put back, and just one of those two happens, under the slot's
//! lock. No thread gets a slot that lists a claim or still expects an answer.
//!
//! A listed claim *lapses* when its member grants a request for the object, or goes. The object may
//! have been freed by then, so it is left to the next thread that waits for it to put it back.
//! A relaxed thread's claims guard its buffered stores: they are never listed, and never lapse.

use super::Agent;
use super::slot::{EARLY_REPLIES, Mailbox};
use crate::bounded::Bounded;
use crate::state::Mode;
use crate::{Claim, Client, ObjectId, Platform, State, ThreadId, Word};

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

    pub(crate) fn is_for(&self, reply: Reply, object: ObjectId, before: Word) -> bool {
        self.0[reply.index()] == Some((object, before))
    }
}

struct Listing {
    object: ObjectId,
    before: Word,
    reply: Reply,
    has_lapsed: bool,
}

/// The claims that a slot lists.
#[derive(Default)]
pub(super) struct Listings(Bounded<Listing, EARLY_REPLIES>);

impl Listings {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn lapse(&mut self, object: ObjectId) {
        self.0.iter_mut().for_each(|listing| listing.has_lapsed |= listing.object == object);
    }

    pub(super) fn lapse_all(&mut self) {
        self.0.iter_mut().for_each(|listing| listing.has_lapsed = true);
    }
}

/// What a waiter has found out about the word that is in its way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Obstacle {
    /// It was a lapsed claim, and the object is back.
    Removed,
    /// It is a member's claim, which may stand for ever unless the member is asked.
    Listed,
    /// It is anything else, or it is too soon to look.
    Unknown,
}

impl<C: Client> Agent<'_, C> {
    /// Lets a claim lapse from now on.
    pub(crate) fn list(&self, object: ObjectId, claim: &Claim) {
        let listing: Listing =
            Listing { object, before: claim.before, reply: claim.reply, has_lapsed: false };
        self.slot.lock().listings().0.push(listing);
    }

    /// Takes a claim back. Fails if another thread has put the object back already.
    pub(crate) fn unlist(&self, claim: &Claim) -> bool {
        let mut mailbox: Mailbox<'_, C> = self.slot.lock();
        let listings: &mut Listings = mailbox.listings();
        let index: Option<usize> = listings.0.iter().position(|it| it.reply == claim.reply);
        index.and_then(|index| listings.0.remove(index)).is_some()
    }

    /// For a thread that has waited `round` rounds for `word` to change. Puts the object back if
    /// the claim on it has lapsed, or is this thread's own. It is not a safe point.
    pub(crate) fn undo_if_lapsed(&self, state: &State, word: Word, round: u32) -> Obstacle {
        if word.mode() != Mode::Intermediate || round < C::Platform::SPINS {
            return Obstacle::Unknown;
        }
        let claimant: ThreadId = ThreadId(word.who());
        let mut mailbox: Mailbox<'_, C> = self.tracker.slot(claimant).lock();
        let listings: &mut Listings = mailbox.listings();
        let Some(index): Option<usize> = listings.0.iter().position(|it| it.object == state.id())
        else {
            return Obstacle::Unknown;
        };
        let listing: &Listing = &listings.0[index];
        if (listing.has_lapsed || claimant == self.id) && state.replace(word, listing.before) {
            listings.0.remove(index);
            return Obstacle::Removed;
        }
        Obstacle::Listed
    }
}
