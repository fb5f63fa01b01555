//! Sharing profiles, which take the same road as findings.
//!
//! `request` is a profile as the runtime sent it, and `resolve` makes the `model` of it, which files
//! keep. `ranking` adds up the profiles of one program, and `phrases` words that for `formats`.

pub mod model;
pub mod phrases;
pub mod ranking;
pub mod request;
pub mod resolve;
