//! Who gives way when two transactions want one object: the age-based rule of LarkTM (Zhang et al., 2015).
//!
//! Invariant: a transaction keeps its ticket until it commits, and gives way only to a lower one. So the
//! oldest always commits, and each in time becomes the oldest.
//!
//! Departures: a ticket is drawn at the first conflict, since reading even a clock would double the cost of
//! a short transaction. Nobody rolls another transaction back. A younger holder is *wounded*, gives way by
//! itself, and is waited for.
//!
//! `raddle-stm` and the runtime's atomic blocks share this. It is no part of the crate's interface.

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
