//! Calls that wait for a transaction's outcome.

use crate::support::list::List;

/// A C function and its arguments. One that takes fewer ignores the rest.
#[derive(Clone, Copy)]
pub struct Call {
    pub function: unsafe extern "C" fn(usize, usize),
    pub arguments: [usize; 2],
}

/// When a call is made. Blocks are freed last, since the user's actions may still use them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum When {
    /// The user's action at the commit. These run oldest first.
    Commit,
    /// The user's action at a rollback. These run newest first.
    Undo,
    /// It frees a block that the transaction freed.
    FreeAtCommit,
    /// It frees a block that the transaction allocated.
    FreeAtUndo,
}

/// All zeroes is an empty log.
pub struct Actions(List<(When, Call)>);

/// A length of the log. The default is its start.
#[derive(Clone, Copy, Default)]
pub struct Mark(usize);

impl Actions {
    pub const fn new() -> Actions {
        Actions(List::new())
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline(always)]
    pub fn mark(&self) -> Mark {
        Mark(self.0.len())
    }

    /// # Safety
    ///
    /// The call must be sound to make at that time.
    #[inline]
    pub unsafe fn add(&mut self, when: When, call: Call) {
        self.0.push((when, call));
    }

    /// Makes the calls for a commit, and empties the log.
    pub fn commit(&mut self) {
        for when in [When::Commit, When::FreeAtCommit] {
            make(self.0.iter(), when);
        }
        self.0.truncate(0);
    }

    /// Makes the calls that undo what came after `mark`, and forgets the others since.
    pub fn roll_back(&mut self, mark: Mark) {
        for when in [When::Undo, When::FreeAtUndo] {
            make(self.0[mark.0..].iter().rev(), when);
        }
        self.0.truncate(mark.0);
    }
}

fn make<'a>(calls: impl Iterator<Item = &'a (When, Call)>, now: When) {
    for (_, call) in calls.filter(|(when, _)| *when == now) {
        // SAFETY: the promise that `add` was given.
        unsafe { (call.function)(call.arguments[0], call.arguments[1]) };
    }
}
