//! A run's options: one table, and its parser.
//!
//! Options are `name=value`, separated by white space, commas or colons. A value may be quoted with
//! `'` or `"`. A switch with no value is on. A later option overrides an earlier one.

mod modes;
mod parse;
mod table;
mod values;

pub use modes::{Algorithm, Hypotheses, Mode, Policy, Regions};
pub use parse::{Error, Files, MAX_INCLUDES, Source, TSAN_VARIABLE, VARIABLE};
pub use table::{MAX_PATH_BYTES, Spec, TABLE};
pub use values::{Contradiction, Options};

/// The exit status of a program that refuses its options.
pub const USAGE_STATUS: i32 = 2;
