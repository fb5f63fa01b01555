//! `raddle render`: judges one message of the runtime's, keeps it and prints it.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use raddle_abi::finding::{Answer, Scope};
use serde_bytes::ByteBuf;

use crate::message::{Error, Message};
use crate::model::Finding;
use crate::request::{self, Request};
use crate::sharing::model::Profile;
use crate::sharing::ranking::Ranking;
use crate::symbols::Symbols;
use crate::{formats, key, resolve, sharing, suppression, words};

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

fn profile(request: &sharing::request::Request, report: &mut impl Write) -> io::Result<()> {
    let profile: Profile = sharing::resolve::profile(request);
    let complaint: String =
        keep(&request.store, "profile", || formats::json::profile_line(&profile));
    let text: String =
        Ranking::all([&profile]).iter().map(formats::sharing::text::render).collect();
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
