//! Sharing mode on real programs, whose threads take turns so that every count is exact.

mod formats;
#[path = "../support/mod.rs"]
mod support;

use serde_json::Value;
use support::Sandbox;

const RUN: &str = "RADDLE_OPTIONS=findings_dir=kept timeout 120 raddle run --mode sharing";

/// A folder with the file built as `program`.
fn built(name: &str, source: &str, command: &str) -> Sandbox {
    let sandbox = Sandbox::with(&[("turns.h", include_str!("turns.h")), (name, source)]);
    sandbox.sh(&format!("raddle {command} --control -g '{name}' -o program")).passes_quietly();
    sandbox
}

/// The merged report of all that was kept.
struct Report(Value);

impl Report {
    fn of(sandbox: &Sandbox) -> Self {
        let json = sandbox.sh("raddle report kept --format json --check").passes_quietly().stdout;
        Report(serde_json::from_str(&json).unwrap())
    }

    fn summary(&self) -> &Value {
        &self.0["sharing"][0]
    }

    /// The true and false passes of the objects that have this name or type.
    fn passes(&self, name: &str) -> [u64; 2] {
        let objects = list(&self.summary()["objects"]).iter();
        let found = objects.filter(|it| it["name"] == name || it["type"] == name).map(passes);
        found.fold([0, 0], |sum, it| [sum[0] + it[0], sum[1] + it[1]])
    }

    /// How often a line passed falsely between two fields, in either direction. A field starts with its
    /// variable's name or its block's type.
    fn between(&self, one: &str, other: &str) -> u64 {
        let profile = &self.0["profiles"][0];
        let field = |access: &Value| -> Option<String> {
            let object = &profile["objects"][access["object"].as_u64()? as usize];
            let name = object["name"].as_str().or(object["type"].as_str())?;
            Some(format!("{name}{}", access["fields"][0].as_str()?))
        };
        let is_it = |contact: &&Value| {
            let pair =
                [&contact["taker"], &contact["giver"]].map(|it| field(it).unwrap_or_default());
            pair == [one, other] || pair == [other, one]
        };
        list(&profile["contacts"])
            .iter()
            .filter(is_it)
            .map(|it| it["passes"].as_u64().unwrap())
            .sum()
    }
}

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

fn passes(value: &Value) -> [u64; 2] {
    ["true", "false"].map(|kind| value["passes"][kind].as_u64().unwrap())
}

fn total(values: &Value) -> u64 {
    list(values).iter().flat_map(passes).sum()
}

#[test]
fn true_sharing_is_told_from_false_under_every_policy() {
    let sandbox = built("kinds.c", include_str!("kinds.c"), "cc -O0");
    for policy in ["hybrid", "optimistic", "pessimistic"] {
        let run = RUN.replace("kept", &format!("kept:policy={policy}"));
        let outcome = sandbox.sh(&format!("rm -rf kept; {run} ./program")).exits(3);
        assert_eq!(outcome.stdout, "done\n");
        outcome
            .says("thread 2 read `stats.misses` at kinds.c:32")
            .says(&format!("policy {policy}"));
        let report = Report::of(&sandbox);
        for (name, expected) in [
            ("stats", [0, 199]),
            ("total", [199, 0]),
            ("padded", [0, 0]),
            ("atomics", [0, 199]),
            // Each thread's first read of what the main thread wrote is true sharing.
            ("constant", [2, 0]),
            ("configured", [2, 198]),
            ("mixed", [199, 0]),
            ("guard", [199, 0]),
        ] {
            assert_eq!(report.passes(name), expected, "{name} under {policy}");
        }
        for (one, other) in [
            ("stats.hits", "stats.misses"),
            ("atomics.slots[0]", "atomics.slots[5]"),
            ("grid.cells[1][2]", "grid.high"),
            ("wide.middle[4]", "wide.tail[3]"),
            ("queue.head", "queue.tail"),
            ("worker[][2].done", "worker[][3].done"),
            ("long", "long"),
            ("node *[][0]", "node *[][1]"),
            ("sums[][0].last", "sums[][1].first"),
            ("pair.first", "pair.second"),
        ] {
            assert_eq!(report.between(one, other), 199, "{one} under {policy}");
        }

        let summary = report.summary();
        let all = passes(summary).iter().sum::<u64>();
        assert_eq!(["objects", "lines", "flows"].map(|it| total(&summary[it])), [all; 3]);
        let count = |kind: &str| summary["transitions"][kind].as_u64().unwrap();
        let conflicts = count("explicit") + count("implicit");
        match policy {
            "optimistic" => assert!(conflicts >= 199 && count("locked") == 0, "{summary}"),
            "pessimistic" => assert!(conflicts == 0 && count("locked") >= 199, "{summary}"),
            _ => assert!(conflicts > 0 && count("to-pessimistic") > 0, "{summary}"),
        }
    }
}

