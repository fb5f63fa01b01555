//! Files of findings: version 1 as it was written, and whatever may happen to it.

use std::path::Path;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};
use raddle_report::{Findings, MergeError};
use serde_json::{Value, json};

/// What a process appended, and the report that was merged from it.
const APPENDED: &str = include_str!("../fixtures/version-1.jsonl");
const MERGED: &str = include_str!("../fixtures/version-1.json");

fn read(bytes: impl AsRef<[u8]>) -> Result<Findings, MergeError> {
    let mut findings = Findings::default();
    findings.add(Path::new("file"), bytes.as_ref()).map(|()| findings)
}

fn plain_text(findings: &Findings) -> String {
    anstream::adapter::strip_str(&findings.text()).to_string()
}

fn count(findings: &Findings) -> usize {
    plain_text(findings).matches("error: ").count()
}

#[test]
fn version_1_is_read_and_written() {
    for sample in [APPENDED, MERGED] {
        let findings = read(sample).unwrap();
        assert!(findings.warnings().is_empty());
        assert_eq!(plain_text(&findings), include_str!("../fixtures/version-1.txt"));
        assert_eq!(findings.json(), MERGED);
    }
}

#[test]
fn files_that_other_tools_rewrote_read_alike() {
    let sorted_keys = serde_json::from_str::<Value>(MERGED).unwrap().to_string();
    let utf16 = format!("\u{feff}{MERGED}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let untidy = format!("\u{feff}\r\n{}", APPENDED.replace('\n', " \r\n\r\n  "));
    let joined = format!("{MERGED}{MERGED}{APPENDED}");
    for bytes in [sorted_keys.into_bytes(), utf16, untidy.into_bytes(), joined.into_bytes()] {
        let findings = read(bytes).unwrap();
        assert_eq!((findings.json().as_str(), findings.warnings()), (MERGED, &[][..]));
    }
}

#[test]
fn a_file_cut_anywhere_gives_its_whole_findings() {
    for (sample, end_of_finding) in [(APPENDED, "$\"}"), (MERGED, "$\"\n    }")] {
        for length in (0..sample.len() - 2).step_by(23) {
            let kept = &sample[..length];
            let findings = read(kept).unwrap();
            assert_eq!(count(&findings), kept.matches(end_of_finding).count(), "{length}");
            let is_between_lines = sample == APPENDED && kept.trim_end().ends_with("$\"}]}");
            assert_eq!(findings.warnings().is_empty(), is_between_lines, "{length}");
        }
    }
}

#[test]
fn reading_goes_on_after_damage() {
    let lines: Vec<&str> = APPENDED.lines().collect();
    let findings = read(format!("{}\n{}{}", lines[0], &lines[1][..99], lines[2])).unwrap();
    assert_eq!(findings.warnings(), ["file:2: the file is cut short; it gave 2 whole findings"]);
    let findings = read(APPENDED.replace("unlock-of-unlocked", "\\u001b")).unwrap();
    assert!(findings.warnings()[0].contains(r"unknown kind `\u{1b}`") && count(&findings) == 2);
    let deep = format!("{APPENDED}{{\"version\":1,\"findings\":{}", "[".repeat(100_000));
    assert!(read(deep).unwrap().warnings()[0].starts_with("file:4: the file is damaged"));
}

#[test]
fn files_of_one_name_are_told_apart_by_their_lines() {
    let elsewhere = APPENDED.replace("/src/shop", "/build/7");
    assert_eq!(count(&read(format!("{APPENDED}{elsewhere}")).unwrap()), 3);
    let namesake = elsewhere.replace("stock = 10;", "seats = 0;");
    assert_eq!(count(&read(format!("{APPENDED}{namesake}")).unwrap()), 4);
}

/// A JSON pointer to every value in `value`.
fn pointers(value: &Value, at: String, all: &mut Vec<String>) {
    match value {
        Value::Array(items) => {
            items.iter().enumerate().for_each(|(key, it)| pointers(it, format!("{at}/{key}"), all));
        }
        Value::Object(fields) => {
            fields.iter().for_each(|(key, it)| pointers(it, format!("{at}/{key}"), all));
        }
        _ => {}
    }
    all.push(at);
}

fn awkward_values() -> Vec<Value> {
    let text = "</style><script>`\u{1b}]0;\u{7}\u{9b}\u{202e}\n界";
    let kinds = ["lock-order", "thread-leak", "use-after-free", "lock", "heap", "", " "];
    let others = [json!(text), json!([]), json!([null]), json!(null), json!(0), json!(true)];
    let large = [json!(u32::MAX), json!(u64::MAX), json!(text.repeat(100))];
    kinds.map(Value::from).into_iter().chain(others).chain(large).collect()
}

fn every_format_is_inert(bytes: &[u8]) -> Result<(), TestCaseError> {
    let is_active = |it: char| it.is_control() && !"\n\t".contains(it) || it == '\u{202e}';
    let findings = match read(bytes) {
        Ok(findings) => findings,
        Err(error) => {
            prop_assert!(!error.to_string().contains(is_active));
            return Ok(());
        }
    };
    let (html, json, sarif) = (findings.html(), findings.json(), findings.sarif(Path::new("/src")));
    prop_assert!(!html.contains("<script") && !findings.text().contains("\x1b]"));
    prop_assert!(serde_json::from_str::<Value>(&sarif).is_ok());
    prop_assert_eq!(&read(&json).unwrap().json(), &json);
    for output in [html, json, sarif, plain_text(&findings), findings.warnings().concat()] {
        prop_assert!(!output.contains(is_active), "{output}");
    }
    Ok(())
}

proptest! {
    #![proptest_config(Config {
        cases: 300,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn any_values_are_shown_or_refused(
        edits in prop::collection::vec((any::<Index>(), select(awkward_values())), 1..30),
    ) {
        let mut document: Value = serde_json::from_str(MERGED).unwrap();
        let mut all = Vec::new();
        pointers(&document["findings"], "/findings".into(), &mut all);
        for (number, (index, value)) in edits.into_iter().enumerate() {
            // Most edits keep the type, or few findings would get as far as a format.
            if let Some(old) = document.pointer_mut(index.get::<String>(&all))
                && (number == 0 || std::mem::discriminant(old) == std::mem::discriminant(&value))
            {
                *old = value;
            }
        }
        every_format_is_inert(document.to_string().as_bytes())?;
    }

    #[test]
    fn any_bytes_are_shown_or_refused(edits in prop::collection::vec(any::<(Index, u8)>(), 1..4)) {
        let mut bytes = APPENDED.as_bytes().to_vec();
        edits.into_iter().for_each(|(index, byte)| *index.get_mut(&mut bytes) = byte);
        every_format_is_inert(&bytes)?;
    }
}
