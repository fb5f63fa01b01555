//! The relaxed policy: accesses that run ahead, each way of treating a release, and full buffers.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, Ordering::SeqCst};

use raddle_track::{AtRelease, Lock, Policy, RelaxedAccess, State, Tracker};

use crate::support::{DIARY, in_time, owner_of};

#[derive(Default)]
struct CountingLock(Cell<u32>);

impl Lock for CountingLock {
    fn unlock(&self) {
        self.0.set(self.0.get() + 1);
    }
}

#[test]
fn relaxed_accesses_run_ahead_of_the_answer() {
    in_time(|| {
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
    });
}

#[test]
fn a_deferred_release_follows_the_stores() {
    in_time(|| {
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
    });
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

#[test]
fn full_buffers_lose_no_store_or_release() {
    in_time(|| {
        // Too many stores, too many claims, and too many releases.
        for (objects, stores, releases) in [(1, 40, 0), (12, 12, 0), (1, 1, 6)] {
            let tracker = Tracker::new(DIARY, Policy::Relaxed(AtRelease::Defer));
            let states: [State; 12] = Default::default();
            let cells: [AtomicU64; 12] = Default::default();
            let locks: [CountingLock; 6] = Default::default();
            let _owner = owner_of(&tracker, &states.each_ref());
            let mut eager = tracker.thread().unwrap();
            for index in (0..stores).map(|store| store % objects) {
                let value = eager.load(&states[index], &cells[index]);
                eager.store(&states[index], &cells[index], value + 1);
            }
            locks[..releases].iter().for_each(|lock| eager.unlock(lock));
            let sum = || cells.iter().map(|cell| cell.load(SeqCst) as usize).sum::<usize>();
            assert_ne!(sum(), 0, "nothing filled up");
            drop(eager);
            assert_eq!(sum(), stores);
            assert_eq!(locks.iter().filter(|lock| lock.0.get() == 1).count(), releases);
        }
    });
}

#[test]
fn a_deferred_release_waits_neither_for_ever_nor_for_another_lock() {
    in_time(|| {
        for takes_another in [false, true] {
            let tracker = Tracker::new(DIARY, Policy::Relaxed(AtRelease::Defer));
            let (states, cell) = ([State::new()], AtomicU64::new(0));
            let locks: [CountingLock; 2] = Default::default();
            let _owner = owner_of(&tracker, &states.each_ref());
            let mut eager = tracker.thread().unwrap();
            eager.store(&states[0], &cell, 1);
            eager.unlock(&locks[0]);
            assert_eq!((locks[0].0.get(), cell.load(SeqCst)), (0, 0));
            if takes_another {
                assert!(!eager.before_lock(&locks[1]));
            } else {
                (0..1024).for_each(|_| eager.safe_point());
            }
            assert_eq!((locks[0].0.get(), cell.load(SeqCst)), (1, 1));
        }
    });
}
