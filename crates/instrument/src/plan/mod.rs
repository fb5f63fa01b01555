//! Which checks a function needs, and what each may assume from those before it.
//!
//! [`clusters`] turns accesses into checks; [`flags`] decides how checks share their results.

mod bits;
pub mod clusters;
mod dataflow;
pub mod flags;
pub mod regions;
pub mod steps;
pub mod tight_loops;
pub mod walks;
