//! Each kind of transition, by threads that take turns.

use std::cell::Cell;
use std::mem::take;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, Ordering::SeqCst};

use raddle_track::Transition::{self, *};
use raddle_track::{
    Access, Adaptive, AtRelease, Lock, Policy, RelaxedAccess, State, Thread, Tracker, Word,
};

use crate::support::{DIARY, Diary, in_time};

fn access<'t>(thread: &mut Thread<'t, Diary>, state: &'t State, access: Access) -> Vec<Transition> {
    match access {
        Access::Read => thread.read(state, |_| ()),
        Access::Write => thread.write(state, |_| ()),
    }
    take(&mut thread.local().transitions)
}

/// An access by a thread of its own, while `blocked` blocks.
fn by_another(
    blocked: &mut Thread<'_, Diary>,
    tracker: &Tracker<Diary>,
    state: &State,
    kind: Access,
) -> Vec<Transition> {
    blocked.blocking(|| access(&mut tracker.thread().unwrap(), state, kind))
}

#[test]
fn octet_follows_its_table() {
    let (tracker, state) = (Tracker::new(DIARY, Policy::Optimistic), State::new());
    let mut first = tracker.thread().unwrap();
    assert_eq!(access(&mut first, &state, Access::Read), [First]);
    assert_eq!(access(&mut first, &state, Access::Read), []);
    assert_eq!(access(&mut first, &state, Access::Write), [Upgrading]);
    assert_eq!(access(&mut first, &state, Access::Read), []);
    assert_eq!(by_another(&mut first, &tracker, &state, Access::Read), [Implicit]);
    assert_eq!(access(&mut first, &state, Access::Read), [Upgrading]);
    assert_eq!(access(&mut first, &state, Access::Read), []);
    assert_eq!(by_another(&mut first, &tracker, &state, Access::Read), [Fence]);
    assert_eq!(access(&mut first, &state, Access::Write), [Implicit]);
    assert_eq!(by_another(&mut first, &tracker, &state, Access::Write), [Implicit]);
}

/// An access by another thread, while `running` only passes safe points.
fn beside(
    running: &mut Thread<'_, Diary>,
    tracker: &Tracker<Diary>,
    state: &State,
    kind: Access,
) -> Vec<Transition> {
    std::thread::scope(|scope| {
        let other = scope.spawn(|| access(&mut tracker.thread().unwrap(), state, kind));
        while !other.is_finished() {
            running.safe_point();
            std::thread::yield_now();
        }
        other.join().unwrap()
    })
}

#[test]
fn a_running_owner_is_asked() {
    in_time(|| {
        let (tracker, state) = (Tracker::new(DIARY, Policy::Optimistic), State::new());
        let mut owner = tracker.thread().unwrap();
        access(&mut owner, &state, Access::Write);
        assert_eq!(beside(&mut owner, &tracker, &state, Access::Write), [Explicit]);
    });
}

#[test]
fn the_pessimistic_policy_locks_at_every_access() {
    let (tracker, state) = (Tracker::new(DIARY, Policy::Pessimistic), State::new());
    let (mut first, mut second) = (tracker.thread().unwrap(), tracker.thread().unwrap());
    for kind in [Access::Write, Access::Read, Access::Read, Access::Write] {
        assert_eq!(access(&mut first, &state, kind), [Locked]);
        assert_eq!(access(&mut second, &state, kind), [Locked]);
    }
}

#[test]
fn the_adaptive_policy_goes_both_ways() {
    let mut adaptive = Adaptive::DEFAULT;
    (adaptive.cutoff, adaptive.inertia) = (Some(2), Some(3));
    let (tracker, state) = (Tracker::new(DIARY, Policy::Hybrid(adaptive)), State::new());
    let mut thread = tracker.thread().unwrap();
    access(&mut thread, &state, Access::Write);
    assert_eq!(by_another(&mut thread, &tracker, &state, Access::Write), [Implicit]);
    assert_eq!(access(&mut thread, &state, Access::Write), [Implicit, ToPessimistic]);
    for _ in 0..3 {
        assert_eq!(access(&mut thread, &state, Access::Write), [], "the lock is still held");
        thread.before_release();
        assert_eq!(access(&mut thread, &state, Access::Write), [Locked]);
    }
    thread.before_release();
    assert_eq!(access(&mut thread, &state, Access::Write), [ToOptimistic]);
    assert_eq!(state.load().owner(), Some(thread.id()));
}

