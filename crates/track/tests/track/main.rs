//! The tracker on real threads. `src/models` checks its orderings.

mod edges;
mod liveness;
mod support;
mod transitions;
