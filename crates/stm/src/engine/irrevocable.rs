//! Irrevocable transactions: one at a time holds a token, which makes it older than all others.
//!
//! Invariant: a log's ticket is `IRREVOCABLE` only while its thread holds the token. Threads get the
//! token in the order in which they began to wait; a mutex would let a busy one keep it for ever.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, MutexGuard};
use std::time::Instant;

use raddle_track::ThreadId;

use super::{Context, Running, locks};
use crate::StmResult;
use crate::log::{Flags, Ticket};
use crate::sleep::{lock, wait_until};
use crate::stats::Event;

/// The first holds the token, and the others wait for it.
static QUEUE: Mutex<VecDeque<ThreadId>> = Mutex::new(VecDeque::new());
static ADVANCED: Condvar = Condvar::new();

/// The right to be irrevocable.
pub(super) struct Token(ThreadId);

impl Token {
    fn take_if_free(thread: ThreadId) -> Option<Token> {
        let mut queue: MutexGuard<'_, VecDeque<ThreadId>> = lock(&QUEUE);
        queue.is_empty().then(|| {
            queue.push_back(thread);
            Token(thread)
        })
    }

    fn wait(thread: ThreadId, deadline: Option<Instant>) -> Option<Token> {
        let mut queue: MutexGuard<'_, VecDeque<ThreadId>> = lock(&QUEUE);
        queue.push_back(thread);
        queue = wait_until(&ADVANCED, queue, deadline, |queue| queue.front() == Some(&thread));
        if queue.front() == Some(&thread) {
            return Some(Token(thread));
        }
        queue.retain(|&waiter| waiter != thread);
        None
    }
}

impl Drop for Token {
    fn drop(&mut self) {
        let mut queue: MutexGuard<'_, VecDeque<ThreadId>> = lock(&QUEUE);
        let holder: Option<ThreadId> = queue.pop_front();
        debug_assert_eq!(holder, Some(self.0));
        if !queue.is_empty() {
            ADVANCED.notify_all();
        }
    }
}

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
