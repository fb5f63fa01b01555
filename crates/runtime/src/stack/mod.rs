//! Call stacks, kept for the whole run so that no access is too old to report.

pub mod cache;
pub mod calls;
pub mod depot;
