//! Merged profiles in each format.

use serde_json::{Value, json};

use crate::{RUN, Report, built, list};

/// As in the tests of findings.
const VALIDATE: &str = r#"
    crate="${CARGO_HOME:-$HOME/.cargo}/registry/src/*/serde-sarif-0.8.0"
    ls -d $crate || cargo info serde-sarif@0.8.0
    /usr/bin/python3 -m jsonschema "$(ls $crate/src/schema.json | head -n 1)" --instance out.sarif"#;

/// Loads the page in a frame, and prints what the browser made of it.
const PROBE: &str = r#"<iframe src="page.html" width="1200" height="900"></iframe><pre></pre>
<script>
onload = () => {
  const all = (selector) => [...frames[0].document.querySelectorAll(selector)];
  const colour = (cell) => frames[0].getComputedStyle(cell).backgroundColor;
  const rows = all(".heat tbody tr").map((row) => [...row.cells]);
  const facts = {
    map: rows.map((cells) => cells.map((it) => it.innerText)),
    colours: new Set([rows[0][1], rows[0][2], rows[1][3]].map(colour)).size,
    object: all(".ranked summary span:last-child")[0].innerText,
    foreign: all("script, b, link, [src], [href]:not([href^='#'])").length,
  };
  const escape = (it) => "\\u00" + it.charCodeAt(0).toString(16);
  document.querySelector("pre").textContent = JSON.stringify(facts).replace(/[<>&]/g, escape);
};
</script>"#;
const BROWSER: &str = "HOME=$PWD timeout 120 chromium --headless --no-sandbox --disable-gpu \
    --disable-background-networking --host-resolver-rules='MAP * ~NOTFOUND' \
    --allow-file-access-from-files --dump-dom probe.html";

#[test]
fn runs_add_up_in_every_format_and_the_programs_text_stays_text() {
    let sandbox = built("a <b>#.c", include_str!("crowd.c"), "cc -O0");
    let live = sandbox.sh(&format!("{RUN} ./program names")).exits(0).stderr;
    let stored = sandbox.sh("raddle report kept").passes_quietly().stdout;
    assert_eq!(stored, format!("{live}0 findings\n"));
    assert!(live.contains(r"thread 2 `<b>\u{1b}[2J`") && !live.contains('\x1b'), "{live}");

    sandbox.sh(&format!("{RUN} ./program names")).exits(0);
    let report = Report::of(&sandbox);
    assert_eq!(report.passes("hot"), [2 * 29, 0]);
    sandbox.write("merged.json", report.0.to_string());
    let again = sandbox.sh("raddle report merged.json kept --format json").passes_quietly().stdout;
    assert_eq!(serde_json::from_str::<Value>(&again).unwrap(), report.0);

    sandbox.sh("raddle report kept --format sarif -o out.sarif").passes_quietly();
    sandbox.sh(VALIDATE).exits(0);
    let log: Value = serde_json::from_str(&sandbox.read("out.sarif")).unwrap();
    let first = &list(&log["runs"][0]["results"])[0];
    assert_eq!(
        json!([first["ruleId"], first["level"], first["occurrenceCount"]]),
        json!(["true-sharing", "note", 58])
    );
    let place = &first["locations"][0]["physicalLocation"];
    assert_eq!(place["artifactLocation"]["uri"], "a%20%3Cb%3E%23.c");
    assert!(place["region"]["snippet"]["text"].as_str().unwrap().contains("hot.value++"));

    sandbox.sh("raddle report kept --format html -o page.html").passes_quietly();
    sandbox.write("probe.html", PROBE);
    let dom = sandbox.sh(BROWSER).exits(0).stdout;
    let facts = dom.split_once("<pre>").unwrap().1.split_once("</pre>").unwrap().0;
    let name = |id: u32| format!(r"thread {id} <b>\u{{1b}}[2J");
    assert_eq!(
        serde_json::from_str::<Value>(facts).expect(&dom),
        json!({
            "map": [
                ["the main thread", "", "2", "2", "2"],
                [name(1), "", "", "20", ""],
                [name(2), "", "", "", "20"],
                [name(3), "", "18", "", ""],
            ],
            "colours": 3,
            "object": "global hot",
            "foreign": 0,
        })
    );
}
