//! Findings in, reports out.

use std::io::{Read, Write};

/// Why a finding could not be reported.
pub type Error = std::io::Error;

/// Renders one finding of `raddle_abi::finding`.
pub fn render_request(
    _input: impl Read,
    _report: impl Write,
    _answer: impl Write,
) -> Result<(), Error> {
    Err(Error::other("this build cannot render findings"))
}
