//! Files of findings, and `raddle report`.

use serde_json::Value;

use crate::bank;
use crate::support::Sandbox;

#[test]
fn findings_outlive_their_processes_and_merge_across_machines() {
    let (one, two, elsewhere) = (bank(), bank(), Sandbox::with(&[]));
    let keep = format!("export RADDLE_OPTIONS=findings_dir={}", elsewhere.path("all").display());
    one.sh(&format!("{keep}/one; ./bank crmk; exit $?")).exits(137);
    two.sh(&format!("{keep}/two; ./bank rfd")).exits(66);
    two.sh(&format!("{keep}/clean; ./bank -")).exits(7);
    drop((one, two));
    let files = ["one", "two", "clean"].map(|shard| elsewhere.list(&format!("all/{shard}")).len());
    assert_eq!(files, [1, 2, 0]);

    let text = elsewhere.sh("raddle report all").passes_quietly();
    let text = text.prints("int seen = *account;").prints("seen in 2 processes: bank").stdout;
    assert_eq!(text.matches("error: ").count(), 3, "{text}");
    assert!(text.ends_with("\n3 findings\n") && !text.contains(['\x1b', '\u{9b}']), "{text}");

    elsewhere.sh("raddle report all --format json -o all.json --check").exits(66);
    let again = elsewhere.sh("raddle report --format json - all <all.json").passes_quietly().stdout;
    assert_eq!(again, elsewhere.read("all.json"));
    let json: Value = serde_json::from_str(&again).unwrap();
    assert_eq!((&json["version"], &json["findings"][0]["kind"]), (&1.into(), &"race".into()));
    elsewhere.sh("raddle report all/clean --check").passes_quietly().prints("0 findings");

    let cut = elsewhere.sh("head -c -100 all/one/* >cut.jsonl && raddle report cut.jsonl").exits(0);
    cut.says("warning: cut.jsonl:2: the file is cut short").prints("error: data race");
}

#[test]
fn other_files_are_refused() {
    let sandbox = Sandbox::with(&[
        ("log", "\nerror: data race"),
        ("next.json", r#"{"findings": [{}], "version": 2}"#),
    ]);
    sandbox.sh("raddle report log").refuses(&["log:2: not a file of", "findings_dir"]);
    sandbox.sh("raddle report next.json").refuses(&["format 2", "format 1"]);
    sandbox.sh("raddle report absent").refuses(&["absent: No such file"]);
    sandbox.sh("raddle report /dev/zero").refuses(&["larger than 64 MiB"]);
}

#[test]
fn the_manual_and_the_completions_know_the_commands() {
    let sandbox = Sandbox::with(&[]);
    let page = sandbox.sh("raddle man | groff -man -Tascii -P-cbou").passes_quietly();
    page.prints("raddle report").prints("--source-root").prints("findings_dir").prints("66");
    let complete =
        "COMP_WORDS=(raddle report --format sa) COMP_CWORD=3; _raddle raddle sa --format";
    sandbox.write("try", format!("source <(raddle completions bash); {complete}; echo $COMPREPLY"));
    assert_eq!(sandbox.sh("bash try").passes_quietly().stdout, "sarif\n");
}