#[test]
fn fields_of_cxx_objects_have_names() {
    for level in ["-O0", "-O2"] {
        let sandbox =
            built("classes.cc", include_str!("classes.cc"), &format!("c++ -std=c++17 {level}"));
        sandbox.sh(&format!("{RUN} ./program")).exits(0).says("read `.debits` at classes.cc:17");
        let report = Report::of(&sandbox);
        let shared = list(&report.summary()["objects"]).iter().filter_map(|it| it["type"].as_str());
        let shared = shared.filter(|it| it.starts_with("_Sp_counted")).collect::<String>();
        assert_eq!(report.between("shop::till.sold", "shop::till.open"), 199);
        assert_eq!(report.between("shop::door.lock", "shop::door.visits"), 199);
        assert_eq!(report.between("Ledger.credits", "Ledger.debits"), 198);
        assert_eq!(report.between("Shelf[][2].front", "Shelf[][2].back"), 198);
        assert_eq!(report.between(&format!("{shared}.front"), &format!("{shared}.back")), 198);
    }
}

#[test]
fn fields_of_rust_objects_have_names() {
    let manifest = "[package]\nname = 'owners'\nedition = '2024'\n[workspace]\n";
    let sandbox =
        Sandbox::with(&[("Cargo.toml", manifest), ("src/main.rs", include_str!("owners.rs"))]);
    let run = "RADDLE_OPTIONS=findings_dir=kept $CARGO_RADDLE raddle --control --mode sharing run";
    sandbox.sh(run).exits(0).says("wrote `local.misses` at src/main.rs:18");
    let report = Report::of(&sandbox);
    assert_eq!(report.between("owners::PAIR.0", "owners::PAIR.1"), 199);
    for owner in ["ArcInner<owners::Stats>.data", "Stats[][2]", "local"] {
        assert_eq!(
            report.between(&format!("{owner}.hits"), &format!("{owner}.misses")),
            198,
            "{owner}"
        );
    }
}

#[test]
fn a_profile_says_what_it_dropped_and_outlasts_a_crash() {
    let sandbox = built("crowd.c", include_str!("crowd.c"), "cc -O0");
    let run = |case: &str| sandbox.sh(&format!("rm -rf kept; {RUN} ./program {case}; exit $?"));

    run("stacks").exits(0).says("the rarest stacks were dropped");
    let report = Report::of(&sandbox);
    let unlisted = report.summary()["unlisted"].as_u64().unwrap();
    assert_eq!(report.passes("hot"), [19, 0]);
    assert!(unlisted > 900 && report.passes("cold")[0] > 4000, "{unlisted}");
    assert_eq!(total(&report.summary()["objects"]) + unlisted, total(&report.summary()["flows"]));

    run("threads").exits(0).says("from threads from 63 on to threads from 63 on");
    assert_eq!(Report::of(&sandbox).passes("hot"), [69, 0]);

    for (case, signal) in [("abort", 6), ("kill", 15)] {
        run(case).exits(128 + signal).says("global `hot`");
        assert_eq!(Report::of(&sandbox).passes("hot"), [19, 0]);
    }

    run("fork").exits(0);
    let report = Report::of(&sandbox);
    assert_eq!((report.passes("hot"), &report.summary()["processes"]), ([19 + 5, 0], &2.into()));

    let alone = "RADDLE_OPTIONS=mode=sharing:reporter=/bin/true timeout 120 ./program names";
    sandbox
        .sh(alone)
        .exits(0)
        .says("by true sharing and 0 by false; for the profile, put `raddle`");
}
