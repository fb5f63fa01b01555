//! What a client needs to hold objects for a whole transaction.

use std::sync::atomic::{AtomicU32, Ordering};

use raddle_track::contest::{Losses, Ticket, verdict};
use raddle_track::{Access, Client, ObjectId, Policy, Request, State, Std, Tracker, Verdict, Word};

/// Gives one answer to every request, keeps its locks, and gives up after it has been answered.
struct Stubborn(Verdict, AtomicU32);

impl Client for Stubborn {
    type Platform = Std;
    /// The locks that it has lost.
    type Local = Vec<ObjectId>;
    type Shared = ();
    type Note = ();

    fn respond(&self, _: &mut Vec<ObjectId>, _: &Request<()>) -> Verdict {
        self.1.fetch_add(1, Ordering::SeqCst);
        self.0
    }

    fn gives_up(&self, _: &mut Vec<ObjectId>) -> bool {
        self.1.load(Ordering::SeqCst) >= 3
    }

    fn keeps(&self, _: &mut Vec<ObjectId>, _: ObjectId) -> bool {
        true
    }

    fn unlocking(&self, lost: &mut Vec<ObjectId>, object: ObjectId) {
        lost.push(object);
    }
}

#[test]
fn a_thread_that_gives_up_leaves_the_object_as_it_was() {
    crate::support::in_time(|| {
        for answer in [Verdict::Later, Verdict::Refuse] {
            let state = State::new();
            let tracker = Tracker::new(Stubborn(answer, AtomicU32::new(0)), Policy::Optimistic);
            let (mut owner, mut rival) = (tracker.thread().unwrap(), tracker.thread().unwrap());
            owner.hold(&state, Access::Write);
            assert!(!owner.blocking(|| rival.try_hold(&state, Access::Read)));
            assert!(owner.permits(&state, Access::Write));
        }
    });
}

#[test]
fn a_kept_lock_becomes_a_bias_unless_readers_share_it() {
    let [written, read, shared] = [(); 3].map(|()| State::with(Word::PESSIMISTIC));
    let tracker = Tracker::new(Stubborn(Verdict::Grant, AtomicU32::new(0)), Policy::default());
    let (mut thread, mut other) = (tracker.thread().unwrap(), tracker.thread().unwrap());
    other.hold(&shared, Access::Read);
    thread.hold(&written, Access::Write);
    [&read, &shared].into_iter().for_each(|state| thread.hold(state, Access::Read));
    thread.before_release();
    assert!(thread.permits(&written, Access::Write) && thread.permits(&read, Access::Read));
    assert!(!thread.permits(&read, Access::Write) && !thread.permits(&shared, Access::Read));
    assert_eq!(*thread.local(), [shared.id()]);
}

#[test]
fn only_an_older_requester_wounds() {
    let (older, younger) = (Ticket::draw(), Ticket::draw());
    let answer = |held, requester, holder| verdict(held, Access::Read, requester, || holder);
    assert_eq!(answer(None, younger, older), Verdict::Grant);
    assert_eq!(answer(Some(Access::Read), younger, older), Verdict::Share);
    assert_eq!(answer(Some(Access::Write), older, younger), Verdict::Later);
    assert_eq!(answer(Some(Access::Write), Ticket::NONE, younger), Verdict::Refuse);
    assert_eq!(answer(Some(Access::Write), older, Ticket::IRREVOCABLE), Verdict::Refuse);
}

#[test]
fn a_loser_waits_longer_each_time_up_to_a_limit() {
    let counts = || std::iter::successors(Some(Losses::default()), |it| Some(it.and_one()));
    let waits: Vec<_> = counts().take(7).map(Losses::patience).collect();
    assert_eq!(waits, [32, 64, 128, 256, 512, 1024, 1024]);
    let sleeps: Vec<_> = counts().take(4).map(|it| it.beyond(2)).collect();
    assert_eq!(sleeps, [None, None, Some(0), Some(1)]);
}