#[test]
fn readers_share_a_deferred_lock() {
    let (tracker, state) = (Tracker::new(DIARY, Policy::default()), State::with(Word::PESSIMISTIC));
    let mut readers = [(); 3].map(|()| tracker.thread().unwrap());
    for expected in [&[Locked][..], &[]] {
        for reader in &mut readers {
            assert_eq!(access(reader, &state, Access::Read), expected);
        }
    }
}

#[test]
fn an_object_that_stays_contended_stops_coordinating() {
    in_time(|| {
        let (tracker, state) =
            (Tracker::new(DIARY, Policy::default()), State::with(Word::PESSIMISTIC));
        let mut holder = tracker.thread().unwrap();
        for expected in [&[Contended, Locked][..]; 3].into_iter().chain([&[Locked][..]; 3]) {
            access(&mut holder, &state, Access::Write);
            assert_eq!(beside(&mut holder, &tracker, &state, Access::Write), expected);
        }
    });
}

#[derive(Default)]
struct CountingLock(Cell<u32>);

impl Lock for CountingLock {
    fn unlock(&self) {
        self.0.set(self.0.get() + 1);
    }
}

#[test]
fn relaxed_accesses_run_ahead_of_the_answer() {
    let tracker = Tracker::new(DIARY, Policy::Relaxed(AtRelease::Proceed));
    let (state, cell, lock) = (State::new(), AtomicU8::new(0), CountingLock::default());
    let (mut owner, mut eager) = (tracker.thread().unwrap(), tracker.thread().unwrap());
    owner.store(&state, &cell, 1);
    assert_eq!(eager.load(&state, &cell), 1);
    eager.store(&state, &cell, 0x102);
    assert_eq!((eager.load(&state, &cell), cell.load(SeqCst)), (2, 1));
    eager.unlock(&lock);
    assert_eq!((lock.0.get(), cell.load(SeqCst)), (1, 1));

    owner.safe_point();
    eager.safe_point();
    assert_eq!((cell.load(SeqCst), state.load().owner()), (2, Some(eager.id())));
    let address = cell.as_ptr().addr();
    let log = eager.local().relaxed.iter().map(|access| match *access {
        RelaxedAccess::Load { address, value, .. } => ("load", address, value),
        RelaxedAccess::Buffered { address, value, .. } => ("buffered", address, value),
        RelaxedAccess::Applied { address, value, .. } => ("applied", address, value),
        other => panic!("{other:?}"),
    });
    let expected = [("load", 1), ("buffered", 2), ("load", 2), ("applied", 2)];
    assert_eq!(Vec::from_iter(log), expected.map(|(kind, value)| (kind, address, value)));
}

#[test]
fn a_deferred_release_follows_the_stores() {
    let tracker = Tracker::new(DIARY, Policy::Relaxed(AtRelease::Defer));
    let (state, cell, lock) = (State::new(), AtomicU64::new(0), CountingLock::default());
    let (mut owner, mut eager) = (tracker.thread().unwrap(), tracker.thread().unwrap());
    owner.store(&state, &cell, 1);
    eager.store(&state, &cell, 2);
    eager.unlock(&lock);
    assert!(eager.before_lock(&lock), "the lock was never let go");
    eager.unlock(&lock);
    eager.safe_point();
    assert_eq!((lock.0.get(), cell.load(SeqCst)), (0, 1));
    owner.safe_point();
    eager.safe_point();
    assert_eq!((lock.0.get(), cell.load(SeqCst)), (1, 2));
}

#[test]
fn a_stalled_release_waits_for_the_stores() {
    in_time(|| {
        let tracker = Tracker::new(DIARY, Policy::Relaxed(AtRelease::Stall));
        let (state, cell, buffered) = (State::new(), AtomicU64::new(0), AtomicBool::new(false));
        let mut owner = tracker.thread().unwrap();
        owner.store(&state, &cell, 1);
        std::thread::scope(|scope| {
            let eager = scope.spawn(|| {
                let mut eager = tracker.thread().unwrap();
                eager.store(&state, &cell, 2);
                buffered.store(true, SeqCst);
                eager.before_release();
                cell.load(SeqCst)
            });
            while !buffered.load(SeqCst) {
                std::thread::yield_now();
            }
            assert_eq!(cell.load(SeqCst), 1);
            assert_eq!(owner.blocking(|| eager.join().unwrap()), 2);
        });
    });
}
