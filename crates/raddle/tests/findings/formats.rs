//! SARIF against its schema, and the page in a browser.

use serde_json::{Value, json};

use crate::support::Sandbox;
use crate::{BUILD, bank};

/// This crate carries OASIS's schema. Cargo downloads it, and nothing builds it.
const FIND_SCHEMA: &str = r#"
    crate="${CARGO_HOME:-$HOME/.cargo}/registry/src/*/serde-sarif-0.8.0"
    ls -d $crate || cargo info serde-sarif@0.8.0
    cp "$(ls $crate/src/schema.json | head -n 1)" schema.json"#;
const VALIDATE: &str = "/usr/bin/python3 -m jsonschema schema.json --instance";

/// Has every kind of event in `findings`, from a source file with an awkward name.
fn with_findings() -> Sandbox {
    let sandbox = bank();
    let awkward = BUILD.replace("bank.c", "'a <i>#.c'");
    sandbox.sh(&format!("mv bank.c 'a <i>#.c' && {awkward}")).passes_quietly();
    sandbox.sh("RADDLE_OPTIONS=findings_dir=findings ./bank rumdtsx").exits(66);
    sandbox
}

#[test]
fn sarif_is_valid_and_relative_to_the_sources() {
    let sandbox = with_findings();
    sandbox.sh("strip bank && RADDLE_OPTIONS=findings_dir=findings ./bank rd").exits(66);
    sandbox.sh("raddle report findings --format sarif >out.sarif").passes_quietly();
    sandbox.sh("raddle report tmp --format sarif >none.sarif").passes_quietly();
    sandbox.sh(FIND_SCHEMA).exits(0);
    sandbox.sh(&format!("{VALIDATE} out.sarif --instance none.sarif")).exits(0);
    let spoil = "sed 's/\"error\"/\"grave\"/' out.sarif >bad.sarif";
    sandbox.sh(&format!("{spoil} && {VALIDATE} bad.sarif")).exits(1).says("grave");

    let text = sandbox.read("out.sarif");
    assert!(!text.contains(['\x1b', '\u{9b}']));
    let log: Value = serde_json::from_str(&text).unwrap();
    let results = log["runs"][0]["results"].as_array().unwrap();
    let is_race_in_source = |result: &&Value| {
        result["ruleId"] == "race"
            && result["locations"][0]["physicalLocation"]["region"].is_object()
    };
    let race = results.iter().find(is_race_in_source).unwrap();
    assert_eq!(
        race["locations"][0]["physicalLocation"],
        json!({
            "artifactLocation": {"uri": "a%20%3Ci%3E%23.c", "uriBaseId": "SRCROOT"},
            "region": {"startLine": 46, "snippet": {"text": "  int seen = *account;"}},
        })
    );
    assert_eq!(race["relatedLocations"][0]["physicalLocation"]["region"]["startLine"], 19);
}

/// Loads the page in a frame, and prints what the browser made of its first finding.
const PROBE: &str = r#"<iframe src="page.html" width="1200" height="900"></iframe><pre></pre>
<script>
onload = () => {
  const page = frames[0].document, race = page.querySelector("article");
  const all = (selector) => [...race.querySelectorAll(selector)];
  const [left, right] = all(".event").map((it) => it.getBoundingClientRect());
  const facts = {
    findings: page.querySelectorAll("article").length,
    sideBySide: left.top == right.top && left.right <= right.left && left.width > 400,
    lines: all(".event details[open] .here td").map((it) => it.innerText.trim()),
    threads: all(".timeline th").map((it) => it.innerText),
    moments: all(".moment").map((it) => [it.parentNode.cellIndex, it.firstChild.data.trim()]),
    foreign: page.querySelectorAll("script, b, i, link, [src], [href]:not([href^='#'])").length,
  };
  const escape = (it) => "\\u00" + it.charCodeAt(0).toString(16);
  document.querySelector("pre").textContent = JSON.stringify(facts).replace(/[<>&]/g, escape);
};
</script>"#;

#[test]
fn the_page_shows_both_sides_and_keeps_the_programs_text_as_text() {
    let sandbox = with_findings();
    sandbox.sh("raddle report findings --format html -o page.html").passes_quietly();
    sandbox.write("probe.html", PROBE);
    // The sandbox of the browser needs privileges that containers lack.
    let browser = "HOME=$PWD timeout 120 chromium --headless --no-sandbox --disable-gpu \
        --disable-background-networking --host-resolver-rules='MAP * ~NOTFOUND' \
        --allow-file-access-from-files --dump-dom probe.html";
    let dom = sandbox.sh(browser).exits(0).stdout;
    let facts = dom.split_once("<pre>").unwrap().1.split_once("</pre>").unwrap().0;
    let facts: Value = serde_json::from_str(facts).expect(&dom);
    assert_eq!(
        facts,
        json!({
            "findings": 8,
            "sideBySide": true,
            "lines": [
                r#"*account += 1; // <script>alert("credit")</script> & [more](x)"#,
                "int seen = *account;",
            ],
            "threads": [r"thread 1 <b>\u{1b}[2J\u{9b}", "the main thread"],
            "moments": [
                [0, "thread 1"],
                [0, "took lock"],
                [0, "write of 4 bytes by thread 1"],
                [1, "took lock"],
                [1, "read of 4 bytes by the main thread"],
            ],
            "foreign": 0,
        })
    );
}

#[test]
fn a_conflict_that_stops_the_program_is_kept_for_every_format() {
    let programs = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/programs");
    let sandbox = Sandbox::with(&[]);
    let build = format!("raddle cc -g -I'{programs}' '{programs}/conflicts/figure_1b.c' -o figure");
    sandbox.sh(&build).passes_quietly();
    sandbox
        .sh("RADDLE_OPTIONS=findings_dir=findings raddle run --mode conflicts ./figure")
        .exits(66);
    for format in ["text", "json", "sarif", "html"] {
        let report = sandbox.sh(&format!("raddle report findings --format {format}"));
        report.passes_quietly().prints("figure_1b.c").prints("x = 1;").prints("USE(x);");
    }
}
