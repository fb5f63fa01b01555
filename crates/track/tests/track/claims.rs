//! A member's requests: each verdict, and claims that are misused or left open.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};

use raddle_track::{
    Access, Acquired, Client, Denied, Policy, Request, State, Std, Tracker, Verdict,
};

use crate::support::{POLICIES, in_time, owner_of};

/// Each thread gives the verdicts that it has been handed, and then grants.
struct Scripted;

#[derive(Default)]
struct Script {
    verdicts: VecDeque<Verdict>,
    gives_up: bool,
}

impl Client for Scripted {
    type Platform = Std;
    type Local = Script;
    type Shared = ();
    type Note = ();

    const EDGES: bool = false;

    fn respond(&self, script: &mut Script, _: &Request<()>) -> Verdict {
        script.verdicts.pop_front().unwrap_or(Verdict::Grant)
    }

    fn gives_up(&self, script: &mut Script) -> bool {
        script.gives_up
    }
}

#[test]
fn each_verdict_has_its_effect() {
    use {Access::*, Verdict::*};
    in_time(|| {
        // The last column says which of the owner and the requester may then read.
        for (verdicts, access, gives_up, readers) in [
            (&[Grant][..], Read, false, [false, true]),
            (&[Share], Read, false, [true, true]),
            (&[Share, Later, Grant], Write, false, [false, true]),
            (&[Later, Refuse], Read, false, [true, false]),
            (&[Later], Write, true, [true, false]),
        ] {
            let (tracker, state) = (Tracker::new(Scripted, Policy::Optimistic), State::new());
            let mut members = [owner_of(&tracker, &[&state]), tracker.member().unwrap()];
            members[0].enter().verdicts.extend(verdicts);
            members[1].enter().gives_up = gives_up;
            let outcome = members[1].enter().acquire(&state, access, ());
            assert_eq!(outcome.err(), (!readers[1]).then_some(Denied::Refused), "{verdicts:?}");
            assert!(members[0].enter().verdicts.is_empty(), "{verdicts:?}");
            let reads = members.map(|mut it| it.enter().permit().allows(state.load(), Read));
            assert_eq!(reads, readers, "{verdicts:?}");
        }
    });
}

#[test]
fn eight_claims_can_be_open() {
    in_time(|| {
        let tracker = Tracker::new(Scripted, Policy::Optimistic);
        let states: [State; 9] = Default::default();
        let owner = owner_of(&tracker, &states.each_ref());
        let mut member = tracker.member().unwrap();
        let mut running = member.enter();
        let claims = states.each_ref().map(|state| running.request(state, Access::Write, ()));
        assert_eq!(claims.iter().flatten().count(), 8);
        for (state, claim) in states.iter().zip(claims.into_iter().flatten()) {
            running.cancel(state, claim);
            assert_eq!(state.load().owner(), Some(owner.id()));
        }
        assert!(running.request(&states[8], Access::Write, ()).is_some());
    });
}

#[test]
fn a_member_that_ends_with_a_claim_blocks_nobody() {
    in_time(|| {
        for policy in POLICIES {
            let (tracker, states) = (Tracker::new(Scripted, policy), [State::new(), State::new()]);
            let mut owner = owner_of(&tracker, &states.each_ref());
            let mut member = tracker.member().unwrap();
            let number = member.id();
            _ = states.each_ref().map(|state| member.enter().request(state, Access::Write, ()));
            drop(member);

            assert_eq!(owner.enter().acquire(&states[0], Access::Write, ()), Ok(Acquired::Quietly));
            tracker.thread().unwrap().write(&states[1], |_| ());
            assert_eq!(tracker.member().unwrap().id(), number);
        }
    });
}

#[test]
fn a_late_answer_does_not_count_for_the_next_thread() {
    in_time(|| {
        let tracker = Tracker::new(Scripted, Policy::Optimistic);
        let (first, second) = (State::new(), State::new());
        let (mut late, mut refuser) =
            (owner_of(&tracker, &[&first]), owner_of(&tracker, &[&second]));
        refuser.enter().verdicts.push_back(Verdict::Refuse);
        _ = tracker.member().unwrap().enter().request(&first, Access::Write, ());

        let mut next = tracker.member().unwrap();
        let claim = next.enter().request(&second, Access::Write, ()).unwrap();
        drop(late.enter());
        assert_eq!(next.enter().complete(&second, claim, ()), Err(Denied::Refused));
    });
}

#[test]
fn a_claim_serves_only_its_own_object_and_thread() {
    in_time(|| {
        let tracker = Tracker::new(Scripted, Policy::Optimistic);
        let states: [State; 3] = Default::default();
        let owner = owner_of(&tracker, &states.each_ref());
        let (mut member, mut stranger) = (tracker.member().unwrap(), tracker.member().unwrap());
        let [first, second] =
            [0, 1].map(|index| member.enter().request(&states[index], Access::Write, ()).unwrap());

        let wrong_object = AssertUnwindSafe(|| member.enter().complete(&states[2], first, ()));
        assert!(catch_unwind(wrong_object).is_err());
        assert_eq!(states[2].load().owner(), Some(owner.id()));
        assert!(
            catch_unwind(AssertUnwindSafe(|| stranger.enter().cancel(&states[1], second))).is_err()
        );
    });
}

#[test]
fn a_member_that_sleeps_with_a_claim_blocks_nobody() {
    in_time(|| {
        for policy in POLICIES {
            let (tracker, states) = (Tracker::new(Scripted, policy), [State::new(), State::new()]);
            let mut owner = owner_of(&tracker, &states.each_ref());
            let mut sleeper = tracker.member().unwrap();
            let [first, second] =
                states.each_ref().map(|it| sleeper.enter().request(it, Access::Write, ()).unwrap());

            assert_eq!(owner.enter().acquire(&states[0], Access::Write, ()), Ok(Acquired::Quietly));
            tracker.thread().unwrap().write(&states[1], |_| ());

            let words = states.each_ref().map(State::load);
            assert_eq!(sleeper.enter().complete(&states[0], first, ()), Err(Denied::Refused));
            sleeper.enter().cancel(&states[1], second);
            assert_eq!(states.each_ref().map(State::load), words);
        }
    });
}

#[test]
fn a_claim_stands_until_its_member_grants() {
    in_time(|| {
        let (tracker, state) = (Tracker::new(Scripted, Policy::Optimistic), State::new());
        let mut members = [owner_of(&tracker, &[&state]), tracker.member().unwrap()];
        let claim = members[1].enter().request(&state, Access::Write, ()).unwrap();
        members[1].enter().verdicts.extend([Verdict::Later, Verdict::Share, Verdict::Refuse]);
        assert_eq!(members[0].enter().acquire(&state, Access::Read, ()), Err(Denied::Refused));
        assert_eq!(members[1].enter().complete(&state, claim, ()), Ok(()));
    });
}

#[test]
fn a_member_that_has_lost_its_claim_can_still_acquire() {
    in_time(|| {
        let (tracker, state) = (Tracker::new(Scripted, Policy::Optimistic), State::new());
        let (_owner, mut member) = (owner_of(&tracker, &[&state]), tracker.member().unwrap());
        _ = member.enter().request(&state, Access::Write, ());
        assert!(member.enter().acquire(&state, Access::Write, ()).is_ok());
    });
}
