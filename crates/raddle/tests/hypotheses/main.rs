//! Hypotheses: which are chosen, what a profile keeps, and that strong atomicity holds through swaps.

#[path = "../support/mod.rs"]
mod support;

use raddle_abi::options::Hypotheses;
use raddle_abi::profile::LAST_HYPOTHESIS;
use support::{Outcome, Sandbox};

fn built(source: &str) -> Sandbox {
    let sandbox = Sandbox::with(&[("scenes.h", include_str!("scenes.h")), ("main.c", source)]);
    sandbox.sh("raddle cc --control -O2 -w main.c").passes_quietly();
    sandbox
}

fn run(sandbox: &Sandbox, options: &str, scene: &str) -> Outcome {
    let options: String = format!("RADDLE_OPTIONS=mode=atomic,print_hypotheses,{options}");
    sandbox.sh(&format!("{options} timeout 60 ./a.out {scene}")).exits(0).prints("held")
}

fn swaps(outcome: &Outcome) -> usize {
    outcome.stderr.matches("raddle: swap: ").count()
}

/// The hypotheses that heap blocks were given, in order.
fn chosen(outcome: &Outcome) -> Vec<&str> {
    let lines = outcome.stderr.lines().filter(|line: &&str| line.contains(": heap memory"));
    lines.filter_map(|line: &str| line.split_once(" -> ")?.1.split(' ').next()).collect()
}

/// The profile, with one hypothesis for every unit that it names.
fn guessing(profile: &str, number: u64) -> String {
    let change = |line: &str| match line.split(' ').collect::<Vec<&str>>()[..] {
        ["guess", key, ..] => format!("guess {key} {number} {number}\n"),
        _ => format!("{line}\n"),
    };
    profile.lines().map(change).collect()
}

#[test]
fn the_papers_examples_hold_from_each_start_and_with_each_wrong_profile() {
    let sandbox: Sandbox = built(include_str!("examples.c"));
    for scene in ["odd-value", "privatisation", "publication"] {
        for start in Hypotheses::ALL {
            let outcome: Outcome = run(&sandbox, &format!("hypotheses={}", start.name()), scene);
            match start {
                Hypotheses::Profile | Hypotheses::Aggressive => assert!(swaps(&outcome) >= 10),
                Hypotheses::Off => assert_eq!(swaps(&outcome), 0),
                Hypotheses::Conservative => {}
            }
        }
        run(&sandbox, &format!("profile={scene}"), scene);
        let learnt: String = sandbox.read(scene);
        assert!(learnt.matches("\nguess ").count() >= 10, "{learnt}");
        for number in 1..=LAST_HYPOTHESIS {
            sandbox.write("wrong", guessing(&learnt, number));
            let outcome: Outcome = run(&sandbox, "profile=wrong", scene);
            assert!(!outcome.stderr.contains("warning"), "{}", outcome.stderr);
            assert_eq!(outcome.stderr.contains("from the profile: 0"), number == 1);
        }
    }
}

#[test]
fn a_swap_misses_no_reused_memory_thread_child_or_irrevocable_block() {
    let sandbox: Sandbox = built(include_str!("corners.c"));
    for scene in ["reuse", "mappings", "threads", "fork", "irrevocable", "escape"] {
        assert_ne!(swaps(&run(&sandbox, "", scene)), 0);
    }
    for options in ["policy=optimistic", "hypotheses=conservative"] {
        run(&sandbox, options, "reuse");
    }
}

#[test]
fn each_pattern_gets_its_hypothesis() {
    const SEALED: &str = "unmodified-after-plain-read";
    let sandbox: Sandbox = built(include_str!("patterns.c"));
    let patterns: [(&str, &[&str]); 10] = [
        ("nrwnrw", &[]),
        ("NrwNrw", &[]),
        ("nRrR", &["read-only"]),
        ("NRrNRr", &["unmodified-after-commit"]),
        ("nRnwRrnwRr", &["read-only", "read-only-in-blocks"]),
        ("nRwW", &["read-only", "read-only-in-blocks", "any"]),
        ("NWRNWR", &["only-in-blocks"]),
        ("NWrRrNWWrRr", &["only-in-blocks", SEALED]),
        ("NWrRrW", &["only-in-blocks", SEALED, "any"]),
        // The blocks that were made outside have a hypothesis of their own.
        ("NWnrwnR", &["only-in-blocks", "read-only"]),
    ];
    for (pattern, expected) in patterns {
        assert_eq!(chosen(&run(&sandbox, "", pattern)), expected, "{pattern}");
    }
    let wary = |pattern: &str| run(&sandbox, "hypotheses=conservative,policy=pessimistic", pattern);
    assert_eq!(chosen(&wary("ntR")), ["not-in-blocks", "read-only-in-blocks"]);
    assert_eq!(chosen(&wary("nRt")), ["read-only-in-blocks"]);
    assert_eq!(chosen(&wary("nWt")), [""; 0]);
}

#[test]
fn a_profile_saves_the_next_run_its_swaps_and_a_bad_one_is_set_aside() {
    let sandbox: Sandbox = built(include_str!("patterns.c"));
    let swaps_with = |options: &str| chosen(&run(&sandbox, options, "nRwW")).len();
    assert_eq!([swaps_with("profile=kept"), swaps_with("profile=kept")], [3, 0]);
    assert_eq!(swaps_with("profile=kept,hypotheses=aggressive"), 3);

    // What the race detector keeps in the same file stays.
    let kept: String = sandbox.read("kept");
    let head: Vec<&str> = kept.lines().take(2).collect();
    sandbox.write("mixed", format!("{}\nwatch a\nend 1\n", head.join("\n")));
    assert_eq!(swaps_with("profile=mixed"), 3);
    assert!(sandbox.read("mixed").contains("\nwatch a\nguess "));

    let stale: String = kept.replace(head[1], "program 1");
    for (text, problem) in [(stale, "stale"), (guessing(&kept, LAST_HYPOTHESIS + 1), "damaged")] {
        sandbox.write("bad", text);
        assert_eq!(chosen(&run(&sandbox, "profile=bad", "nRwW").says(problem)).len(), 3);
        assert_eq!(swaps_with("profile=bad"), 0);
    }

    let launch: &str = "RADDLE_OPTIONS=print_hypotheses XDG_CACHE_HOME=$PWD/cache \
                        timeout 60 raddle run --mode atomic -- ./a.out nR";
    assert_eq!([(); 2].map(|()| chosen(&sandbox.sh(launch).exits(0)).len()), [1, 0]);
}
