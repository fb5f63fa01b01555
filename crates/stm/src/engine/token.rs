//! The token that one irrevocable transaction at a time holds.
//!
//! Invariant: threads get it in the order in which they began to wait. A mutex would let a busy one
//! keep it for ever.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, MutexGuard};
use std::time::Instant;

use raddle_track::ThreadId;

use crate::sync::{lock, wait_until};

/// The first holds the token, and the others wait for it.
static QUEUE: Mutex<VecDeque<ThreadId>> = Mutex::new(VecDeque::new());
static ADVANCED: Condvar = Condvar::new();

/// The right to be irrevocable.
pub(super) struct Token(ThreadId);

impl Token {
    pub(super) fn take_if_free(thread: ThreadId) -> Option<Token> {
        let mut queue: MutexGuard<'_, VecDeque<ThreadId>> = lock(&QUEUE);
        queue.is_empty().then(|| {
            queue.push_back(thread);
            Token(thread)
        })
    }

    pub(super) fn wait(thread: ThreadId, deadline: Option<Instant>) -> Option<Token> {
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
