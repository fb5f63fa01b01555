//! Findings in, reports out.
//!
//! A finding passes through three forms: `request` is what the runtime sent, all addresses;
//! `model` is the same with names and source locations, made by `resolve` from `symbols`; and
//! `text` draws the model for a terminal. Only `text` knows about layout or escaping.

mod key;
mod model;
mod request;
mod resolve;
mod symbols;
mod text;

use std::io::{self, Read, Write};

use key::Identity;
use request::Request;
use symbols::Symbols;

/// Why a finding could not be reported.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("cannot read the finding: {0}")]
    Read(io::Error),
    #[error("the finding is larger than {} MiB", request::MAX_BYTES >> 20)]
    TooLarge,
    #[error("the input is not a finding from Raddle's runtime: {0}")]
    Malformed(String),
    #[error(
        "the finding has format {0}, but this raddle reads format {ours}; \
         rebuild the program with this raddle",
        ours = raddle_abi::finding::VERSION
    )]
    Version(u64),
    #[error("cannot write the report: {0}")]
    Write(io::Error),
}

/// Serves one request of the protocol in [`raddle_abi::finding`].
///
/// Unless the finding's key has been seen, its report goes to `report`, with ANSI colours for the
/// caller to keep or strip. The line for the runtime goes to `answer`. Missing modules, debug
/// information and sources make a poorer report, not an error.
pub fn render_request(
    input: impl Read,
    mut report: impl Write,
    mut answer: impl Write,
) -> Result<(), Error> {
    let request: Request = Request::read(input)?;
    let symbols: Symbols<'_> = Symbols::new(&request.modules);
    let identity: Identity = Identity::of(&request.accesses, &symbols);
    let mut reported: io::Result<()> = Ok(());
    if !request.seen.contains(&identity.key) {
        let text: String = text::render(&resolve::race(&request, &symbols));
        reported = report.write_all(text.as_bytes()).and_then(|()| report.flush());
    }
    // The runtime gets its answer even when the program has closed standard error.
    writeln!(answer, "{identity}").and_then(|()| answer.flush()).and(reported).map_err(Error::Write)
}
