//! `read_atomic` inside a transaction, as when its body prints a variable.
//!
//! It gives the last committed value, and is no part of the transaction. The variable need not
//! outlive the call, so its lock is let go on return. The call cannot report a failure, so it waits
//! even for an older holder. If that one wounds us meanwhile, we must give way here: by rolling back
//! on the spot, or by unwinding if the body may be holding a reference.

use std::panic::resume_unwind;

use raddle_track::Access;

use super::locks::{self, Held};
use super::{Context, Running, finish, relaxed, versioned};
use crate::log::Flags;
use crate::stats::Event;
use crate::variable::{Key, Variable};

/// The payload that unwinds a body so that it can run again.
pub(super) struct GiveWay;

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
        let _peek: Peek<'_> = self.lock_for_peek(variable.key());
        let value: *const T = self.enter().undo.committed(variable).unwrap_or(variable.value.get());
        // SAFETY: the lock keeps other threads from writing, and being frozen keeps us from it. If
        // `update` has lent the variable's value, this points into the undo log instead.
        self.lane().lend(|| unsafe { &*value }.clone())
    }

    fn lock_for_peek(&self, key: Key) -> Peek<'_> {
        let mut log: Running<'_> = self.enter();
        // Settling may add to the undo log, so it cannot wait until an inner peek needs it.
        if !log.pending.is_empty() && relaxed::settle(&mut log).is_err() {
            relaxed::cancel(&mut log);
        }
        let mut round: u32 = 0;
        loop {
            let (shared, exclusive): (usize, usize) = (log.shared.len(), log.exclusive.len());
            if let Ok(held) = locks::acquire(&mut log, key, Access::Read) {
                let (peeks, was_frozen): (usize, bool) =
                    (log.peeks.len(), log.flags.has(Flags::FROZEN));
                if held != Held::Versioned {
                    log.peeks.push(key);
                }
                log.flags.raise(Flags::FROZEN);
                return Peek { context: self, shared, exclusive, peeks, was_frozen };
            }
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
}

impl Drop for Peek<'_> {
    fn drop(&mut self) {
        let mut log: Running<'_> = self.context.enter();
        versioned::unlock(&mut log, self.shared, self.exclusive);
        log.peeks.truncate(self.peeks);
        log.flags.set(Flags::FROZEN, self.was_frozen);
    }
}
