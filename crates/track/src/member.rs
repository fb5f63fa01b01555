//! The interface for libraries, whose callers have no safe points.

use core::marker::PhantomData;
use core::ops::{Deref, DerefMut};
use core::ptr::NonNull;

use crate::coordination::{Agent, Audience, Obstacle, Reply, Slot};
use crate::state::{Mode, Sharing};
use crate::{
    Access, Claim, Client, Exhausted, ObjectId, Permit, Platform, Request, State, ThreadId,
    Tracker, Verdict, Word,
};

/// A thread that counts as blocked except while it holds a [`Running`].
///
/// So it may compute or sleep for ever without holding up the threads that want its objects. Its
/// requests can be refused, which lets a client use the states as biased reader-writer locks.
///
/// ```
/// use raddle_track::{Access, Acquired, Client, Policy, State, Std, Tracker};
///
/// struct Plain;
/// impl Client for Plain {
///     type Platform = Std;
///     type Local = ();
///     type Shared = ();
///     type Note = ();
/// }
///
/// let tracker = Tracker::new(Plain, Policy::Optimistic);
/// let (mut first, mut second) = (tracker.member()?, tracker.member()?);
/// let object = State::new();
/// assert_eq!(first.enter().acquire(&object, Access::Write, ()), Ok(Acquired::Quietly));
/// // `first` never comes back, and need not.
/// assert_eq!(second.enter().acquire(&object, Access::Write, ()), Ok(Acquired::Explicitly));
/// # Ok::<(), raddle_track::Exhausted>(())
/// ```
pub struct Member<'t, C: Client>(Agent<'t, C>);

/// How a thread came by an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Acquired {
    /// No other thread had to be asked.
    Quietly,
    /// From threads that were all parked, which is cheap.
    Implicitly,
    /// From a thread that had to be waited for.
    Explicitly,
}

/// Why a thread did not get an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Denied {
    /// The verdict was [`Verdict::Refuse`], [`Client::gives_up`] said so, or the [`Claim`] was undone.
    Refused,
    /// The object is detached or pessimistic.
    Unbiased,
}

impl<C: Client> Tracker<C> {
    /// Registers a thread that is blocked until it says that it runs. It is always optimistic.
    pub fn member(&self) -> Result<Member<'_, C>, Exhausted> {
        Ok(Member(Agent::register(self)?))
    }
}

impl<'t, C: Client> Member<'t, C> {
    /// This thread's number.
    #[inline]
    pub fn id(&self) -> ThreadId {
        self.0.id
    }

    /// Answers any requests and starts to run. That usually takes one store and one load.
    #[inline(always)]
    pub fn enter(&mut self) -> Running<'_, 't, C> {
        // SAFETY: the result keeps `self` borrowed.
        unsafe { self.entrance().enter() }
    }

    /// A way to enter that needs no borrow, for a member that lives in a thread-local.
    #[inline(always)]
    pub fn entrance(&mut self) -> Entrance<'t, C> {
        Entrance { slot: self.0.slot, agent: NonNull::from(&mut self.0) }
    }
}

/// A copyable pointer to a [`Member`], which a hot path can keep in registers.
pub struct Entrance<'t, C: Client> {
    agent: NonNull<Agent<'t, C>>,
    slot: &'t Slot<C>,
}

impl<C: Client> Clone for Entrance<'_, C> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<C: Client> Copy for Entrance<'_, C> {}

impl<'t, C: Client> Entrance<'t, C> {
    /// The same as [`Member::enter`].
    ///
    /// # Safety
    ///
    /// The member has not been moved, dropped or used directly since it gave this entrance, and is
    /// used in no other way while the result lives.
    #[inline(always)]
    pub unsafe fn enter<'m>(mut self) -> Running<'m, 't, C> {
        // SAFETY: the caller's promise.
        let agent: &'m mut Agent<'t, C> = unsafe { self.agent.as_mut() };
        if !self.slot.try_enter() {
            agent.resume();
        }
        Running { agent, slot: self.slot, local: PhantomData }
    }

    /// The member's public data.
    #[inline(always)]
    pub fn shared(self) -> &'t C::Shared {
        &self.slot.shared
    }
}

