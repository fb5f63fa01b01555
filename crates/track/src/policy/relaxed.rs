//! Relaxed tracking (Cao et al., TOPC 2017, section 4.1).
//!
//! Invariant: a buffered store belongs to an object that this thread holds in the intermediate
//! state for writing, and reaches memory before the object leaves that state. No thread that is
//! ordered after the store by a release can load the old value.
//!
//! Departures: a thread collects its answers before it blocks, so there are no implicit responses.
//! It also stops to collect them when a buffer is full, or after 1,024 safe points.

use core::ops::Range;

use crate::bounded::Bounded;
use crate::coordination::{EARLY_REPLIES, Reply};
use crate::state::{Mode, Sharing};
use crate::{
    Access, AtRelease, Claim, Client, Place, Policy, RelaxedAccess, State, Thread, Verdict, Word,
};

const STORES: usize = if cfg!(test) { 2 } else { 32 };
const DEFERRED_RELEASES: usize = 4;
const SAFE_POINTS: u32 = 1024;

/// One of the program's locks, which its address identifies. The two sides of a reader-writer lock
/// need an address each, or [`Thread::before_lock`] would take one for the other.
pub trait Lock {
    /// Releases it. This may run at any later safe point, and must not wait or panic.
    fn unlock(&self);
}

struct Store<'t> {
    state: &'t State,
    place: Place<'t>,
    value: u64,
}

#[derive(Default)]
pub(crate) struct StoreBuffer<'t> {
    claims: Bounded<(&'t State, Claim), EARLY_REPLIES>,
    stores: Bounded<Store<'t>, STORES>,
    releases: Bounded<&'t dyn Lock, DEFERRED_RELEASES>,
    /// How many safe points have passed since there were no claims.
    safe_points: u32,
}

impl<'t, C: Client> Thread<'t, C> {
    #[inline(never)]
    pub(crate) fn load_slowly(&mut self, state: &'t State, place: Place<'t>) -> u64 {
        if let Policy::Relaxed(at_release) = self.policy
            && let Some(value) = self.load_early(state, place, at_release)
        {
            self.log(RelaxedAccess::Load { address: place.bytes().start, value });
            return value;
        }
        self.access(state, Access::Read, |_| place.load())
    }

    #[inline(never)]
    pub(crate) fn store_slowly(&mut self, state: &'t State, place: Place<'t>, value: u64) {
        if matches!(self.policy, Policy::Relaxed(_)) && self.store_early(state, place, value) {
            return;
        }
        self.access(state, Access::Write, |_| place.store(value));
    }

