//! A ranking as JSON, for scripts. It is derived from the stored profiles, and never read back.

use std::path::Path;

use serde_json::{Value, json};

use crate::model::Frame;
use crate::sharing::ranking::{RankedObject, Ranking};

/// Everything that was added up, with no limit on the lists.
pub fn summary(ranking: &Ranking<'_>) -> Value {
    let place = |site: Option<&Frame>| -> Value {
        let file = site.and_then(|it| it.file.as_deref()).map(Path::to_string_lossy);
        json!({ "file": file, "line": site.and_then(|it| it.line) })
    };
    let objects = ranking.objects.iter().map(|RankedObject { object, passes, takers, .. }| {
        json!({
            "kind": object.kind, "name": object.name, "type": object.type_name,
            "origin": object.origin.site().map(|site| place(Some(site))),
            "passes": passes, "takers": takers,
        })
    });
    let lines =
        ranking.lines.iter().map(|it| json!({ "site": place(it.site), "passes": it.passes }));
    let flows = (ranking.flows.iter())
        .map(|((from, to), passes)| json!({ "from": from, "to": to, "passes": passes }));
    json!({
        "program": ranking.program,
        "processes": ranking.processes,
        "policies": ranking.policies,
        "passes": ranking.passes,
        "unlisted": ranking.unlisted,
        "accesses": ranking.counts.accesses,
        "same_state": ranking.counts.same_state,
        "unfollowed": ranking.counts.unfollowed,
        "transitions": ranking.counts.transitions,
        "objects": objects.collect::<Value>(),
        "lines": lines.collect::<Value>(),
        "flows": flows.collect::<Value>(),
    })
}
