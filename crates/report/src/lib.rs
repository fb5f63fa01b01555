//! Findings in, reports out.
//!
//! `request` is a finding as the runtime sent it, all addresses. `model` is the same with names,
//! locations and source, made by `resolve` from `symbols`; it is what files keep and `merge` gathers.
//! `story` puts the model into words, and `formats` lays those out. `sharing` does the same for the
//! profiles of sharing mode. `render` takes one `message` of the runtime's all that way.

mod escape;
mod formats;
mod key;
mod merge;
mod message;
mod model;
mod render;
mod request;
mod resolve;
mod sharing;
mod source;
mod story;
mod suppression;
mod symbols;
mod trace;
mod words;

pub use escape::escaped;
pub use merge::{Findings, MergeError};
pub use message::Error;
pub use render::render_request;
pub use trace::symbolize_request;
