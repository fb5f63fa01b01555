//! The governor's decisions, on made-up rates: real ones would depend on the machine.

use super::*;
use crate::engine::ContextRef;

const RUNNER: ThreadId = ThreadId(60_000);
const SLEEPER: ThreadId = ThreadId(60_001);
const PARALLEL_COMMITS: u64 = 1000;

fn turns(now: Instant) -> Phase {
    let parallel_rate = PARALLEL_COMMITS as f64 / SLICE.as_secs_f64();
    Phase::Turns(Turns {
        runner: RUNNER,
        since: now,
        until: now + SPELLS.0,
        parallel_rate,
        rate: None,
    })
}

/// The governor after slices with these numbers of commits, while a second thread always waits.
fn after(slices: impl IntoIterator<Item = u64>, changes_values: bool) -> Governor {
    let mut start = Sample(Instant::now(), 0);
    let mut governor = Governor { phase: turns(start.0), ..Governor::NEW };
    for commits in slices {
        if let (Phase::Turns(turns), true) = (&governor.phase, governor.sleepers.is_empty()) {
            governor.sleepers.push_back(if turns.runner == RUNNER { SLEEPER } else { RUNNER });
        }
        let end = Sample(start.0 + SLICE, start.1 + commits);
        governor.supervise(start, end, changes_values);
        start = end;
    }
    governor
}

#[test]
fn faster_turns_go_round_until_their_spell_ends() {
    assert!(after([3000; 3], true).bars(SLEEPER));
    assert!(after([3000; 4], true).bars(RUNNER));
    assert!(after([3000; 8], true).bars(SLEEPER));
    let ended = after([3000; 64], true);
    assert!(matches!(ended.phase, Phase::Parallel { .. }) && ended.sleepers.is_empty());
    assert!(ended.spell > SPELLS.0);
}

#[test]
fn turns_that_gain_nothing_end_and_are_tried_less_often() {
    for governor in [after([500], true), after([1000; 2], true), after([3000], false)] {
        assert!(matches!(governor.phase, Phase::Parallel { .. }) && governor.sleepers.is_empty());
        assert!(governor.gap > GAPS.0);
    }
}

#[test]
fn sleepers_wake_when_the_runner_has_gone() {
    let threads = [(); 3].map(|()| {
        std::thread::spawn(|| {
            let context = ContextRef::current();
            while context.stats().turns == 0 {
                let now = Instant::now();
                let mut governor = lock(&GOVERNOR);
                if governor.sleepers.is_empty() {
                    (governor.phase, governor.last_visit) = (turns(now), Some(now));
                }
                drop(governor);
                context.pace.looked.set(Some(now));
                context.pace.visited.set(None);
                context.pace();
            }
        })
    });
    let start = Instant::now();
    while !threads.iter().all(|thread| thread.is_finished()) {
        assert!(start.elapsed() < Duration::from_secs(120), "a sleeper was never woken");
        std::thread::sleep(SLICE);
    }
    threads.into_iter().for_each(|thread| thread.join().unwrap());
    assert!(!is_probing() && !sleep::anyone_watches());
}