/// A [`Member`] that is running, with its [`Client::Local`]. Other threads may be waiting for it
/// to be dropped.
///
/// A permission lasts until then, or until a method that is a safe point. So does a loan of the
/// `Local`, which another thread may use at a safe point:
///
/// ```compile_fail,E0502
/// # use raddle_track::{Client, Running};
/// fn wait<C: Client<Local = u32>>(mut running: Running<'_, '_, C>) -> u32 {
///     let local: &u32 = &running;
///     running.pause(&mut 0);
///     *local
/// }
/// ```
///
/// Threads can share a `Running` only if they can share its `Local`:
///
/// ```compile_fail,E0277
/// # use raddle_track::{Client, Running};
/// fn share<C: Client<Local = std::cell::Cell<u32>>>(running: Running<'_, '_, C>) {
///     let _: &dyn Sync = &running;
/// }
/// ```
pub struct Running<'m, 't, C: Client> {
    agent: &'m mut Agent<'t, C>,
    /// The agent's own, kept apart so that it can stay in a register.
    slot: &'t Slot<C>,
    local: PhantomData<&'m mut C::Local>,
}

impl<'t, C: Client> Running<'_, 't, C> {
    /// This thread's number.
    #[inline]
    pub fn id(&self) -> ThreadId {
        self.agent.id
    }

    /// This thread's public data.
    #[inline]
    pub fn shared(&self) -> &'t C::Shared {
        &self.slot.shared
    }

    /// The fast path: which words allow this thread an access. With [`Client::EDGES`] a later
    /// permit may allow more; an earlier one is never wrong.
    #[inline(always)]
    pub fn permit(&self) -> Permit {
        self.agent.permit
    }

    /// Leaves for a while, in a way that spares others a heavy fence.
    pub fn park(self) {
        self.agent.park();
    }

    /// Makes a transition from `word` that needs no other thread, if it is one. It never waits,
    /// and is not a safe point. `word` must have been loaded from `state` since the last one.
    #[inline]
    pub fn try_acquire(&mut self, state: &State, word: Word, access: Access) -> bool {
        word.mode() == Mode::Biased
            && !self.agent.conflicts(word, access)
            && self.agent.upgrade(state, word, access)
    }

    /// Gets permission for an access, waiting if need be. It is a safe point.
    ///
    /// A wait for an object that another thread has claimed sends that thread requests too, so
    /// that the client can break a cycle. This thread's own [`Claim`] on the object is undone.
    pub fn acquire(
        &mut self,
        state: &State,
        access: Access,
        note: C::Note,
    ) -> Result<Acquired, Denied> {
        let request: Request<C::Note> = self.agent.request(state.id(), access, note);
        let mut round: u32 = 0;
        loop {
            let word: Word = state.load();
            match word.mode() {
                Mode::Biased if self.agent.conflicts(word, access) => {
                    if let Some(claim) = self.agent.claim(state, word, request, Reply::AWAITED) {
                        let how: Acquired = if claim.explicit {
                            Acquired::Explicitly
                        } else {
                            Acquired::Implicitly
                        };
                        return self.await_claim(state, claim, note).map(|()| how);
                    }
                }
                Mode::Biased => {
                    if self.agent.upgrade(state, word, access) {
                        return Ok(Acquired::Quietly);
                    }
                }
                Mode::Intermediate => {
                    if self.agent.undo_if_lapsed(state, word, round) == Obstacle::Removed {
                        continue;
                    }
                    let overdue: bool = round > C::Platform::SPINS;
                    if self.agent.gives_up()
                        || (overdue
                            && self.agent.ask(Audience::of(word), request) == Verdict::Refuse)
                    {
                        return Err(Denied::Refused);
                    }
                }
                _ => return Err(Denied::Unbiased),
            }
            self.agent.pause(&mut round);
        }
    }

    /// Starts a conflicting transition without waiting for it. It is a safe point.
    ///
    /// Gives `None` if the access is not such a transition at present, or eight claims are open.
    pub fn request(&mut self, state: &State, access: Access, note: C::Note) -> Option<Claim> {
        let word: Word = state.load();
        if word.mode() != Mode::Biased || !self.agent.conflicts(word, access) {
            return None;
        }
        let reply: Reply = self.agent.replies.unused()?;
        let request: Request<C::Note> = self.agent.request(state.id(), access, note);
        let claim: Claim = self.agent.claim(state, word, request, reply)?;
        self.agent.list(state.id(), &claim);
        Some(claim)
    }

    /// Waits for this thread's claim on `state` to be granted. It is a safe point.
    ///
    /// # Panics
    ///
    /// If `claim` is on another object, or is another thread's.
    pub fn complete(&mut self, state: &State, claim: Claim, note: C::Note) -> Result<(), Denied> {
        let claim: Claim = self.take_back(state, claim).ok_or(Denied::Refused)?;
        self.await_claim(state, claim, note)
    }

    /// Gives the claim, which can then no longer lapse, unless it has been undone.
    fn take_back(&mut self, state: &State, claim: Claim) -> Option<Claim> {
        assert!(
            self.agent.replies.is_for(claim.reply, state.id(), claim.before),
            "the claim is not this thread's claim on this object"
        );
        if self.agent.unlist(&claim) {
            return Some(claim);
        }
        self.close(&claim);
        None
    }

    fn await_claim(
        &mut self,
        state: &State,
        mut claim: Claim,
        note: C::Note,
    ) -> Result<(), Denied> {
        let enough: Verdict =
            if claim.access == Access::Read { Verdict::Share } else { Verdict::Grant };
        let verdict: Verdict = self.agent.insist(state.id(), &claim, note, |agent, verdict| {
            verdict <= enough || verdict == Verdict::Refuse || agent.gives_up()
        });
        if verdict > enough {
            self.withdraw(state, claim);
            return Err(Denied::Refused);
        }
        if verdict == Verdict::Share {
            claim.before = claim.before.with_sharing(Sharing::ReadExclusive);
        }
        state.store(self.agent.conclude(state.id(), claim));
        Ok(())
    }

    /// Gives up this thread's claim on `state`. It is a safe point.
    ///
    /// # Panics
    ///
    /// If `claim` is on another object, or is another thread's.
    pub fn cancel(&mut self, state: &State, claim: Claim) {
        if let Some(claim) = self.take_back(state, claim) {
            self.withdraw(state, claim);
        }
    }

    fn withdraw(&mut self, state: &State, claim: Claim) {
        self.close(&claim);
        state.store(claim.before);
    }

    fn close(&mut self, claim: &Claim) {
        // No responder may be left holding the request, since the object could be freed next.
        self.agent.await_verdict(claim.audience(), claim.reply);
        self.agent.replies.close(claim.reply);
    }

    /// Has [`Client::respond`] run for another thread, and changes no state. It is a safe point.
    pub fn ask(
        &mut self,
        to: ThreadId,
        object: ObjectId,
        access: Access,
        note: C::Note,
    ) -> Verdict {
        self.agent.ask(Audience::One(to), self.agent.request(object, access, note))
    }

    /// One round of a wait, which spins at first and later sleeps. Start `round` at 0. It is a safe
    /// point.
    pub fn pause(&mut self, round: &mut u32) {
        self.agent.pause(round);
    }
}

impl<C: Client> Deref for Running<'_, '_, C> {
    type Target = C::Local;

    #[inline(always)]
    fn deref(&self) -> &C::Local {
        // SAFETY: the thread is running, so no other answers in its place.
        unsafe { &*self.slot.local.get() }
    }
}

impl<C: Client> DerefMut for Running<'_, '_, C> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut C::Local {
        // SAFETY: as in `deref`.
        unsafe { &mut *self.slot.local.get() }
    }
}

impl<C: Client> Drop for Running<'_, '_, C> {
    #[inline(always)]
    fn drop(&mut self) {
        self.slot.leave();
    }
}
