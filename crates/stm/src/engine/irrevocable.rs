//! Irrevocable transactions: one at a time holds a token, which makes it older than all others.

use std::sync::{Mutex, MutexGuard, TryLockError};

use super::{Context, Running, locks};
use crate::StmResult;
use crate::log::{Flags, Ticket};
use crate::sleep::lock;
use crate::stats::Event;

static TOKEN: Mutex<()> = Mutex::new(());

impl Context {
    /// The context must be in a transaction.
    pub(crate) fn become_irrevocable(&self) -> StmResult<()> {
        let mut log: Running<'_> = self.enter();
        log.check()?;
        log.flags.raise(Flags::CHORES);
        self.wants_token.set(true);
        if self.token.borrow().is_none() {
            let token: MutexGuard<'static, ()> = match TOKEN.try_lock() {
                Ok(token) => token,
                Err(TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
                // Its holder may want our locks, so we wait for it with none.
                Err(TryLockError::WouldBlock) => return Err(log.fail(Event::Queued)),
            };
            self.token.replace(Some(token));
        }
        log.ticket = Ticket::IRREVOCABLE;
        locks::stop_speculating(&mut log)?;
        self.is_irrevocable.set(true);
        Ok(())
    }

    /// Waits for the token, for the attempt that is about to begin.
    pub(super) fn await_token(&self) {
        self.park();
        self.token.replace(Some(lock(&TOKEN)));
        let mut log: Running<'_> = self.enter();
        log.ticket = Ticket::IRREVOCABLE;
        log.flags.raise(Flags::CHORES);
    }
}
