//! Requests that a thread leaves outstanding while it goes on.

use crate::bounded::Bounded;
use crate::{ObjectId, Word};

/// How many requests a thread can leave outstanding while it goes on.
pub(crate) const EARLY_REPLIES: usize = if cfg!(test) { 1 } else { 8 };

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

/// A member's open claim; see [`super::lapses`].
pub(super) struct Listing {
    pub(super) object: ObjectId,
    pub(super) before: Word,
    pub(super) reply: Reply,
    pub(super) has_lapsed: bool,
}

/// The claims that a slot lists.
#[derive(Default)]
pub(super) struct Listings(pub(super) Bounded<Listing, EARLY_REPLIES>);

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
