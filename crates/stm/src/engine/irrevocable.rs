//! Irrevocable transactions: one at a time holds a token, which makes it older than all others.
//!
//! Invariant: a log's ticket is `IRREVOCABLE` only while its thread holds the token.

use std::time::Instant;

use raddle_track::ThreadId;

use super::token::Token;
use super::{Context, Running, locks};
use crate::StmResult;
use crate::log::{Flags, Ticket};
use crate::stats::Event;

impl Context {
    /// The context must be in a transaction.
    pub(crate) fn become_irrevocable(&self) -> StmResult<()> {
        let mut log: Running<'_> = self.enter();
        log.check()?;
        log.flags.raise(Flags::CHORES);
        self.wants_token.set(true);
        if self.token.borrow().is_none() {
            // Its holder may want our locks, so we wait for it with none.
            let token: Token =
                Token::take_if_free(log.id()).ok_or_else(|| log.fail(Event::Queued))?;
            self.token.replace(Some(token));
        }
        log.ticket = Ticket::IRREVOCABLE;
        locks::stop_speculating(&mut log)?;
        log.deadline = None;
        self.is_irrevocable.set(true);
        Ok(())
    }

    /// Waits for the token, for the attempt that is about to begin. Gives `false` at the deadline.
    pub(super) fn await_token(&self, deadline: Option<Instant>) -> bool {
        let thread: ThreadId = self.enter().id();
        self.park();
        let Some(token): Option<Token> = Token::wait(thread, deadline) else { return false };
        self.token.replace(Some(token));
        let mut log: Running<'_> = self.enter();
        log.ticket = Ticket::IRREVOCABLE;
        log.flags.raise(Flags::CHORES);
        true
    }
}
