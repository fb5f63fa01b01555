//! Sharing profiles, which take the same road as findings.
//!
//! `request` is a profile as the runtime sent it, and `resolve` makes the `model` of it, which files
//! keep. `ranking` adds up the profiles of one program, `phrases` words that, and the rest lay it out.

pub mod html;
pub mod json;
mod model;
mod phrases;
mod ranking;
mod request;
mod resolve;
pub mod sarif;
pub mod text;

pub use model::Profile;
pub use ranking::Ranking;
pub use request::Request;
pub use resolve::profile;
