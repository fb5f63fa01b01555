//! Pessimistic states with deferred unlocking (Cao et al., TOPC 2017, section 3.1).
//!
//! Invariant: a thread's lock buffer lists exactly the objects that it has locked, once each, so it
//! is the read set too. It is emptied before the thread releases, answers, waits or blocks, and an
//! epoch ends first, so the next locker finds a source for its edge.
//!
//! The pure pessimistic policy is the same machine with the buffer emptied after every access.
//!
//! Departures: the buffer has a fixed size. Once it is half full the next safe point empties it,
//! so only a stretch of more than 32 locks between two safe points can lose some early. An object
//! that stays contended gets a *brief* lock: exclusive even for a read, and let go at the next safe
//! point, and its waiters back off instead of asking. If that gives its holders long runs it turns
//! optimistic, and waiters back off before they ask. That removes the paper's worst case, in which
//! nearly every access of a racy object coordinates.

use crate::bounded::Bounded;
use crate::coordination::Agent;
use crate::platform::pause;
use crate::state::{Mode, Sharing};
use crate::{Access, Adaptive, Client, Policy, State, Thread, Transition, Word};

const CAPACITY: usize = if cfg!(test) { 4 } else { 64 };

pub(crate) type LockBuffer<'t> = Bounded<&'t State, CAPACITY>;

impl<'t, C: Client> Thread<'t, C> {
    /// The common case of `try_lock`: this thread wrote the object last, so there is no edge.
    #[inline(always)]
    pub(crate) fn relock(&mut self, state: &'t State, access: Access) -> bool {
        let word: Word = state.load();
        let own: Word = Word::write_exclusive(self.agent.id).with_profile(word.profile());
        if word == own.with_mode(Mode::Locked) {
            return true;
        }
        if word != own.with_mode(Mode::Unlocked) || self.locks.is_full() {
            return false;
        }
        let after: Word =
            own.with_profile(self.adaptive().after_lock(word.profile(), false, false));
        let locked: Word = self.locked(after, access);
        if !state.replace(word, locked) {
            return false;
        }
        self.record_lock(state);
        self.agent.report(state.id(), Transition::Locked);
        true
    }

    /// One attempt at an object in a pessimistic mode. `contended` says that its holders had to be
    /// asked for it.
    #[inline]
    pub(crate) fn try_lock(
        &mut self,
        state: &'t State,
        word: Word,
        access: Access,
        contended: bool,
    ) -> bool {
        let held: bool = self.holds(state, word);
        if held && (access == Access::Read || is_write_locked(word)) {
            return true;
        }
        if !held && self.locks.is_full() {
            self.unlock_all();
        }
        let locked: bool = match (word.mode(), access) {
            (Mode::Locked, _) if held => {
                // A brief lock that has only read now writes.
                self.store_lock(state, word, Access::Write, false);
                true
            }
            (Mode::Locked, _) => false,
            (Mode::ReadLocked, Access::Read) => self.join_readers(state, word),
            (Mode::ReadLocked, Access::Write) if !held || readers(word) > 1 => false,
            _ => self.lock_alone(state, word, access, contended),
        };
        if locked {
            if !held {
                self.record_lock(state);
            }
            self.agent.report(state.id(), Transition::Locked);
        }
        locked
    }

    #[inline]
    fn holds(&self, state: &State, word: Word) -> bool {
        match (word.mode(), word.sharing()) {
            (Mode::ReadLocked, Sharing::ReadShared) => {
                self.locks.iter().any(|&held| core::ptr::eq(held, state))
            }
            (Mode::ReadLocked | Mode::Locked, _) => word.who() == self.agent.id.0,
            _ => false,
        }
    }

    /// Takes an object that no other thread has locked.
    #[inline]
    fn lock_alone(&mut self, state: &State, word: Word, access: Access, contended: bool) -> bool {
        if !state.replace(word, Word::intermediate(self.agent.id, access)) {
            return false;
        }
        self.store_lock(state, word, access, contended);
        true
    }

    /// Makes the transition from `word`, while no other thread may change the state.
    #[inline]
    fn store_lock(&mut self, state: &State, word: Word, access: Access, contended: bool) {
        let conflicting: bool = self.agent.conflicts(word, access);
        let profile: u16 = self.adaptive().after_lock(word.profile(), conflicting, contended);
        let after: Word = self.agent.successor(state.id(), word, access).with_profile(profile);
        state.store(self.locked(after, access));
    }

    fn join_readers(&mut self, state: &State, word: Word) -> bool {
        let agent: &mut Agent<'t, C> = &mut self.agent;
        if word.sharing() == Sharing::ReadShared {
            if !state.replace(word, word.with_who(word.who() + 1)) {
                return false;
            }
            agent.catch_up(state.id(), word);
        } else {
            if !state.replace(word, Word::intermediate(agent.id, Access::Read)) {
                return false;
            }
            // The holder only reads, and any write of its own came before its last epoch ended.
            let before: Word = word.with_sharing(Sharing::ReadExclusive);
            let after: Word = agent.successor(state.id(), before, Access::Read);
            state.store(after.with_mode(Mode::ReadLocked).with_who(2));
        }
        true
    }

