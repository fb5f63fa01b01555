//! Octet's coordination protocol (Bond et al., OOPSLA 2013), with LarkTM's holds and verdicts.
//!
//! Invariant: a request is answered only while its target is at a safe point, by a thread that has
//! the target's `Local` to itself. The answer happens after all that the target did before, and the
//! request happens before all that the target does next.
//!
//! Each thread has a slot with a small inbox under a spin lock. Nobody waits for anything while
//! holding such a lock. A running thread answers its inbox at its next safe point: the *explicit*
//! protocol. A *parked* thread cannot resume without its lock, so a requester that holds the lock
//! answers in its place: the *implicit* protocol.
//!
//! The departure from the paper is a third status, for libraries, which have no safe points in
//! their callers' code. A thread that has *left* has only cleared its `active` flag, with a plain
//! store. It comes back by setting the flag and then reading its `attention` word, with no fence
//! between. A requester whose message stays unanswered runs a heavy fence, after which either it
//! sees the flag or the thread will see the message. If the flag is clear it parks the thread, so
//! later requesters need no fence. The fence only rules out an interleaving: all data passes by
//! release and acquire, and a race detector that knows C++20 needs to know nothing more.

mod agent;
mod lapses;
mod replies;
mod slot;

pub(crate) use agent::{Agent, Audience};
pub(crate) use lapses::Obstacle;
pub(crate) use replies::{EARLY_REPLIES, Reply};
pub(crate) use slot::Slot;
