//! Octet's state machine (Bond et al., OOPSLA 2013), and the edges that its transitions make.
//!
//! Invariant: a thread reads an object only while it is exclusive to that thread or read-shared,
//! and writes it only while it is write-exclusive to that thread. Such a permission lasts until the
//! thread answers a request, whatever the word says by then.
//!
//! Departures: an object starts unowned, since its creator is often not its user. The upgrade to
//! read-shared passes through the intermediate state, so that its edge cannot be stale. Every edge
//! starts at the end of an *epoch*, which generalises the release counter of the hybrid recorder;
//! the paper names a different kind of source for each transition.

use crate::coordination::{Agent, Audience, Reply, Slot};
use crate::state::{Mode, Sharing};
use crate::sync::{AtomicU64, Ordering, needed};
use crate::{
    Access, Client, Edge, Epoch, ObjectId, Request, State, ThreadId, Transition, Verdict, Word,
};

/// A conflicting transition under way: the object is intermediate and its users have been asked.
///
/// Give it to [`Running::complete`](crate::Running::complete) or
/// [`Running::cancel`](crate::Running::cancel), and do not move the [`State`] before that. Threads
/// that wait for the object meanwhile send requests to the claim's member. If the answer is
/// [`Verdict::Grant`], or the member is dropped, they may put the object back.
#[derive(Debug)]
#[must_use]
pub struct Claim {
    pub(crate) before: Word,
    pub(crate) access: Access,
    pub(crate) reply: Reply,
    pub(crate) explicit: bool,
}

impl Claim {
    /// The thread that had the object, unless it was read-shared.
    pub fn owner(&self) -> Option<ThreadId> {
        self.before.last_user()
    }

    pub(crate) fn audience(&self) -> Audience {
        Audience::of(self.before)
    }
}

