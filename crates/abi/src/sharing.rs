//! How the runtime hands a sharing profile to the reporter.
//!
//! It runs `raddle render` as for a [finding](crate::finding), whose `version`, `pid`, `started`,
//! `threads`, `modules`, `store`, `object` and `STACK` these are:
//!
//! ```text
//! { "version": 1, "kind": "sharing", "pid": 12, "started": N, "store": [BYTE],
//!   "policy":      "hybrid",
//!   "accesses":    N,                    those that were seen
//!   "same_state":  N,                    those for which the tracker made no transition
//!   "unfollowed":  N,                    those for whose lines there was no room
//!   "transitions": { TRANSITION: N },
//!   "flows":       [{ "from": ID, "to": ID, "passes": { "true": N, "false": N } }],
//!   "contacts":    [{ "passes": N, "varies": false, "takers": [ID], "taker": USE, "giver": USE }],
//!   "threads": [...], "modules": [...] }
//!
//! USE = { "writes": false, "address": N, "size": N, "thread": ID, "stack": STACK, "object": {...} }
//! ```
//!
//! The flows count every pass of a line. There and in `takers`, [`LATER_THREADS`] stands for that thread
//! and all after it. A contact counts the passes that have the same stacks and objects, and describes the first. It `varies`
//! if others had other offsets or threads. One with a giver is false sharing. Rare contacts may be left out.

/// The request's `kind`.
pub const KIND: &str = "sharing";
/// The size of a cache line.
pub const LINE: usize = 64;
/// The last thread that flows tell apart.
pub const LATER_THREADS: u32 = 63;

named! {
    /// The tracker's slow paths, in the order of `raddle_track::Transition`.
    pub enum Transition {
        First = "first",
        Upgrading = "upgrading",
        Fence = "fence",
        Explicit = "explicit",
        Implicit = "implicit",
        Locked = "locked",
        Contended = "contended",
        ToPessimistic = "to-pessimistic",
        ToOptimistic = "to-optimistic",
    }
}

impl Transition {
    /// What people call it.
    pub fn title(self) -> &'static str {
        match self {
            Transition::First => "first access",
            Transition::Upgrading => "upgrading",
            Transition::Fence => "fence",
            Transition::Explicit => "conflicting, explicit",
            Transition::Implicit => "conflicting, implicit",
            Transition::Locked => "pessimistic lock",
            Transition::Contended => "pessimistic, contended",
            Transition::ToPessimistic => "optimistic to pessimistic",
            Transition::ToOptimistic => "pessimistic to optimistic",
        }
    }
}
