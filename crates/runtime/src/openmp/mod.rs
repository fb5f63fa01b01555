//! The order that OpenMP promises, whichever library provides it.
//!
//! The libraries' own locks, queues and barriers order far more than the language does, so none of
//! that is used. A front end in `platform::openmp` reports each construct, and gets only its edges.
//!
//! Clocks belong to threads, not to tasks. So two tasks that one thread runs count as ordered, which
//! can hide a race but not invent one.

mod clock;
pub mod dependence;
pub mod exclusion;
pub mod record;
pub mod task;
pub mod team;

pub use clock::Clock;

use record::Link;
use task::Task;

/// What the front ends keep for a thread. All zeroes is outside every construct.
pub struct PerThread {
    /// The task that libgomp is running. libomp keeps track of its own.
    pub running: Link<Task>,
    /// The innermost wait for dependences in libomp.
    pub waiting: Link<Task>,
}
