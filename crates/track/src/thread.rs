//! The interface for instrumented code, which has safe points, and the choice among the policies.

use crate::coordination::{Agent, Audience, Obstacle, Reply};
use crate::policy::locking::LockBuffer;
use crate::policy::relaxed::StoreBuffer;
use crate::state::Mode;
use crate::{
    Access, Claim, Client, Exhausted, Lock, Place, Platform, Policy, Request, State, ThreadId,
    Tracker, Verdict, Word,
};

/// How long a thread waits for an object before it lets go of its own.
const PATIENCE: u32 = if cfg!(test) { 1 } else { 4 };

/// How long it leaves a contended object alone, so that the holder gets a run of accesses.
const BACKOFF: u32 = if cfg!(test) { 1 } else { 96 };

/// A thread that counts as running except inside [`Thread::blocking`].
///
/// It must call [`Thread::safe_point`] every so often, since other threads may be waiting for that.
/// Dropping it, by a panic too, lets go of everything.
pub struct Thread<'t, C: Client> {
    pub(crate) agent: Agent<'t, C>,
    pub(crate) policy: Policy,
    /// Made once, since `default` could panic while an object is intermediate.
    note: C::Note,
    /// Whether the next safe point has work to do even if no request comes.
    pub(crate) due: bool,
    pub(crate) locks: LockBuffer<'t>,
    pub(crate) buffer: StoreBuffer<'t>,
}

impl<C: Client> Tracker<C> {
    /// Registers a thread that runs until it says that it blocks, under the tracker's policy.
    pub fn thread(&self) -> Result<Thread<'_, C>, Exhausted> {
        Ok(Thread::new(Agent::register(self)?, self.policy))
    }
}

