//! Facts about the optimised program. Nothing here changes it.

pub mod accesses;
pub mod address;
pub mod assembly;
pub mod bases;
pub mod boundaries;
pub mod cfg;
pub mod copies;
mod dominators;
pub mod escape;
pub mod inputs;
pub mod libraries;
pub mod locals;
pub mod program;
pub mod sites;
pub mod stride;
