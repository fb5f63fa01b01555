//! SARIF 2.1.0, for code-scanning services and editors.

use std::path::Path;

use serde_json::{Value, json};

use super::sarif_parts::{ROOT, encode, location, message};
use super::sharing;
use crate::escape::{printable, safe_json};
use crate::model::{Finding, Frame, Kind};
use crate::sharing::ranking::Ranking;
use crate::story::{self, Part, Story};
use crate::{key, words};

const SCHEMA: &str =
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";

/// Paths below `root`, which is absolute, are given relative to it.
pub fn render(findings: &[&Finding], rankings: &[Ranking<'_>], root: &Path) -> String {
    let rules: Vec<Value> = (Kind::ALL.iter())
        .map(|kind| json!({ "id": kind.name(), "shortDescription": message(kind.title()) }))
        .chain(sharing::sarif::rules().filter(|_| !rankings.is_empty()))
        .collect();
    let results: Vec<Value> = (findings.iter().map(|finding| result(finding, root)))
        .chain(rankings.iter().flat_map(|ranking| sharing::sarif::results(ranking, root)))
        .collect();
    let base: String = format!("file://{}/", encode(root).trim_end_matches('/'));
    let mut log: Value = json!({
        "$schema": SCHEMA,
        "version": "2.1.0",
        "runs": [{
            "tool": {
                "driver": { "name": "Raddle", "version": env!("CARGO_PKG_VERSION"), "rules": rules },
            },
            "originalUriBaseIds": { ROOT: { "uri": base } },
            "results": results,
        }],
    });
    if !rankings.is_empty() {
        log["runs"][0]["properties"]["sharing"] =
            rankings.iter().map(sharing::json::summary).collect();
    }
    safe_json(&format!("{log:#}\n"))
}

fn result(finding: &Finding, root: &Path) -> Value {
    let story: Story<'_> = Story::of(finding);
    let parts = || story.events.iter().chain(&story.background);
    let sites: Vec<Value> = (parts().enumerate())
        .map(|(id, part)| {
            let mut site: Value = part.stack.site().map_or(json!({}), |it| location(it, root));
            site["id"] = id.into();
            site["message"] = message(caption(part));
            site
        })
        .collect();
    let (first, related): (&[Value], &[Value]) = sites.split_at(sites.len().min(1));
    // The schema wants the stacks to differ, which a number in each caption sees to.
    let stacks: Vec<Value> = (parts().zip(1_usize..))
        .map(|(part, number)| {
            let frames = part.stack.frames().take(words::MAX_FRAMES);
            let frames: Vec<Value> = frames.map(|frame| stack_frame(frame, root)).collect();
            json!({ "message": message(&format!("{number}. {}", caption(part))), "frames": frames })
        })
        .collect();
    json!({
        "ruleId": finding.kind.name(),
        "level": "error",
        "message": message(&summary(&story)),
        "locations": first,
        "relatedLocations": related,
        "stacks": stacks,
        "occurrenceCount": finding.processes.len().max(1),
        "partialFingerprints": { "raddle/v1": format!("{:016x}", key::portable(finding)) },
        "properties": { "suppression": story.suppression, "seen": story::sightings(finding) },
    })
}

fn caption<'a>(part: &'a Part<'_>) -> &'a str {
    part.label.as_deref().unwrap_or(&part.title)
}

/// Many viewers show only this, so it names every event.
fn summary(story: &Story<'_>) -> String {
    let events: Vec<String> = (story.events.iter())
        .map(|part| match part.stack.site() {
            Some(site) => format!("{} at {}", caption(part), words::place(site)),
            None => caption(part).to_owned(),
        })
        .collect();
    format!("{}: {}", story.headline, events.join("; "))
}

fn stack_frame(frame: &Frame, root: &Path) -> Value {
    let mut value: Value = json!({ "location": location(frame, root) });
    if let Some(module) = &frame.code.module {
        value["module"] = printable(&module.to_string_lossy()).into();
    }
    value
}
