//! The tracker on real threads. `src/models` checks its orderings.

mod claims;
mod edges;
mod liveness;
mod relaxed;
mod support;
mod transitions;
