//! Stored sharing profiles: version 1 as it was written, and whatever may happen to it.

use std::path::Path;

use raddle_report::Findings;
use serde_json::{Value, json};

const PROFILE: &str = include_str!("../fixtures/profile-1.jsonl");
const FINDINGS: &str = include_str!("../fixtures/version-1.jsonl");

fn read(text: &str) -> Findings {
    let mut findings = Findings::default();
    findings.add(Path::new("file"), text.as_bytes()).unwrap();
    findings
}

fn plain_text(findings: &Findings) -> String {
    anstream::adapter::strip_str(&findings.text()).to_string()
}

/// The JSON pointer of every number and string.
fn leaves(value: &Value, at: String) -> Vec<String> {
    match value {
        Value::Object(map) => {
            map.iter().flat_map(|(key, it)| leaves(it, format!("{at}/{key}"))).collect()
        }
        Value::Array(list) => list
            .iter()
            .enumerate()
            .flat_map(|(key, it)| leaves(it, format!("{at}/{key}")))
            .collect(),
        _ => vec![at],
    }
}

#[test]
fn version_1_is_read_and_written() {
    let findings = read(PROFILE);
    assert!(findings.warnings().is_empty() && findings.is_empty());
    assert_eq!(plain_text(&findings), include_str!("../fixtures/profile-1.txt"));
    let [stored, written] =
        [PROFILE, &findings.json()].map(|it| serde_json::from_str::<Value>(it).unwrap());
    assert_eq!(stored["profiles"], written["profiles"]);
}

#[test]
fn profiles_and_findings_share_a_report() {
    let other = PROFILE.replace("/cache/cache\"", "/cache/other\"");
    let findings = read(&format!("{PROFILE}{FINDINGS}{other}{PROFILE}"));
    let text = plain_text(&findings);
    assert!(text.contains("`cache`, from 1 process") && text.contains("`other`, from 1 process"));
    assert!(text.ends_with(include_str!("../fixtures/version-1.txt")));
    assert!(findings.html().contains("3 findings and 2 sharing profiles"));
    assert_eq!(read(&findings.json()).json(), findings.json());
}

#[test]
fn damage_loses_only_its_profile() {
    let wild = PROFILE.replace("\"object\":1", "\"object\":9");
    let findings = read(&format!("{wild}{PROFILE}"));
    assert!(findings.warnings()[0].contains("no such object or site"), "{:?}", findings.warnings());
    assert_eq!(findings.json(), read(PROFILE).json());
    let findings = read(&format!("{PROFILE}{}", &PROFILE[..PROFILE.len() / 2]));
    assert!(findings.warnings()[0].ends_with("cut short; it gave 0 whole findings and 1 profile"));
}

#[test]
fn no_value_breaks_a_format_or_reaches_the_reader_raw() {
    let sample: Value = serde_json::from_str(PROFILE).unwrap();
    for pointer in leaves(&sample["profiles"], "/profiles".into()) {
        let mut changed = sample.clone();
        let leaf = changed.pointer_mut(&pointer).unwrap();
        *leaf = if leaf.is_number() { json!(u64::MAX) } else { json!("<script>\x1b]0;\u{9b}") };
        // A second process, so that the counts are added.
        let twin = changed.to_string().replace("\"pid\":", "\"pid\":1");
        let findings = read(&format!("{changed}\n{twin}"));
        let html = findings.html();
        assert!(!html.contains("<script"), "{pointer}");
        for report in [findings.text(), findings.json(), findings.sarif(Path::new("/")), html] {
            assert!(!report.contains("\x1b]") && !report.contains('\u{9b}'), "{pointer}");
        }
    }
}
