//! Puts a flag and its value together, and takes them apart. Neither need be UTF-8.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;

/// `prefix` and `value` as one argument.
pub fn joined(prefix: &str, value: impl AsRef<OsStr>) -> OsString {
    let mut argument: OsString = prefix.into();
    argument.push(value);
    argument
}

/// What follows `prefix` in `argument`.
pub fn after<'a>(argument: &'a OsStr, prefix: &str) -> Option<&'a OsStr> {
    argument.as_bytes().strip_prefix(prefix.as_bytes()).map(OsStr::from_bytes)
}
