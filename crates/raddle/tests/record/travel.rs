//! A recording carries all that its replay needs.

use crate::{raddle, replays_as, subject};

#[test]
fn a_replay_needs_none_of_the_originals_and_writes_nothing() {
    let home = subject();
    home.write("input", "20");
    home.write("typed", "1");
    let recorded =
        raddle(&home, "record -o rec -- ./subject read < typed").exits(0).prints("sum 42");
    let modes = home.sh("find rec -printf '%y%m\\n' | sort -u").passes_quietly();
    assert_eq!(modes.stdout, "d700\nf600\n");

    let away = crate::Sandbox::with(&[]);
    home.sh(&format!("cp -r rec '{}'", away.path("rec").display())).passes_quietly();
    drop(home);
    replays_as(&away, &recorded);
    assert_eq!(away.list(""), ["rec", "tmp"]);
}

#[test]
fn the_output_of_children_and_of_other_programs_keeps_its_order() {
    let sandbox = subject();
    let recorded =
        raddle(&sandbox, "record -o rec -- ./subject children").exits(4).says("complaint");
    let words = recorded.stdout.lines().map(|line| line.split(' ').next().unwrap());
    let words: Vec<_> =
        words.filter(|word| word.len() > 3 && !word.starts_with(['1', '2', '3'])).collect();
    assert_eq!(words[..3], ["begun", "forked", "shell"]);
    assert_eq!(words[words.len() - 3..], ["40000", "between", "last"]);
    let replayed = raddle(&sandbox, "replay rec").exits(4).says("complaint");
    assert!(replayed.stdout == recorded.stdout);
    assert_eq!(replayed.stderr.lines().count(), recorded.stderr.lines().count());
}

#[test]
fn a_note_is_said_once_and_again_in_a_replay() {
    let sandbox = subject();
    let recorded = raddle(&sandbox, "record -o rec -- ./subject unknown").exits(0).says("4000");
    assert_eq!(recorded.stderr.matches("raddle: note: ").count(), 1, "{}", recorded.stderr);
    replays_as(&sandbox, &recorded);
}
