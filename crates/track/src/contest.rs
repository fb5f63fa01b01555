//! Who gives way when two transactions want one object: the age-based rule of LarkTM (Zhang et al., 2015).
//!
//! Invariant: a transaction keeps its ticket until it commits, and gives way only to a lower one. So the
//! oldest always commits, and each in time becomes the oldest.
//!
//! Departures: a ticket is drawn at the first conflict, since reading even a clock would double the cost of
//! a short transaction. Nobody rolls another transaction back. A younger holder is *wounded*, gives way by
//! itself, and is waited for.
//!
//! `raddle-stm` and the runtime's atomic blocks share this, and the tracker's locks and coordination. Their logs
//! and restarts are their own: one keeps typed values that it must drop and leaves a body by returning, and the
//! other keeps bytes and jumps. This is no part of the crate's interface.

use core::sync::atomic::{AtomicU64, Ordering};

use crate::{Access, Verdict};

/// A transaction's age: the least is the oldest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ticket(pub u64);

impl Ticket {
    /// For the one transaction at a time that cannot roll back.
    pub const IRREVOCABLE: Ticket = Ticket(0);
    /// Younger than all that have been drawn.
    pub const NONE: Ticket = Ticket(u64::MAX);

    /// One that is younger than all before it.
    pub fn draw() -> Ticket {
        static NEXT: AtomicU64 = AtomicU64::new(1);
        // It orders nothing, and so has no partner.
        Ticket(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

impl Default for Ticket {
    fn default() -> Ticket {
        Ticket::NONE
    }
}

/// How many of a transaction's attempts have come to nothing. All zeroes is none.
#[derive(Clone, Copy, Debug, Default)]
#[repr(transparent)]
pub struct Losses(u32);

impl Losses {
    /// With one more.
    #[inline]
    #[must_use]
    pub fn and_one(self) -> Losses {
        Losses(self.0.saturating_add(1))
    }

    /// The most rounds for which a loser lets the winner go ahead. It doubles with each of the first losses.
    #[inline]
    pub fn patience(self) -> u32 {
        32 << self.0.min(5)
    }

    /// Once there are `eager` losses the transaction should sleep, for a time that grows with the result.
    #[inline]
    pub fn beyond(self, eager: u32) -> Option<u32> {
        self.0.checked_sub(eager)
    }
}

/// The answer of a transaction that has `held` to a request for `wanted`. [`Verdict::Later`] wounds it.
///
/// `holder` gives its ticket, and draws one if it has none. It draws before the requester, so between two
/// newcomers it is the older.
#[inline]
pub fn verdict(
    held: Option<Access>,
    wanted: Access,
    requester: Ticket,
    holder: impl FnOnce() -> Ticket,
) -> Verdict {
    match (held, wanted) {
        (None, _) => Verdict::Grant,
        (Some(Access::Read), Access::Read) => Verdict::Share,
        _ if requester < holder() => Verdict::Later,
        _ => Verdict::Refuse,
    }
}
