//! Claims that a member never comes back to.
//!
//! Invariant: a member's claim is listed in its slot from when `request` returns until the member
//! takes it back or the object is put back, and just one of those two happens, under the slot's
//! lock. No thread gets a slot that lists a claim or still expects an answer.
//!
//! A listed claim *lapses* when its member grants a request for the object, or goes. The object may
//! have been freed by then, so it is left to the next thread that waits for it to put it back.
//! A relaxed thread's claims guard its buffered stores: they are never listed, and never lapse.

use super::Agent;
use super::replies::{Listing, Listings};
use super::slot::Mailbox;
use crate::state::Mode;
use crate::{Claim, Client, ObjectId, Platform, State, ThreadId, Word};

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
