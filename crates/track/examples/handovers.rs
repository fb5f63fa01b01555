//! A small analysis on the hooks: which objects pass between threads, and how often?

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Barrier, Mutex};

use raddle_track::{Client, Edge, ObjectId, Policy, State, Std, Thread, Tracker};

const ROUNDS: u64 = 100;

/// Each thread counts the edges that end at it, by object. Its counts need no lock.
struct Handovers;

impl Client for Handovers {
    type Platform = Std;
    type Local = BTreeMap<ObjectId, u64>;
    type Shared = ();
    type Note = ();

    fn edge(&self, counts: &mut Self::Local, edge: Edge) {
        *counts.entry(edge.object).or_default() += 1;
    }
}

#[derive(Default)]
struct Counter {
    state: State,
    value: AtomicU64,
}

impl Counter {
    /// What an instrumented `counter += 1` does.
    fn increment<'t>(&'t self, thread: &mut Thread<'t, Handovers>) {
        let value: u64 = thread.load(&self.state, &self.value);
        thread.store(&self.state, &self.value, value + 1);
    }
}

/// Two threads each use a counter of their own, and take turns with a third.
fn analyse(policy: Policy) -> [u64; 3] {
    let counters: [Counter; 3] = Default::default();
    let tracker: Tracker<Handovers> = Tracker::new(Handovers, policy);
    let turn: Barrier = Barrier::new(2);
    let totals: Mutex<[u64; 3]> = Mutex::default();
    std::thread::scope(|scope| {
        for index in 0..2 {
            let (counters, tracker, turn, totals): (
                &[Counter; 3],
                &Tracker<_>,
                &Barrier,
                &Mutex<_>,
            ) = (&counters, &tracker, &turn, &totals);
            scope.spawn(move || {
                let mut thread: Thread<'_, Handovers> = tracker.thread().expect("two threads fit");
                for round in 0..ROUNDS {
                    thread.blocking(|| turn.wait());
                    counters[index].increment(&mut thread);
                    if round % 2 == index as u64 {
                        counters[2].increment(&mut thread);
                    }
                }
                let counts: BTreeMap<ObjectId, u64> = std::mem::take(thread.local());
                thread.blocking(|| {
                    let totals: &mut [u64; 3] = &mut totals.lock().expect("no panic");
                    for (total, counter) in totals.iter_mut().zip(counters) {
                        *total += counts.get(&counter.state.id()).unwrap_or(&0);
                    }
                });
            });
        }
    });
    assert_eq!(counters[2].value.load(Ordering::SeqCst), ROUNDS);
    totals.into_inner().expect("no panic")
}

fn main() {
    for (name, count) in ["first", "second", "shared"].iter().zip(analyse(Policy::default())) {
        println!("the {name} counter changed hands {count} times");
    }
}

#[test]
fn only_the_shared_counter_changes_hands() {
    for policy in [Policy::Pessimistic, Policy::Optimistic, Policy::default()] {
        let (sender, counts) = std::sync::mpsc::channel();
        std::thread::spawn(move || sender.send(analyse(policy)));
        assert_eq!(
            counts.recv_timeout(std::time::Duration::from_secs(120)),
            Ok([0, 0, ROUNDS - 1])
        );
    }
}
