//! Findings in, reports out.
//!
//! `request` is a finding as the runtime sent it, all addresses. `model` is the same with names,
//! locations and source, made by `resolve` from `symbols`; it is what files keep and `merge` gathers.
//! `story` puts the model into words, and `formats` lays those out. `sharing` does the same for the
//! profiles of sharing mode.

mod escape;
mod formats;
mod key;
mod merge;
mod model;
mod request;
mod resolve;
mod sharing;
mod source;
mod story;
mod suppression;
mod symbols;
mod trace;
mod words;

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use raddle_abi::finding::{Answer, Scope};

pub use escape::escaped;
pub use merge::{Findings, MergeError};
use model::Finding;
use request::{Message, Request};
use serde_bytes::ByteBuf;
use sharing::{Profile, Ranking};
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
    let (verdict, reported): (Answer, io::Result<()>) = match Message::read(input)? {
        Message::Finding(request) => judge(&request, &mut report),
        Message::Profile(request) => {
            (Answer::Reported { key: 0, scope: Scope::Site }, profile(&request, &mut report))
        }
    };
    // The runtime gets its answer even when the program has closed standard error.
    writeln!(answer, "{verdict}").and_then(|()| answer.flush()).and(reported).map_err(Error::Write)
}

fn judge(request: &Request, report: &mut impl Write) -> (Answer, io::Result<()>) {
    let symbols: Symbols<'_> = Symbols::new(&request.modules);
    let (key, scope): (u64, Scope) = key::in_process(request, &symbols);
    let verdict: Answer = Answer::Reported { key, scope };
    if request.seen.contains(&key) {
        return (verdict, Ok(()));
    }
    if let Some(found) = suppression::find(request, &symbols) {
        return (Answer::Suppressed(found), Ok(()));
    }
    let finding: Finding = resolve::finding(request, &symbols);
    let complaint: String = keep(&request.store, "finding", || formats::json::line(&finding));
    (verdict, publish(report, formats::text::render(&finding) + &complaint))
}

fn profile(request: &sharing::Request, report: &mut impl Write) -> io::Result<()> {
    let profile: Profile = sharing::profile(request);
    let complaint: String =
        keep(&request.store, "profile", || formats::json::profile_line(&profile));
    let text: String = Ranking::all([&profile]).iter().map(sharing::text::render).collect();
    publish(report, text + &complaint)
}

/// Comes before the report, since whoever reads that may kill the program. Returns a complaint, or nothing.
fn keep(store: &Option<ByteBuf>, what: &str, line: impl FnOnce() -> String) -> String {
    let Some(path) = store.as_ref().map(|path| request::path_of(path)) else {
        return String::new();
    };
    append(&path, &line()).err().map_or(String::new(), |error| {
        format!("raddle: cannot keep this {what} in {}: {error}\n", words::path(&path))
    })
}

fn append(path: &Path, line: &str) -> io::Result<()> {
    File::options().append(true).create(true).open(path)?.write_all(line.as_bytes())
}

fn publish(report: &mut impl Write, text: String) -> io::Result<()> {
    report.write_all(text.as_bytes()).and_then(|()| report.flush())
}
