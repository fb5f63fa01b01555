//! The model of a line against the definition of a pass, on random traces.

use super::line::{Line, Use};
use super::{shadow, tally};
use crate::clock::Slot;
use crate::stack::depot::Node;
use crate::support::span::Span;
use crate::thread::registry::ThreadId;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use raddle_abi::sharing::LINE;
use std::cell::Cell;

const THREADS: usize = 4;
/// Nothing is mapped here, and no other test uses it.
const BYTES: Span = Span { start: 1 << 20, end: (1 << 20) + LINE };

/// The uses of `span` since the last write of it, which comes first.
fn since_write(past: &[Use], span: Span) -> Vec<Use> {
    let uses: Vec<Use> = past.iter().copied().filter(|it| it.span.overlaps(span)).collect();
    uses[uses.iter().rposition(|it| it.writes).unwrap_or(0)..].to_vec()
}

/// Whether `span`, as one unit of coherence, has to come from another thread.
fn moves(past: &[Use], it: Use, span: Span) -> bool {
    let uses = since_write(past, span);
    if it.writes {
        return uses.iter().any(|other| other.thread != it.thread);
    }
    uses.iter().any(|other| other.writes) && uses.iter().all(|other| other.thread != it.thread)
}

fn is_pass(past: &[Use], it: Use) -> bool {
    let uses = since_write(past, BYTES);
    let has_fetched = uses.first().is_some_and(|first| first.writes && first.thread != it.thread)
        && uses.iter().any(|other| other.thread == it.thread);
    moves(past, it, BYTES) && !has_fetched
}

/// The true and false passes that each thread takes.
fn by_definition(trace: &[Use]) -> [[u64; 2]; THREADS] {
    let mut counts = [[0; 2]; THREADS];
    for (start, taker) in trace.iter().enumerate().filter(|(at, it)| is_pass(&trace[..*at], **it)) {
        let is_own = |at: &usize| trace[*at].thread == taker.thread;
        let keeps_line = |at: &usize| match is_own(at) {
            true => *at == start || !is_pass(&trace[..*at], trace[*at]),
            false => !trace[*at].writes,
        };
        let is_true = (start..trace.len())
            .take_while(keeps_line)
            .filter(is_own)
            .any(|at| trace[at].span.pieces(1).any(|byte| moves(&trace[..at], trace[at], byte)));
        counts[taker.thread.0 as usize][usize::from(!is_true)] += 1;
    }
    counts
}

fn by_model(trace: &[Use]) -> [[u64; 2]; THREADS] {
    shadow::forget(BYTES);
    tally::reset();
    let line: &Line = shadow::line_at(BYTES.start).unwrap();
    for &it in trace {
        let slot = Slot(it.thread.0 as u16);
        assert!(line.is_unchanged_by(it.thread, it.span, it.writes) || line.follow(it, slot));
    }
    let mut counts = [[0; 2]; THREADS];
    for (from, to, truly, falsely) in tally::flows() {
        assert_ne!(from, to);
        counts[to] = [counts[to][0] + truly, counts[to][1] + falsely];
    }
    let contacts = tally::contacts();
    let listed: u64 = contacts.iter().map(|it| it.passes).sum();
    assert_eq!(listed, counts.as_flattened().iter().sum());
    for (taker, giver) in contacts.iter().filter_map(|it| Some((it.taker.access, it.giver?.access)))
    {
        assert!(!taker.span.overlaps(giver.span) && (taker.writes || giver.writes));
        let was_made =
            |it: &Use| (it.thread, it.span, it.writes) == (giver.thread, giver.span, giver.writes);
        assert!(trace.iter().any(was_made));
    }
    counts
}

#[test]
fn the_model_agrees_with_the_definition() {
    crate::tests::reserve();
    let step =
        (0..THREADS as u32, 0..LINE / 4, prop::sample::select(&[1, 4, 8, 64][..]), any::<bool>());
    let config = Config {
        cases: 500,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    };
    let totals = Cell::new([0; 2]);
    let check = |steps: Vec<(u32, usize, usize, bool)>| {
        let trace: Vec<Use> = (steps.into_iter())
            .map(|(thread, word, size, writes)| Use {
                thread: ThreadId(thread),
                span: Span::at(BYTES.start + 4 * word, size).intersect(BYTES),
                writes,
                stack: Node(thread + 4 * word as u32),
            })
            .collect();
        let counts = by_model(&trace);
        prop_assert_eq!(counts, by_definition(&trace));
        totals.set(counts.iter().fold(totals.get(), |sum, it| [sum[0] + it[0], sum[1] + it[1]]));
        Ok(())
    };
    TestRunner::new(config).run(&prop::collection::vec(step, 0..30), check).unwrap();
    assert!(totals.get().iter().all(|&total| total > 1000), "{totals:?}");
}