    /// The word `after` with this thread's lock on it.
    #[inline(always)]
    fn locked(&mut self, after: Word, access: Access) -> Word {
        let brief: bool = self.is_brief(after);
        self.due |= brief;
        match after.sharing() {
            _ if brief || access == Access::Write => {
                after.with_mode(Mode::Locked).with_who(self.agent.id.0)
            }
            Sharing::ReadShared => after.with_mode(Mode::ReadLocked).with_who(1),
            _ => after.with_mode(Mode::ReadLocked),
        }
    }

    #[inline]
    fn record_lock(&mut self, state: &'t State) {
        self.locks.push(state);
        self.due |= self.locks.len() > CAPACITY / 2;
    }

    /// Ends a conflicting transition in the mode that the adaptive policy chooses.
    pub(crate) fn place_after_conflict(
        &mut self,
        state: &'t State,
        after: Word,
        access: Access,
        adaptive: Adaptive,
    ) {
        let (profile, pessimistic): (u16, bool) = adaptive.after_conflict(after.profile());
        if pessimistic {
            state.store(self.locked(after.with_profile(profile), access));
            self.record_lock(state);
            self.agent.report(state.id(), Transition::ToPessimistic);
        } else {
            state.store(after.with_profile(profile));
        }
    }

    /// As [`Thread::hold`] for writing, but the object ends up biased. A thread has room for only
    /// so many locks, so this is how to hold any number of objects at once.
    pub fn hold_biased(&mut self, state: &'t State) {
        self.hold(state, Access::Write);
        if let Some(index) = self.locks.iter().position(|&held| core::ptr::eq(held, state)) {
            self.locks.remove(index);
            state.store(Word::write_exclusive(self.agent.id));
            self.agent.report(state.id(), Transition::ToOptimistic);
        }
    }

    /// The contended transition: if a deferred lock is in the way, asks its holders to let go.
    pub(crate) fn contend(&mut self, state: &State, access: Access) -> bool {
        let word: Word = state.load();
        let in_the_way: bool = match word.mode() {
            Mode::Locked => !self.is_brief(word),
            Mode::ReadLocked => access == Access::Write,
            _ => false,
        };
        if in_the_way {
            self.agent.report(state.id(), Transition::Contended);
            self.ask_users(state, word, access);
        }
        in_the_way
    }

    #[inline]
    pub(crate) fn unlock_all(&mut self) {
        if !self.locks.is_empty() {
            self.flush_locks();
        }
    }

    fn flush_locks(&mut self) {
        self.agent.end_epoch();
        while let Some(state) = self.locks.pop() {
            if self.agent.call(|client, local| client.keeps(local, state.id())) && self.bias(state)
            {
                continue;
            }
            self.agent.call(|client, local| client.unlocking(local, state.id()));
            let mut round: u32 = 0;
            while !self.try_unlock(state) {
                // Another reader is joining or leaving, which waits for nothing.
                pause::<C::Platform>(&mut round);
            }
        }
    }

    /// Turns this thread's lock into a bias that allows as much. Fails if others share the lock.
    #[cold]
    fn bias(&mut self, state: &State) -> bool {
        let word: Word = state.load();
        let is_alone: bool =
            word.mode() == Mode::Locked || word.mode() == Mode::ReadLocked && readers(word) == 1;
        let free: Word = if word.last_user().is_some() { word } else { word.with_who(0) };
        let profile: u16 = Adaptive::when_kept(word.profile());
        let is_biased: bool =
            is_alone && state.replace(word, free.with_mode(Mode::Biased).with_profile(profile));
        if is_biased {
            self.agent.report(state.id(), Transition::ToOptimistic);
        }
        is_biased
    }

    #[inline]
    fn try_unlock(&mut self, state: &State) -> bool {
        let word: Word = state.load();
        match word.mode() {
            Mode::Intermediate => return false,
            Mode::ReadLocked if readers(word) > 1 => {
                return state.replace(word, word.with_who(word.who() - 1));
            }
            _ => {}
        }
        let optimistic: bool = self.adaptive().turns_optimistic(word.profile());
        let free: Word = if word.last_user().is_some() { word } else { word.with_who(0) };
        let free: Word = match optimistic {
            true => free
                .with_mode(Mode::Biased)
                .with_profile(self.adaptive().when_optimistic(word.profile())),
            false => free.with_mode(Mode::Unlocked),
        };
        if word.mode() == Mode::Locked {
            state.store(free);
        } else if !state.replace(word, free) {
            return false;
        }
        if optimistic {
            self.agent.report(state.id(), Transition::ToOptimistic);
        }
        true
    }

    pub(crate) fn stays_contended(&self, word: Word) -> bool {
        self.adaptive().unlocks_early(word.profile())
    }

    #[inline]
    fn is_brief(&self, word: Word) -> bool {
        matches!(self.policy, Policy::Pessimistic) || self.stays_contended(word)
    }

    #[inline]
    fn adaptive(&self) -> Adaptive {
        match self.policy {
            Policy::Hybrid(adaptive) => adaptive,
            _ => Adaptive::PESSIMISTIC_FOR_GOOD,
        }
    }
}

fn is_write_locked(word: Word) -> bool {
    word.mode() == Mode::Locked && word.sharing() == Sharing::WriteExclusive
}

fn readers(word: Word) -> u16 {
    if word.sharing() == Sharing::ReadShared { word.who() } else { 1 }
}
