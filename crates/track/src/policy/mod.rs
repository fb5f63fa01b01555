//! The policies that a [`Thread`](crate::Thread) can follow. The optimistic one is plain Octet.

mod adaptive;
mod locking;
mod place;
mod relaxed;

pub use adaptive::Adaptive;
pub(crate) use locking::LockBuffer;
pub use place::Place;
pub(crate) use relaxed::StoreBuffer;
pub use relaxed::{AtRelease, Lock};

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

impl Default for Policy {
    fn default() -> Policy {
        Policy::Hybrid(Adaptive::DEFAULT)
    }
}