impl<C: Client> Agent<'_, C> {
    #[inline(always)]
    pub(crate) fn permits(&self, word: Word, access: Access) -> bool {
        self.permit.allows(word, access)
    }

    /// Whether the access needs other threads to give up an object whose last state is `word`.
    #[inline]
    pub(crate) fn conflicts(&self, word: Word, access: Access) -> bool {
        match word.sharing() {
            Sharing::Unowned => false,
            Sharing::ReadShared => access == Access::Write,
            Sharing::ReadExclusive => access == Access::Write && word.who() != self.id.0,
            Sharing::WriteExclusive => word.who() != self.id.0,
        }
    }

    /// Makes a transition of a biased word that does not conflict. Fails if the word has changed.
    #[inline]
    pub(crate) fn upgrade(&mut self, state: &State, word: Word, access: Access) -> bool {
        if self.permits(word, access) {
            return true;
        }
        let kind: Transition = match word.sharing() {
            Sharing::Unowned => Transition::First,
            Sharing::ReadShared => Transition::Fence,
            _ => Transition::Upgrading,
        };
        if kind == Transition::Fence {
            self.catch_up(state.id(), word);
        } else if !C::EDGES || word.last_user().is_none_or(|user| user == self.id) {
            // With no edge to report, there is nothing to go stale.
            let after: Word = self.successor(state.id(), word, access);
            if !state.replace(word, after) {
                return false;
            }
        } else if state.replace(word, Word::intermediate(self.id, access)) {
            state.store(self.successor(state.id(), word, access));
        } else {
            return false;
        }
        self.report(state.id(), kind);
        true
    }

    /// Starts a conflicting transition of a biased word. Fails if the word has changed.
    pub(crate) fn claim(
        &mut self,
        state: &State,
        before: Word,
        request: Request<C::Note>,
        reply: Reply,
    ) -> Option<Claim> {
        if let Some(owner) = before.last_user() {
            // If the word is another tracker's, panic before the object is intermediate.
            self.tracker.slot(owner);
        }
        if !state.replace(before, Word::intermediate(self.id, request.access)) {
            return None;
        }
        let explicit: bool = self.send(Audience::of(before), request, reply);
        if reply != Reply::AWAITED {
            self.replies.open(reply, state.id(), before);
        }
        Some(Claim { before, access: request.access, reply, explicit })
    }

    /// Waits for a claim's verdict, and asks again until `accepts` is content with it.
    pub(crate) fn insist(
        &mut self,
        object: ObjectId,
        claim: &Claim,
        note: C::Note,
        mut accepts: impl FnMut(&mut Self, Verdict) -> bool,
    ) -> Verdict {
        let mut round: u32 = 0;
        loop {
            let verdict: Verdict = self.await_verdict(claim.audience(), claim.reply);
            if accepts(self, verdict) {
                return verdict;
            }
            self.pause(&mut round);
            self.send(claim.audience(), self.request(object, claim.access, note), claim.reply);
        }
    }

    /// Ends a granted claim, and gives the word that the caller must store.
    pub(crate) fn conclude(&mut self, object: ObjectId, claim: Claim) -> Word {
        self.replies.close(claim.reply);
        let kind: Transition =
            if claim.explicit { Transition::Explicit } else { Transition::Implicit };
        self.report(object, kind);
        self.successor(object, claim.before, claim.access)
    }

    /// The table of transitions: reports the edges, and gives the next word, in the biased mode.
    /// No other thread may be able to change the state meanwhile.
    #[inline]
    pub(crate) fn successor(&mut self, object: ObjectId, before: Word, access: Access) -> Word {
        let other: Option<ThreadId> = before.last_user().filter(|&user| user != self.id);
        if let Some(other) = other {
            self.follow(other, object, before.mode() == Mode::Unlocked);
        }
        let after: Word = match (before.sharing(), access) {
            (Sharing::ReadShared, Access::Write) => {
                self.follow_everyone(object);
                Word::write_exclusive(self.id)
            }
            (_, Access::Write) => Word::write_exclusive(self.id),
            (Sharing::ReadShared, Access::Read) => {
                self.catch_up(object, before);
                Word::read_shared(before.count())
            }
            (Sharing::ReadExclusive, Access::Read) if other.is_some() => {
                Word::read_shared(self.next_count(object))
            }
            (Sharing::WriteExclusive, Access::Read) if other.is_none() => {
                Word::write_exclusive(self.id)
            }
            (_, Access::Read) => {
                if other.is_some() {
                    // A second reader will not ask us, so it needs an epoch that follows the writer.
                    self.end_epoch();
                }
                Word::read_exclusive(self.id)
            }
        };
        after.with_profile(before.profile())
    }

    /// The fence transition, if the read-shared `word` is news to this thread.
    pub(crate) fn catch_up(&mut self, object: ObjectId, word: Word) {
        if C::EDGES && word.count() > self.permit.seen_count {
            self.follow_last_shared(object);
        }
    }

    /// Raises the global counter. Each raise follows the one before, so a thread that follows the
    /// latest has followed the last write to every object that was read-shared by then.
    fn next_count(&mut self, object: ObjectId) -> u32 {
        if !C::EDGES {
            return Word::LAST_COUNT;
        }
        let counter: &AtomicU64 = &self.tracker.last_shared.0;
        loop {
            let last: u64 = self.follow_last_shared(object);
            self.end_epoch();
            let count: u64 = (last >> 16) + 1;
            let next: u64 = count << 16 | u64::from(self.id.0);
            let success: Ordering = needed("raise counter", Ordering::SeqCst);
            if counter.compare_exchange(last, next, success, Ordering::SeqCst).is_ok() {
                self.see(count);
                return count.min(Word::LAST_COUNT.into()) as u32;
            }
        }
    }

    fn follow_last_shared(&mut self, object: ObjectId) -> u64 {
        let last: u64 = self.tracker.last_shared.0.load(needed("read counter", Ordering::SeqCst));
        if last != 0 {
            self.follow(ThreadId(last as u16), object, false);
        }
        self.see(last >> 16);
        last
    }

    fn see(&mut self, count: u64) {
        self.permit.seen_count = count.min(u64::from(Word::LAST_COUNT) - 1) as u32;
    }

    fn follow_everyone(&mut self, object: ObjectId) {
        if C::EDGES {
            self.tracker.threads().for_each(|thread| self.follow(thread, object, false));
        }
    }

    #[inline]
    fn follow(&mut self, from: ThreadId, object: ObjectId, was_unlocked: bool) {
        if C::EDGES
            && from != self.id
            && !self.call(|client, local| client.follows(local, from, object, was_unlocked))
        {
            // The object may be intermediate, so a thread of another tracker must not cause a panic.
            let epoch: Epoch = self.tracker.find_slot(from).map_or(Epoch(0), Slot::last_epoch);
            if epoch != Epoch(0) {
                self.call(|client, local| client.edge(local, Edge { from, epoch, object }));
            }
        }
    }
}
