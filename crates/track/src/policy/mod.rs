//! The policies that a [`Thread`](crate::Thread) can follow. The optimistic one is plain Octet.

mod adaptive;
pub(crate) mod locking;
mod place;
pub(crate) mod relaxed;

pub use adaptive::Adaptive;
pub use place::Place;

/// How threads keep a check and its access atomic.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Policy {
    /// Every access locks the object with an atomic operation.
    Pessimistic,
    /// Objects are biased to their last users, who must be asked to give them up.
    Optimistic,
    /// Objects that keep moving are locked until the thread next releases; the rest are biased.
    Hybrid(Adaptive),
    /// Like `Optimistic`, but a load or a store does not wait for the answer.
    Relaxed(AtRelease),
}

/// What a release does about the stores that are still buffered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AtRelease {
    /// It waits for them.
    Stall,
    /// The thread goes on, but keeps the lock until they have been made.
    Defer,
    /// It goes ahead. In return, a load waits for an object that has buffered stores elsewhere.
    Proceed,
}

impl Default for Policy {
    fn default() -> Policy {
        Policy::Hybrid(Adaptive::DEFAULT)
    }
}
