//! `read_atomic` and `Debug` inside a transaction.
//!
//! It gives the last committed value, and is no part of the transaction. The variable need not
//! outlive the call, so its lock is let go on return. The call cannot report a failure, so it waits
//! even for an older holder. If that one wounds us meanwhile, we must give way here: by rolling back
//! on the spot, or by unwinding if the body may be holding a reference. `Debug` can
//! report a failure, so it does neither, and waits for a limited time.

use std::mem::replace;
use std::panic::resume_unwind;
use std::time::Instant;

use raddle_track::Access;

use super::finish::{self, GiveWay};
use super::locks::{self, Held};
use super::{Context, Lost, Running, relaxed, versioned};
use crate::log::Flags;
use crate::stats::Event;
use crate::variable::{Key, Variable};

/// Lets go of what one peek took. The transaction is frozen meanwhile, so it takes nothing itself.
struct Peek<'a> {
    context: &'a Context,
    shared: usize,
    exclusive: usize,
    peeks: usize,
    was_frozen: bool,
}

impl Context {
    /// The context must be in a transaction.
    #[cold]
    pub(crate) fn peek<T: Clone, H>(&self, variable: &Variable<T, H>) -> T {
        let mut round: u32 = 0;
        loop {
            if let Some(value) = self.try_peek(variable, None) {
                return value;
            }
            let mut log: Running<'_> = self.enter();
            log.draw_ticket();
            if log.flags.has(Flags::WOUNDED) {
                log.fail(Event::Wounded);
                if self.lent_in.get() == self.public().serial() {
                    drop(log);
                    resume_unwind(Box::new(GiveWay));
                }
                // SAFETY: nothing has been lent.
                unsafe { finish::roll_back(&mut log) };
                log.flags.set(Flags::WOUNDED, false);
            }
            log.pause(&mut round);
        }
    }

    /// The same, but it gives up at the `deadline`, or when an older transaction is waiting for us.
    #[cold]
    pub(crate) fn peek_until<T: Clone, H>(
        &self,
        variable: &Variable<T, H>,
        deadline: Instant,
    ) -> Option<T> {
        let mut round: u32 = 0;
        loop {
            if let Some(value) = self.try_peek(variable, Some(deadline)) {
                return Some(value);
            }
            let mut log: Running<'_> = self.enter();
            if log.flags.has(Flags::WOUNDED) || Instant::now() >= deadline {
                return None;
            }
            log.pause(&mut round);
        }
    }

    fn try_peek<T: Clone, H>(
        &self,
        variable: &Variable<T, H>,
        deadline: Option<Instant>,
    ) -> Option<T> {
        let _peek: Peek<'_> = self.lock_for_peek(variable.key(), deadline).ok()?;
        let value: *const T = self.enter().undo.committed(variable).unwrap_or(variable.value.get());
        // SAFETY: the lock keeps other threads from writing, and being frozen keeps us from it. If
        // `update` has lent the variable's value, this points into the undo log instead.
        Some(self.lane().lend(|| unsafe { &*value }.clone()))
    }

    /// `deadline` stands in for the transaction's own.
    fn lock_for_peek(&self, key: Key, deadline: Option<Instant>) -> Result<Peek<'_>, Lost> {
        let mut log: Running<'_> = self.enter();
        let own_deadline: Option<Instant> = replace(&mut log.deadline, deadline);
        // Settling may add to the undo log, so it cannot wait until an inner peek needs it.
        if !log.pending.is_empty() && relaxed::settle(&mut log).is_err() {
            relaxed::cancel(&mut log);
        }
        let (shared, exclusive): (usize, usize) = (log.shared.len(), log.exclusive.len());
        let held: Result<Held, Lost> = locks::acquire(&mut log, key, Access::Read);
        log.deadline = own_deadline;
        let (peeks, was_frozen): (usize, bool) = (log.peeks.len(), log.flags.has(Flags::FROZEN));
        if held? != Held::Versioned {
            log.peeks.push(key);
        }
        log.flags.raise(Flags::FROZEN);
        Ok(Peek { context: self, shared, exclusive, peeks, was_frozen })
    }
}

impl Drop for Peek<'_> {
    fn drop(&mut self) {
        let mut log: Running<'_> = self.context.enter();
        versioned::unlock(&mut log, self.shared, self.exclusive);
        log.peeks.truncate(self.peeks);
        log.flags.set(Flags::FROZEN, self.was_frozen);
    }
}
