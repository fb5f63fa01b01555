//! The detector and the filter against a plain vector-clock twin, on random traces.

mod conflicts;
mod regions;
mod replay;
mod trace;
mod twin;

use crate::detector::{Analysis, Method};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use replay::{Outcome, replay};
use std::cell::Cell;
use std::collections::BTreeSet;
use trace::{Step, traces};
use twin::Twin;

/// Makes the runtime's tables usable, once for all tests.
pub fn reserve() {
    static RESERVED: std::sync::Once = std::sync::Once::new();
    RESERVED.call_once(|| {
        crate::platform::system::reserve_tables().unwrap();
        crate::filter::object::ObjectId::set_up_fixed();
    });
}

fn method(analysis: Analysis, is_exact: bool) -> Method {
    Method { analysis, is_exact, acquiring_ends_region: false }
}

fn for_many_traces(seed: u64, check: impl Fn(&[Step]) -> Result<(), TestCaseError>) {
    let config = Config {
        cases: 1500,
        rng_seed: RngSeed::Fixed(seed),
        failure_persistence: None,
        ..Config::default()
    };
    TestRunner::new(config).run(&traces(), |steps| check(&steps)).unwrap();
}

/// Every report is a race, and every racy byte and block is reported unless its block was counted.
fn compare(twin: &Twin, outcome: &Outcome) -> Result<(), TestCaseError> {
    let races = twin.races();
    prop_assert!(
        outcome.reports.is_subset(&races),
        "{:?} are not all in {races:?}",
        outcome.reports
    );
    let checked = |pairs: &BTreeSet<_>| -> Vec<_> {
        let is_checked = |(first, _): &&_| !outcome.counted.contains(&twin.block_of(*first));
        pairs.iter().filter(is_checked).copied().collect()
    };
    let (found, expected) = (checked(&outcome.reports), checked(&races));
    prop_assert_eq!(twin.racy_blocks(&found), twin.racy_blocks(&expected));
    prop_assert_eq!(twin.racy_bytes(&found), twin.racy_bytes(&expected));
    Ok(())
}

#[test]
fn the_detector_agrees_with_its_twin() {
    let (racy, clean) = (Cell::new(0), Cell::new(0));
    for_many_traces(1, |steps| {
        let outcome = replay(steps, method(Analysis::FastTrack, true));
        prop_assert!(outcome.counted.is_empty());
        let tally = if outcome.reports.is_empty() { &clean } else { &racy };
        tally.set(tally.get() + 1);
        compare(&Twin::of(steps), &outcome)
    });
    assert!(racy.get() > 200 && clean.get() > 200, "{racy:?} racy and {clean:?} clean traces");
}

#[test]
fn the_filter_adds_no_report_and_drops_none_uncounted() {
    let (hiding, clearing) = (Cell::new(0), Cell::new(0));
    for_many_traces(2, |steps| {
        let (twin, outcome) = (Twin::of(steps), replay(steps, method(Analysis::FastTrack, false)));
        let blocks = |pairs: BTreeSet<_>| twin.racy_blocks(&Vec::from_iter(pairs));
        hiding.set(
            hiding.get() + usize::from(blocks(outcome.reports.clone()) != blocks(twin.races())),
        );
        clearing
            .set(clearing.get() + usize::from(outcome.permits > 0 && outcome.counted.is_empty()));
        compare(&twin, &outcome)
    });
    assert!(hiding.get() > 50 && clearing.get() > 200, "{hiding:?} hid and {clearing:?} cleared");
}
