//! The tracker on real threads. `src/models` checks its orderings.

mod claims;
mod contests;
mod edges;
mod holding;
mod liveness;
mod relaxed;
mod support;
mod transitions;
