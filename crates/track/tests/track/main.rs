//! The tracker on real threads. `src/models` checks its orderings.

mod claims;
mod edges;
mod liveness;
mod support;
mod transitions;