impl<'t, C: Client> Thread<'t, C> {
    fn new(mut agent: Agent<'t, C>, policy: Policy) -> Thread<'t, C> {
        agent.enter();
        Thread {
            agent,
            policy,
            note: C::Note::default(),
            due: false,
            locks: LockBuffer::default(),
            buffer: StoreBuffer::default(),
        }
    }

    /// This thread's number.
    pub fn id(&self) -> ThreadId {
        self.agent.id
    }

    /// This thread's data, as the hooks get it.
    #[inline]
    pub fn local(&mut self) -> &mut C::Local {
        self.agent.local()
    }

    /// Runs `read` while no other thread writes the object. The wait for that is a safe point.
    #[inline(always)]
    pub fn read<R>(&mut self, state: &'t State, read: impl FnOnce(&mut C::Local) -> R) -> R {
        self.access(state, Access::Read, read)
    }

    /// Runs `write` while no other thread uses the object. The wait for that is a safe point.
    #[inline(always)]
    pub fn write<R>(&mut self, state: &'t State, write: impl FnOnce(&mut C::Local) -> R) -> R {
        self.access(state, Access::Write, write)
    }

    /// Reads a part of the object. Under the relaxed policy it need not wait.
    #[inline(always)]
    pub fn load(&mut self, state: &'t State, place: impl Into<Place<'t>>) -> u64 {
        let place: Place<'t> = place.into();
        if self.permits(state, Access::Read) {
            place.load()
        } else {
            self.load_slowly(state, place)
        }
    }

    /// Writes the low bits of `value` to a part of the object. Under the relaxed policy it need
    /// not wait.
    #[inline(always)]
    pub fn store(&mut self, state: &'t State, place: impl Into<Place<'t>>, value: u64) {
        let place: Place<'t> = place.into();
        if self.permits(state, Access::Write) {
            place.store(value);
        } else {
            self.store_slowly(state, place, value);
        }
    }

    /// Gets the permission for accesses that the caller makes afterwards. It lasts until
    /// [`Client::respond`] or [`Client::unlocking`] names the object. The wait for it is a safe point.
    #[inline(always)]
    pub fn hold(&mut self, state: &'t State, access: Access) {
        if !self.permits(state, access) {
            self.acquire(state, access);
        }
    }

    /// As [`Thread::hold`], but fails if [`Client::gives_up`] says so during the wait. For Raddle's own
    /// atomic blocks.
    #[doc(hidden)]
    #[inline(always)]
    #[must_use]
    pub fn try_hold(&mut self, state: &'t State, access: Access) -> bool {
        self.permits(state, access)
            || self.relock(state, access)
            || self.acquire_slowly(state, access, true)
    }

    /// As [`Thread::hold`], for a pessimistic object that this thread wrote last and nobody has locked. It
    /// fails for any other, never waits, and makes no edge. For Raddle's own runtime.
    #[doc(hidden)]
    #[inline(always)]
    #[must_use]
    pub fn hold_again(&mut self, state: &'t State, access: Access) -> bool {
        self.relock(state, access)
    }

    /// Whether the object is biased in a way that allows the access.
    #[inline(always)]
    pub fn permits(&self, state: &State, access: Access) -> bool {
        // With no fence transitions, the check itself must acquire a read-shared object.
        self.agent.permits(if C::EDGES { state.peek() } else { state.load() }, access)
    }

    /// Whether the next safe point has work to do although nobody has [`Client::asked`].
    #[inline(always)]
    pub fn is_due(&self) -> bool {
        self.due
    }

    /// Answers other threads' requests.
    #[inline(always)]
    pub fn safe_point(&mut self) {
        if self.due | self.agent.has_mail() {
            self.attend();
        }
    }

    /// Has [`Client::respond`] run for every other thread, with a request that names `state`, and waits
    /// for that. The state does not change and no edge is made. The wait is a safe point. For Raddle's
    /// own runtime.
    #[doc(hidden)]
    pub fn ask_everyone(&mut self, state: &State, access: Access) -> Verdict {
        self.settle();
        let request: Request<C::Note> = self.agent.request(state.id(), access, self.note);
        self.agent.ask(Audience::Everyone, request)
    }

    /// Runs `wait`, which may take for ever, while other threads help themselves to our objects.
    pub fn blocking<R>(&mut self, wait: impl FnOnce() -> R) -> R {
        struct Resume<'a, 't, C: Client>(&'a mut Agent<'t, C>);
        impl<C: Client> Drop for Resume<'_, '_, C> {
            fn drop(&mut self) {
                self.0.enter();
            }
        }
        self.settle();
        self.agent.park();
        let _resume: Resume<'_, 't, C> = Resume(&mut self.agent);
        wait()
    }

    /// The start of [`Thread::blocking`], for a wait that no closure can stand for.
    ///
    /// # Safety
    ///
    /// The next use of this thread, if there is one, must be [`Thread::resume`]. Dropping it is a use.
    pub unsafe fn park(&mut self) {
        self.settle();
        self.agent.park();
    }

    /// Ends what [`Thread::park`] began.
    pub fn resume(&mut self) {
        self.agent.enter();
    }

    /// Call this before any operation of the program that releases, other than [`Thread::unlock`]:
    /// starting a thread, say, or a releasing store.
    #[inline]
    pub fn before_release(&mut self) {
        self.unlock_all();
        self.order_stores_before_release();
    }

    /// Releases one of the program's locks: at once, or under
    /// [`AtRelease::Defer`](crate::AtRelease::Defer) when the buffered stores have been made.
    #[inline]
    pub fn unlock(&mut self, lock: &'t dyn Lock) {
        if !self.defer_release(lock) {
            self.before_release();
            lock.unlock();
        }
    }

    /// Call this before taking one of the program's locks. If it returns true, the last release of
    /// `lock` was still deferred and has been called off, so the thread holds it already.
    #[inline]
    #[must_use]
    pub fn before_lock(&mut self, lock: &dyn Lock) -> bool {
        self.reclaim_release(lock)
    }

    #[inline(always)]
    pub(crate) fn access<R>(
        &mut self,
        state: &'t State,
        access: Access,
        body: impl FnOnce(&mut C::Local) -> R,
    ) -> R {
        let slow: bool = !self.permits(state, access);
        if slow {
            self.acquire(state, access);
        }
        let result: R = body(self.agent.local());
        if slow && matches!(self.policy, Policy::Pessimistic) {
            self.unlock_all();
        }
        result
    }

    #[inline(never)]
    fn acquire(&mut self, state: &'t State, access: Access) {
        if !self.relock(state, access) {
            self.acquire_slowly(state, access, false);
        }
    }

    #[inline(never)]
    fn acquire_slowly(&mut self, state: &'t State, access: Access, may_fail: bool) -> bool {
        let mut round: u32 = 0;
        let (mut contended, mut has_backed_off): (bool, bool) = (false, false);
        while !(may_fail && self.agent.gives_up()) {
            let word: Word = state.load();
            let acquired: bool = match word.mode() {
                Mode::Biased if word.is_unowned() && self.policy == Policy::Pessimistic => {
                    self.try_lock(state, word, access, contended)
                }
                Mode::Biased if self.agent.conflicts(word, access) => {
                    if !has_backed_off && self.stays_contended(word) {
                        has_backed_off = true;
                        self.back_off(&mut round);
                        continue;
                    }
                    match self.seize(state, word, access, may_fail) {
                        Some(Verdict::Refuse) => {
                            self.back_off(&mut round);
                            continue;
                        }
                        verdict => verdict == Some(Verdict::Grant),
                    }
                }
                Mode::Biased => self.agent.upgrade(state, word, access),
                Mode::Intermediate => false,
                Mode::Unlocked | Mode::ReadLocked | Mode::Locked => {
                    self.try_lock(state, word, access, contended)
                }
                Mode::Detached => panic!("only a member can use a detached object"),
            };
            if acquired {
                return true;
            }
            if word.mode() != Mode::Biased && self.stays_contended(word) {
                self.back_off(&mut round);
                continue;
            }
            if round < PATIENCE {
                round += 1;
                core::hint::spin_loop();
                continue;
            }
            // A waiter holds nothing, so no cycle of waiters can form.
            self.settle();
            if self.contend(state, access) {
                contended = true;
            } else {
                if self.agent.undo_if_lapsed(state, word, round) == Obstacle::Listed {
                    self.ask_users(state, word, access);
                }
                self.agent.pause(&mut round);
            }
        }
        false
    }

    /// Asks the threads that `word` names to let go of the object, and waits for their answers.
    pub(crate) fn ask_users(&mut self, state: &State, word: Word, access: Access) {
        let agent: &mut Agent<'t, C> = &mut self.agent;
        agent.ask(Audience::of(word), agent.request(state.id(), access, self.note));
    }

    fn back_off(&mut self, round: &mut u32) {
        self.settle();
        let end: u32 = round.saturating_add(BACKOFF).min(C::Platform::SPINS);
        self.agent.pause(round);
        while *round < end {
            self.agent.pause(round);
        }
    }

    /// A conflicting transition that waits for its answers. Gives the last, unless the word has changed.
    fn seize(
        &mut self,
        state: &'t State,
        word: Word,
        access: Access,
        may_fail: bool,
    ) -> Option<Verdict> {
        self.unlock_all();
        let claim: Claim = self.claim(state, word, access, Reply::AWAITED)?;
        let verdict: Verdict =
            self.agent.insist(state.id(), &claim, self.note, |agent, verdict| {
                matches!(verdict, Verdict::Grant | Verdict::Refuse) || may_fail && agent.gives_up()
            });
        if verdict != Verdict::Grant {
            // Whoever refused may need the object before it can finish with it.
            state.store(claim.before);
            return Some(verdict);
        }
        let after: Word = self.agent.conclude(state.id(), claim);
        match self.policy {
            Policy::Hybrid(adaptive) => self.place_after_conflict(state, after, access, adaptive),
            _ => state.store(after),
        }
        Some(verdict)
    }

    pub(crate) fn claim(
        &mut self,
        state: &State,
        word: Word,
        access: Access,
        reply: Reply,
    ) -> Option<Claim> {
        let agent: &mut Agent<'t, C> = &mut self.agent;
        agent.claim(state, word, agent.request(state.id(), access, self.note), reply)
    }

    pub(crate) fn await_grant(&mut self, state: &State, claim: Claim) -> Word {
        self.agent.insist(state.id(), &claim, self.note, |_, verdict| verdict == Verdict::Grant);
        self.agent.conclude(state.id(), claim)
    }

    #[inline(never)]
    fn attend(&mut self) {
        self.unlock_all();
        if self.agent.has_mail() {
            self.agent.answer();
        }
        self.due = self.collect_answers();
    }
}

impl<C: Client> Drop for Thread<'_, C> {
    fn drop(&mut self) {
        self.settle();
    }
}
