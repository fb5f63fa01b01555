//! Permissions that outlast a call, for a client that makes its accesses itself.

use std::sync::atomic::{AtomicBool, Ordering};

use raddle_track::{Access, Client, ObjectId, Policy, Request, State, Std, Tracker, Verdict, Word};

/// Keeps the objects that each thread has given up.
struct Losses;

impl Client for Losses {
    type Platform = Std;
    type Local = Vec<ObjectId>;
    type Shared = AtomicBool;
    type Note = ();

    fn respond(&self, lost: &mut Vec<ObjectId>, request: &Request<()>) -> Verdict {
        lost.push(request.object);
        Verdict::Grant
    }

    fn asked(&self, is_asked: &AtomicBool) {
        is_asked.store(true, Ordering::SeqCst);
    }

    fn unlocking(&self, lost: &mut Vec<ObjectId>, object: ObjectId) {
        lost.push(object);
    }
}

#[test]
fn a_running_thread_is_told_to_answer_and_a_parked_one_is_not() {
    let states = [State::new(), State::new()];
    let tracker = Tracker::new(Losses, Policy::Optimistic);
    let mut owner = tracker.thread().unwrap();
    states.iter().for_each(|state| owner.hold(state, Access::Write));
    let is_asked = tracker.shared(owner.id());

    // SAFETY: its next use is `resume`.
    unsafe { owner.park() };
    tracker.thread().unwrap().hold(&states[0], Access::Write);
    owner.resume();
    assert!(!is_asked.load(Ordering::SeqCst));
    assert_eq!(*owner.local(), [states[0].id()]);

    std::thread::scope(|scope| {
        scope.spawn(|| tracker.thread().unwrap().hold(&states[1], Access::Read));
        while !is_asked.load(Ordering::SeqCst) {
            std::thread::yield_now();
        }
        owner.safe_point();
    });
    assert_eq!(*owner.local(), states.each_ref().map(State::id));
}

#[test]
fn a_held_lock_lasts_until_the_next_safe_point() {
    let state = State::new();
    let tracker = Tracker::new(Losses, Policy::Pessimistic);
    let mut thread = tracker.thread().unwrap();
    thread.hold(&state, Access::Write);
    assert!(thread.is_due() && thread.local().is_empty());
    thread.safe_point();
    assert!(!thread.is_due());
    assert_eq!(*thread.local(), [state.id()]);
}

#[test]
fn biasing_holds_more_objects_than_there_is_room_for_locks() {
    let states: Vec<State> = (0..200).map(|_| State::with(Word::PESSIMISTIC)).collect();
    let tracker = Tracker::new(Losses, Policy::default());
    let mut thread = tracker.thread().unwrap();
    states.iter().for_each(|state| thread.hold(state, Access::Read));
    thread.before_release();
    assert_eq!(std::mem::take(thread.local()).len(), states.len());

    states.iter().for_each(|state| thread.hold_biased(state));
    thread.before_release();
    assert!(thread.local().is_empty());
    assert!(states.iter().all(|state| thread.permits(state, Access::Write)));
}
