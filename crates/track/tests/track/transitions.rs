//! Each kind of transition, by threads that take turns.

use std::mem::take;

use raddle_track::Transition::{self, *};
use raddle_track::{Access, Adaptive, Policy, State, Thread, Tracker, Word};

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
    in_time(|| {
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
    });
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
    in_time(|| {
        let (tracker, state) = (Tracker::new(DIARY, Policy::Pessimistic), State::new());
        let (mut first, mut second) = (tracker.thread().unwrap(), tracker.thread().unwrap());
        for kind in [Access::Write, Access::Read, Access::Read, Access::Write] {
            assert_eq!(access(&mut first, &state, kind), [Locked]);
            assert_eq!(access(&mut second, &state, kind), [Locked]);
        }
    });
}

#[test]
fn the_adaptive_policy_goes_both_ways() {
    in_time(|| {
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
    });
}

#[test]
fn readers_share_a_deferred_lock() {
    in_time(|| {
        let (tracker, state) =
            (Tracker::new(DIARY, Policy::default()), State::with(Word::PESSIMISTIC));
        let mut readers = [(); 3].map(|()| tracker.thread().unwrap());
        for expected in [&[Locked][..], &[]] {
            for reader in &mut readers {
                assert_eq!(access(reader, &state, Access::Read), expected);
            }
        }
    });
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
