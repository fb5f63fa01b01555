//! A ranking as SARIF results, which are notes since a profile is no finding.

use std::path::Path;

use serde_json::{Value, json};

use crate::formats::sarif_parts::{location, message};
use crate::key;
use crate::model::Frame;
use crate::sharing::phrases;
use crate::sharing::ranking::{RankedObject, Ranking, Row};

const SHOWN: usize = 100;
const SHOWN_ROWS: usize = 20;
const KINDS: [&str; 2] = ["true", "false"];

pub fn rules() -> impl Iterator<Item = Value> {
    KINDS.into_iter().map(|kind| {
        let title: String = format!("{kind} sharing of a cache line");
        json!({ "id": format!("{kind}-sharing"), "shortDescription": message(&title) })
    })
}

/// One for each object and kind of sharing.
pub fn results(ranking: &Ranking<'_>, root: &Path) -> Vec<Value> {
    let objects = phrases::select(&ranking.objects, SHOWN, |it| it.passes).0.into_iter();
    objects.flat_map(|it| KINDS.map(|kind| result(ranking, it, kind, root))).flatten().collect()
}

fn result(
    ranking: &Ranking<'_>,
    ranked: &RankedObject<'_>,
    kind: &str,
    root: &Path,
) -> Option<Value> {
    let rows: Vec<&Row<'_>> = ranked.rows.iter().filter(|row| phrases::kind(row) == kind).collect();
    let first: &Row<'_> = rows.first()?;
    let passes: u64 = rows.iter().map(|row| row.passes).fold(0, u64::saturating_add);
    let mut sites: Vec<Value> = Vec::new();
    let mut add = |site: Option<&Frame>, text: String| {
        let mut value: Value = site.map_or(json!({}), |site| location(site, root));
        (value["id"], value["message"]) = (sites.len().into(), message(&text));
        sites.push(value);
    };
    for row in rows.iter().take(SHOWN_ROWS) {
        let taking: String = phrases::taking(ranking, row);
        add(row.taker.site, format!("{}: {taking}", phrases::passes(row.passes)));
        if let (Some(giver), Some(giving)) = (row.giver, phrases::giving(ranking, row)) {
            add(giver.site, giving);
        }
    }
    let summary: String = format!(
        "{kind} sharing in {}, with {}. In {} of them, {}{}",
        phrases::heading(ranked.object),
        phrases::passes(passes),
        phrases::number(first.passes),
        phrases::taking(ranking, first),
        phrases::giving(ranking, first).map_or(String::new(), |it| format!(" {it}")),
    );
    let fingerprint: u64 = key::hash([ranking.program.as_str(), &ranked.key, kind]);
    Some(json!({
        "ruleId": format!("{kind}-sharing"),
        "level": "note",
        "message": message(&summary),
        "locations": sites[..1],
        "relatedLocations": sites[1..],
        "occurrenceCount": passes.max(1),
        "rank": (100.0 * passes as f64 / ranking.passes.total().max(1) as f64).min(100.0),
        "partialFingerprints": { "raddle/v1": format!("{fingerprint:016x}") },
    }))
}