    fn load_early(&mut self, state: &'t State, place: Place<'t>, at: AtRelease) -> Option<u64> {
        let word: Word = state.load();
        if word.mode() == Mode::Intermediate && word.who() != self.agent.id.0 {
            let may_be_stale: bool =
                at == AtRelease::Proceed && word.sharing() == Sharing::WriteExclusive;
            return (!may_be_stale).then(|| place.load());
        }
        self.open_claim(state, word, Access::Read)?;
        let bytes: Range<usize> = place.bytes();
        let overlapping: Option<&Store<'t>> = self.buffer.stores.iter().rfind(|store| {
            store.place.bytes().start < bytes.end && bytes.start < store.place.bytes().end
        });
        match overlapping {
            Some(store) => (store.place.bytes() == bytes).then_some(store.value),
            None => Some(place.load()),
        }
    }

    fn store_early(&mut self, state: &'t State, place: Place<'t>, value: u64) -> bool {
        if self.buffer.stores.is_full() {
            self.settle();
        }
        let Some(index): Option<usize> = self.open_claim(state, state.load(), Access::Write) else {
            return false;
        };
        let claim: &mut Claim = &mut self.buffer.claims[index].1;
        if claim.access == Access::Read {
            // A reader's claim takes the object from its writer altogether, so it serves as well.
            claim.access = Access::Write;
            state.store(Word::intermediate(self.agent.id, Access::Write));
        }
        let value: u64 = place.truncate(value);
        self.buffer.stores.push(Store { state, place, value });
        self.log(RelaxedAccess::Buffered { address: place.bytes().start, value });
        true
    }

    /// Finds or makes a claim on the object that is still unanswered.
    fn open_claim(&mut self, state: &'t State, word: Word, access: Access) -> Option<usize> {
        if word.mode() != Mode::Biased || !self.agent.conflicts(word, access) {
            return self.buffer.claims.iter().position(|(held, _)| core::ptr::eq(*held, state));
        }
        self.unlock_all();
        let reply: Reply = self.agent.replies.unused()?;
        let claim: Claim = self.claim(state, word, access, reply)?;
        if self.agent.verdict(reply).is_some() {
            self.finish(state, claim);
            return None;
        }
        self.buffer.claims.push((state, claim));
        self.due = true;
        Some(self.buffer.claims.len() - 1)
    }

    /// Waits for a claim's answers, and makes its stores.
    fn finish(&mut self, state: &'t State, claim: Claim) {
        let after: Word = self.await_grant(state, claim);
        let is_its = |store: &Store<'t>| core::ptr::eq(store.state, state);
        while let Some(index) = self.buffer.stores.iter().position(is_its)
            && let Some(Store { place, value, .. }) = self.buffer.stores.remove(index)
        {
            self.log(RelaxedAccess::Applied { address: place.bytes().start, value });
            place.store(value);
        }
        state.store(after);
    }

    /// Finishes the claims that have been granted, and says whether any are left.
    #[inline]
    pub(crate) fn collect_answers(&mut self) -> bool {
        if self.buffer.claims.is_empty() {
            return false;
        }
        for index in (0..self.buffer.claims.len()).rev() {
            if self.agent.verdict(self.buffer.claims[index].1.reply) == Some(Verdict::Grant)
                && let Some((state, claim)) = self.buffer.claims.remove(index)
            {
                self.finish(state, claim);
            }
        }
        self.buffer.safe_points += 1;
        if self.buffer.claims.is_empty() || self.buffer.safe_points >= SAFE_POINTS {
            self.settle();
        }
        self.make_deferred_releases();
        !self.buffer.claims.is_empty()
    }

    /// Lets go of every lock, and finishes every claim, and with them every store and release.
    pub(crate) fn settle(&mut self) {
        self.unlock_all();
        while let Some((state, claim)) = self.buffer.claims.pop() {
            self.finish(state, claim);
        }
        self.buffer.safe_points = 0;
        self.make_deferred_releases();
    }

    fn make_deferred_releases(&mut self) {
        while self.buffer.stores.is_empty()
            && let Some(lock) = self.buffer.releases.remove(0)
        {
            lock.unlock();
        }
    }

    #[inline]
    pub(crate) fn order_stores_before_release(&mut self) {
        if !self.buffer.stores.is_empty() && self.policy != Policy::Relaxed(AtRelease::Proceed) {
            self.settle();
        }
    }

    #[inline]
    pub(crate) fn defer_release(&mut self, lock: &'t dyn Lock) -> bool {
        let defers: bool = !self.buffer.stores.is_empty()
            && self.policy == Policy::Relaxed(AtRelease::Defer)
            && !self.buffer.releases.is_full();
        if defers {
            self.buffer.releases.push(lock);
        }
        defers
    }

    #[inline]
    pub(crate) fn reclaim_release(&mut self, lock: &dyn Lock) -> bool {
        match self.buffer.releases[..] {
            [] => false,
            [deferred] if core::ptr::addr_eq(deferred, lock) => {
                self.buffer.releases.pop();
                true
            }
            _ => {
                // Taking one lock while we keep another could reverse the program's lock order.
                self.settle();
                false
            }
        }
    }

    fn log(&mut self, access: RelaxedAccess) {
        self.agent.call(|client, local| client.relaxed(local, access));
    }
}
