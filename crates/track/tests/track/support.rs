use std::marker::PhantomData;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use raddle_track::{
    Access, Adaptive, AtRelease, Client, Member, ObjectId, Platform, Policy, RelaxedAccess, State,
    Std, Tracker, Transition,
};

/// Changes mode at every chance.
const FICKLE: Adaptive = {
    let mut it = Adaptive::DEFAULT;
    (it.cutoff, it.conflict_cost, it.inertia) = (Some(1), 1, Some(2));
    it
};

pub const POLICIES: [Policy; 9] = [
    Policy::Pessimistic,
    Policy::Optimistic,
    Policy::Hybrid(Adaptive::DEFAULT),
    Policy::Hybrid(FICKLE),
    Policy::Hybrid(Adaptive::NEVER_PESSIMISTIC),
    Policy::Hybrid(Adaptive::PESSIMISTIC_FOR_GOOD),
    Policy::Relaxed(AtRelease::Stall),
    Policy::Relaxed(AtRelease::Defer),
    Policy::Relaxed(AtRelease::Proceed),
];

/// Fails if `test` hangs.
pub fn in_time(test: impl FnOnce() + Send + 'static) {
    let (alive, ended) = channel::<()>();
    let thread = std::thread::spawn(move || {
        let _alive = alive;
        test();
    });
    let outcome = ended.recv_timeout(Duration::from_secs(120));
    assert_eq!(outcome, Err(RecvTimeoutError::Disconnected), "the test hung");
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
}

/// An owner that has left, so it answers no request until it enters or its requester waits.
pub fn owner_of<'t, C: Client<Note = ()>>(
    tracker: &'t Tracker<C>,
    states: &[&State],
) -> Member<'t, C> {
    let mut owner = tracker.member().unwrap();
    for state in states {
        owner.enter().acquire(state, Access::Write, ()).unwrap();
    }
    owner
}

/// Keeps what each thread's hooks were told.
pub struct Diary<P = Std>(pub PhantomData<P>);

pub const DIARY: Diary = Diary(PhantomData);

#[derive(Default)]
pub struct Entries {
    pub transitions: Vec<Transition>,
    pub relaxed: Vec<RelaxedAccess>,
}

impl<P: Platform + Sync> Client for Diary<P> {
    type Platform = P;
    type Local = Entries;
    type Shared = ();
    type Note = ();

    fn transition(&self, local: &mut Entries, _: ObjectId, kind: Transition) {
        local.transitions.push(kind);
    }

    fn relaxed(&self, local: &mut Entries, access: RelaxedAccess) {
        local.relaxed.push(access);
    }
}
