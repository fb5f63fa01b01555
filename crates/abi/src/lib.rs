//! What Raddle's instrumenter, runtime and tools must agree on.
//!
//! This crate is internal to Raddle: its Rust items may change in any release. The machine-level
//! contract and the file formats that it describes are stable.

#![no_std]
#![forbid(unsafe_code)]

#[macro_use]
mod named;

pub mod blocks;
pub mod callee;
pub mod control;
pub mod entry;
pub mod finding;
pub mod image;
pub mod journal;
pub mod layout;
pub mod link;
pub mod options;
pub mod profile;
pub mod serial;
pub mod sharing;
pub mod suppression;
pub mod text;
pub mod trace;
