//! LarkTM (Zhang et al., 2015), its hybrid with versioned locks, and its relaxed form.
//!
//! Invariant: a transaction holds a lock on every variable that it has written or borrowed, until
//! it has committed or rolled back. Whatever else it has read is validated before the body sees
//! another value, and again at the commit. So each attempt sees one consistent state, and commits
//! are serializable.
//!
//! A biased lock is Octet's state plus an entry in the holder's log. A thread that wants the
//! variable coordinates with the holder, and `arbiter` decides the conflict in the course of that.
//!
//! Departures: the body may hold references, so nobody rolls another transaction back. A younger
//! holder is *wounded*, gives way at its next step, and is waited for. A thread is at a safe point
//! whenever it is outside the library, which includes most of a transaction's body. A read of a
//! variable that the holder has only read makes it read-shared, which is the paper's alternative
//! policy. An access outside a transaction is a small transaction.

mod arbiter;
mod barriers;
mod census;
mod context;
mod dispose;
mod finish;
mod irrevocable;
mod locks;
mod peek;
mod relaxed;
mod scope;
mod token;
mod turns;
mod versioned;

use arbiter::TRACKER;
pub(crate) use context::{Context, ContextRef, Lane};
pub(crate) use dispose::dispose;
pub(crate) use finish::Setback;
pub(crate) use scope::Scope;

/// The log of a thread that is inside the library. None of the user's code runs while one exists.
type Running<'a> = raddle_track::Running<'a, 'static, arbiter::Arbiter>;

/// A wait for a lock has ended without it.
struct Lost;
