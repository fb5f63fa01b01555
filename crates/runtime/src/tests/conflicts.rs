//! Valor and FastRCD against their twins.

use super::regions::{has_conflict, is_serializable};
use super::replay::{Outcome, replay};
use super::trace::{Action, Step};
use super::twin::Twin;
use super::{for_many_traces, method};
use crate::access::Kind;
use crate::detector::Analysis::{self, FastRcd, Valor};
use crate::detector::Method;
use proptest::prelude::*;
use std::cell::Cell;

fn bump(count: &Cell<usize>, by: bool) {
    count.set(count.get() + usize::from(by));
}

/// Valor may name a write to the block that took the place of the one read. The `free` raced then.
fn require_races(analysis: Analysis, twin: &Twin, outcome: &Outcome) -> Result<(), TestCaseError> {
    let races = twin.races();
    for &(earlier, later) in &outcome.reports {
        let was_reused = analysis == Valor && twin.block_of(earlier) != twin.block_of(later);
        let is_race = |&(first, second): &(usize, usize)| {
            first == earlier && (second == later || was_reused && second < later)
        };
        prop_assert!(races.iter().any(is_race), "{analysis:?}: ({earlier}, {later}) is no race");
    }
    Ok(())
}

fn without_atomic_data(steps: &[Step]) -> Vec<Step> {
    let mut steps = steps.to_vec();
    for step in &mut steps {
        if let Action::Access { kind, .. } = &mut step.action {
            *kind = if kind.writes() { Kind::Write } else { Kind::Read };
        }
    }
    steps
}

#[test]
fn each_conflict_is_a_race_and_a_trace_with_none_is_serializable() {
    let (clean, unserializable, racy_but_clean) = (Cell::new(0), Cell::new(0), Cell::new(0));
    for_many_traces(3, |steps| {
        let twin = Twin::of(steps);
        let (has_cycle, is_racy) = (!is_serializable(steps), !twin.races().is_empty());
        bump(&unserializable, has_cycle);
        for analysis in [Valor, FastRcd] {
            let outcome = replay(steps, method(analysis, true));
            prop_assert!(outcome.counted.is_empty());
            require_races(analysis, &twin, &outcome)?;
            let is_clean = outcome.reports.is_empty();
            prop_assert!(!is_clean || !has_cycle, "{analysis:?} missed a cycle");
            bump(&clean, is_clean);
            bump(&racy_but_clean, is_clean && is_racy);
        }
        Ok(())
    });
    let counts = [clean.get(), unserializable.get(), racy_but_clean.get()];
    assert!(counts.iter().all(|&count| count > 20), "{counts:?}");
}

#[test]
fn valor_and_fastrcd_agree_with_their_twin_on_both_kinds_of_region() {
    let (conflicting, differing) = (Cell::new(0), Cell::new(0));
    for_many_traces(4, |steps| {
        let steps = without_atomic_data(steps);
        for acquiring_ends_region in [false, true] {
            let expected = has_conflict(&steps, acquiring_ends_region);
            for analysis in [Valor, FastRcd] {
                let outcome =
                    replay(&steps, Method { acquiring_ends_region, ..method(analysis, true) });
                prop_assert_eq!(!outcome.reports.is_empty(), expected, "{:?}", analysis);
            }
        }
        bump(&conflicting, has_conflict(&steps, false));
        bump(&differing, has_conflict(&steps, false) != has_conflict(&steps, true));
        Ok(())
    });
    assert!(conflicting.get() > 200 && differing.get() > 10, "{conflicting:?}, {differing:?}");
}

#[test]
fn the_filter_adds_no_conflict_and_hides_none_uncounted() {
    let hiding = Cell::new(0);
    for_many_traces(5, |steps| {
        let steps = without_atomic_data(steps);
        let (twin, expected) = (Twin::of(&steps), has_conflict(&steps, false));
        for analysis in [Valor, FastRcd] {
            let outcome = replay(&steps, method(analysis, false));
            require_races(analysis, &twin, &outcome)?;
            let is_hidden = expected && outcome.reports.is_empty();
            prop_assert!(!is_hidden || !outcome.counted.is_empty(), "{analysis:?} hid a conflict");
            bump(&hiding, is_hidden);
        }
        Ok(())
    });
    assert!(hiding.get() > 10, "{hiding:?}");
}
