//! The crate as its users see it. Most tests run once under each policy.

mod collections;
mod compatibility;
mod contention;
mod guarantees;
mod irrevocable;
mod medley;
mod model;
mod nesting;
mod ownership;
mod patience;
mod policies;
mod support;
mod waiting;
