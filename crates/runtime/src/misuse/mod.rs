//! Findings other than races: the misuse of locks, threads and signal handlers.

mod graph;
pub mod identity;
pub mod locks;
pub mod order;
pub mod signals;
pub mod threads;
