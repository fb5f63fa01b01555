//! ThreadSanitizer's suppression files.

use crate::bank;
use crate::support::{Outcome, Sandbox};

fn run(sandbox: &Sandbox, rules: &str, deeds: &str) -> Outcome {
    println!("{rules}");
    sandbox.write("rules", rules);
    sandbox.sh(&format!("TSAN_OPTIONS=suppressions=rules ./bank {deeds}"))
}

#[test]
fn rules_match_what_they_do_in_thread_sanitizer() {
    let sandbox = bank();
    for (rule, deeds) in [
        ("race:credit", "ru"),
        ("race:^deposit$", "r"),
        ("race:aud*t", "r"),
        ("race:bank.c", "r"),
        ("race:/bank$", "r"),
        ("race:^balance$", "r"),
        ("race_top:credit", "r"),
        ("mutex:^vault$", "m"),
        ("mutex:pthread_mutex_unlock", "m"),
        ("called_from_lib:libvault.so", "l"),
        ("deadlock:transfer", "d"),
        ("thread:hire", "t"),
        ("signal:on_alarm", "s"),
    ] {
        assert_eq!(run(&sandbox, rule, deeds).exits(7).stderr, "");
    }
    for (rule, deeds) in [
        ("race:^redit", "r"),
        // Where the thread was created.
        ("race:^hire$", "r"),
        ("race_top:deposit", "r"),
        ("mutex:*\ndeadlock:*\nthread:*\nsignal:*\ncalled_from_lib:*", "r"),
        ("race:*\nrace_top:*\ndeadlock:*\ncalled_from_lib:libvault.so", "m"),
    ] {
        run(&sandbox, rule, deeds).exits(66);
    }
}

#[test]
fn a_suppressed_race_does_not_hide_another_between_the_same_lines() {
    let sandbox = bank();
    for rule in ["race:deposit", "race:balance"] {
        run(&sandbox, rule, "rR").exits(66).says("global `fees`").says("found 1 data race\n");
    }
}

#[test]
fn the_offered_rules_suppress_their_reports() {
    let sandbox = bank();
    let reports = sandbox.sh("./bank rumdts").exits(66).stderr;
    let offers = reports.lines().filter_map(|line| line.split_once("add the suppression "));
    let rules: Vec<&str> = offers.map(|(_, rule)| rule).collect();
    assert_eq!(rules.len(), reports.matches("error: ").count());
    assert_eq!(run(&sandbox, &rules.join("\n"), "rumdts").exits(7).stderr, "");
}

#[test]
fn matches_are_listed_and_the_file_is_found_beside_the_program() {
    let sandbox = bank();
    sandbox.write("rules", "race:unused\nrace:credit");
    let options = "suppressions=rules print_suppressions=1 halt_on_error=1";
    let outcome = sandbox.sh(&format!("cd tmp && TSAN_OPTIONS='{options}' ../bank rR")).exits(7);
    assert_eq!(outcome.stderr, "raddle: suppressed 2 findings by race:credit\n");
}
