//! The stored format: any number of documents `{"version": 1, "findings": [...]}`.
//!
//! A process appends one document for each finding, on a line of its own. A merged report is one
//! document. So one reader serves both, and what precedes a cut is never lost. Sharing profiles are
//! no findings, so they have a field of their own, `profiles`, which older readers pass over.

use std::fmt;

use serde::de::{self, DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::{Deserializer, Serialize};
use serde_json::Value;

use super::sharing;
use crate::escape::{printable, safe_json};
use crate::model::Finding;
use crate::sharing::model::Profile;
use crate::sharing::ranking::Ranking;

pub const VERSION: u64 = 1;
/// How an appended document starts. In a string the quotes would be escaped.
const START: &str = "{\"version\"";

#[derive(Serialize)]
struct Document<'a> {
    version: u64,
    findings: &'a [&'a Finding],
    #[serde(skip_serializing_if = "Vec::is_empty")]
    sharing: Vec<Value>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    profiles: &'a [&'a Profile],
}

const EMPTY: Document<'_> =
    Document { version: VERSION, findings: &[], sharing: Vec::new(), profiles: &[] };

pub fn line(finding: &Finding) -> String {
    finish(serde_json::to_string(&Document { findings: &[finding], ..EMPTY }))
}

pub fn profile_line(profile: &Profile) -> String {
    finish(serde_json::to_string(&Document { profiles: &[profile], ..EMPTY }))
}

pub fn render(findings: &[&Finding], profiles: &[&Profile]) -> String {
    let rankings: Vec<Ranking<'_>> = Ranking::all(profiles.iter().copied());
    let sharing: Vec<Value> = rankings.iter().map(sharing::json::summary).collect();
    finish(serde_json::to_string_pretty(&Document {
        version: VERSION,
        findings,
        sharing,
        profiles,
    }))
}

fn finish(json: serde_json::Result<String>) -> String {
    safe_json(&json.expect("the model holds only what JSON can")) + "\n"
}

/// What a file gave up.
#[derive(Default)]
pub struct Reading {
    pub findings: Vec<Finding>,
    pub profiles: Vec<Profile>,
    /// The first thing that was wrong.
    pub flaw: Option<Flaw>,
    /// Whether any of it had this format's fields.
    pub is_ours: bool,
}

pub struct Flaw {
    pub line: usize,
    pub cause: Cause,
}

pub enum Cause {
    Truncated,
    Damaged(String),
    Version(u64),
}

pub fn read(mut text: &str) -> Reading {
    let mut reading: Reading = Reading::default();
    let mut line: usize = 1;
    // After a damaged document, reading goes on from the next one that was appended.
    loop {
        let blank: usize = text.len() - text.trim_start().len();
        let next: Option<usize> = text.match_indices(START).map(|it| it.0).find(|&at| at > blank);
        let piece: &str;
        (piece, text) = text.split_at(next.unwrap_or(text.len()));
        reading.add_documents(piece.trim_end(), line);
        line += piece.matches('\n').count();
        if text.is_empty() {
            return reading;
        }
    }
}

impl Reading {
    fn add_documents(&mut self, text: &str, first_line: usize) {
        let mut parser: serde_json::Deserializer<_> = serde_json::Deserializer::from_str(text);
        loop {
            let mut draft: Draft = Draft::default();
            let parsed: serde_json::Result<()> = parser.deserialize_map(&mut draft);
            if let Err(error) = &parsed {
                let cause: Cause =
                    if error.is_eof() { Cause::Truncated } else { Cause::Damaged(explain(error)) };
                self.note(first_line + error.line().saturating_sub(1), cause);
            }
            self.add(draft, first_line);
            if parsed.is_err() || parser.end().is_ok() {
                return;
            }
        }
    }

    fn add(&mut self, draft: Draft, line: usize) {
        let Draft { version: Some(version), findings: Some(values), profiles } = draft else {
            return;
        };
        self.is_ours = true;
        if version != VERSION {
            self.flaw = Some(Flaw { line, cause: Cause::Version(version) });
            return;
        }
        for (value, number) in values.into_iter().zip(1_usize..) {
            let why: String = match serde_json::from_value::<Finding>(value) {
                Ok(finding) if !finding.events.is_empty() => {
                    self.findings.push(finding);
                    continue;
                }
                Ok(_) => "no events".to_owned(),
                Err(error) => explain(&error),
            };
            self.note(line, Cause::Damaged(format!("finding {number} from there on: {why}")));
        }
        for (value, number) in profiles.into_iter().zip(1_usize..) {
            let why: String = match serde_json::from_value::<Profile>(value) {
                Ok(profile) if profile.is_whole() => {
                    self.profiles.push(profile);
                    continue;
                }
                Ok(_) => "no such object or site".to_owned(),
                Err(error) => explain(&error),
            };
            self.note(line, Cause::Damaged(format!("profile {number} from there on: {why}")));
        }
    }

    fn note(&mut self, line: usize, cause: Cause) {
        self.flaw.get_or_insert(Flaw { line, cause });
    }
}

/// The parser quotes the input, and counts lines from where it began.
fn explain(error: &serde_json::Error) -> String {
    let message: String = error.to_string();
    printable(message.rsplit_once(" at line ").map_or(&message, |it| it.0))
}

/// A document as far as it has been read. Its findings mean nothing until its version is known.
#[derive(Default)]
struct Draft {
    version: Option<u64>,
    findings: Option<Vec<Value>>,
    profiles: Vec<Value>,
}

impl<'de> Visitor<'de> for &mut Draft {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object with `version` and `findings`")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        while let Some(name) = map.next_key::<String>()? {
            match name.as_str() {
                "version" => self.version = Some(map.next_value()?),
                "findings" => map.next_value_seed(Append(self.findings.get_or_insert_default()))?,
                "profiles" => map.next_value_seed(Append(&mut self.profiles))?,
                _ => _ = map.next_value::<IgnoredAny>()?,
            }
        }
        self.version.ok_or_else(|| de::Error::missing_field("version"))?;
        self.findings.as_ref().map(drop).ok_or_else(|| de::Error::missing_field("findings"))
    }
}

/// Keeps an array's items as they come, so that they outlast an error.
struct Append<'a>(&'a mut Vec<Value>);

impl<'de> DeserializeSeed<'de> for Append<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<(), D::Error> {
        from.deserialize_seq(self)
    }
}

impl<'de> Visitor<'de> for Append<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an array of findings or profiles")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        while let Some(item) = items.next_element()? {
            self.0.push(item);
        }
        Ok(())
    }
}
