//! Findings in, reports out.
//!
//! `request` is a finding as the runtime sent it, all addresses. `model` is the same with names,
//! locations and source, made by `resolve` from `symbols`; it is what files keep and `merge` gathers.
//! `story` puts the model into words, and `formats` lays those out.

mod escape;
mod formats;
mod key;
mod merge;
mod model;
mod request;
mod resolve;
mod source;
mod story;
mod suppression;
mod symbols;
mod trace;
mod words;

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use raddle_abi::finding::{Answer, Scope};

pub use merge::{Findings, MergeError};
use model::Finding;
use request::Request;
use symbols::Symbols;
pub use trace::symbolize_request;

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
/// Unless the finding has been seen or is suppressed, its report goes to `report`, with ANSI colours
/// for the caller to keep or strip. The line for the runtime goes to `answer`. Missing modules, debug
/// information and sources make a poorer report, not an error.
pub fn render_request(
    input: impl Read,
    mut report: impl Write,
    mut answer: impl Write,
) -> Result<(), Error> {
    let request: Request = Request::read(input)?;
    let symbols: Symbols<'_> = Symbols::new(&request.modules);
    let (key, scope): (u64, Scope) = key::in_process(&request, &symbols);
    let mut verdict: Answer = Answer::Reported { key, scope };
    let mut reported: io::Result<()> = Ok(());
    if !request.seen.contains(&key) {
        match suppression::find(&request, &symbols) {
            Some(found) => verdict = Answer::Suppressed(found),
            None => reported = publish(&request, &symbols, &mut report),
        }
    }
    // The runtime gets its answer even when the program has closed standard error.
    writeln!(answer, "{verdict}").and_then(|()| answer.flush()).and(reported).map_err(Error::Write)
}

/// The file comes first, since whoever reads the report may kill the program.
fn publish(request: &Request, symbols: &Symbols<'_>, report: &mut impl Write) -> io::Result<()> {
    let finding: Finding = resolve::finding(request, symbols);
    let store: Option<PathBuf> = request.store.as_ref().map(|path| request::path_of(path));
    let complaint: Option<String> = store.and_then(|path| {
        let error: io::Error = append(&path, &finding).err()?;
        Some(format!("raddle: cannot keep this finding in {}: {error}\n", words::path(&path)))
    });
    let text: String = formats::text::render(&finding) + &complaint.unwrap_or_default();
    report.write_all(text.as_bytes()).and_then(|()| report.flush())
}

fn append(path: &Path, finding: &Finding) -> io::Result<()> {
    let line: String = formats::json::line(finding);
    File::options().append(true).create(true).open(path)?.write_all(line.as_bytes())
}
