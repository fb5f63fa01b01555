//! The edges imply every dependence of a random trace.
//!
//! The client builds vector clocks from the edges alone. Beside that, each access is compared with
//! the earlier ones of its object in the order in which they really ran.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::sync::{Barrier, Mutex};

use proptest::prelude::*;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
use raddle_track::{
    Access, Client, Edge, Epoch, Member, ObjectId, Policy, RelaxedAccess, Request, State, Std,
    Thread, ThreadId, Tracker, Verdict,
};

use crate::support::{POLICIES, in_time};

const THREADS: usize = 4;
const OBJECTS: usize = 5;

type Clock = [u64; THREADS];

#[derive(Clone, Copy, Debug)]
enum Step {
    Read(usize),
    Write(usize),
    Load(usize),
    Store(usize),
    SafePoint,
    Release,
    Yield,
    Block,
    Restart,
}

#[derive(Default)]
struct Object {
    state: State,
    value: AtomicU64,
    /// For each thread, the times of its last write and its last access.
    history: Mutex<(Clock, Clock)>,
}

#[derive(Default)]
struct Local {
    thread: usize,
    clock: Clock,
    at_last_epoch: Clock,
    was_relaxed: bool,
}

impl Local {
    fn join(&mut self, source: Clock) {
        self.clock = std::array::from_fn(|thread| self.clock[thread].max(source[thread]));
    }
}

/// Where the client takes an edge's source from.
#[derive(Clone, Copy, Default, PartialEq)]
enum Sources {
    Nowhere,
    #[default]
    Edges,
    /// As the recorder does: for an object that was unlocked, from the epoch that let go of it.
    Unlockings,
}

#[derive(Default)]
struct Checker {
    sources: Sources,
    unlockings: Mutex<HashMap<ObjectId, (usize, Clock)>>,
    followed_unlockings: AtomicUsize,
    objects: [Object; OBJECTS],
    epochs: Mutex<HashMap<(ThreadId, Epoch), Clock>>,
    dependences: AtomicUsize,
    unordered: AtomicUsize,
    requests: AtomicU64,
}

impl Checker {
    fn access(&self, local: &mut Local, object: &Object, access: Access) {
        let me = local.thread;
        local.clock[me] += 1;
        let (writes, accesses) = &mut *object.history.lock().unwrap();
        let earlier = if access == Access::Write { *accesses } else { *writes };
        for other in (0..THREADS).filter(|&other| other != me && earlier[other] != 0) {
            self.dependences.fetch_add(1, SeqCst);
            self.unordered.fetch_add(usize::from(earlier[other] > local.clock[other]), SeqCst);
        }
        accesses[me] = local.clock[me];
        if access == Access::Write {
            writes[me] = local.clock[me];
        }
    }
}

impl Client for &Checker {
    type Platform = Std;
    type Local = Local;
    type Shared = ();
    type Note = ();

    fn epoch_ended(&self, local: &mut Local, thread: ThreadId, epoch: Epoch) {
        assert_eq!(self.epochs.lock().unwrap().insert((thread, epoch), local.clock), None);
        local.at_last_epoch = local.clock;
    }

    fn edge(&self, local: &mut Local, edge: Edge) {
        let source = self.epochs.lock().unwrap()[&(edge.from, edge.epoch)];
        if self.sources != Sources::Nowhere {
            local.join(source);
        }
    }

    fn unlocking(&self, local: &mut Local, object: ObjectId) {
        self.unlockings.lock().unwrap().insert(object, (local.thread, local.at_last_epoch));
    }

    fn follows(&self, local: &mut Local, from: ThreadId, object: ObjectId, unlocked: bool) -> bool {
        let is_known = unlocked && self.sources == Sources::Unlockings;
        if is_known {
            let (thread, source) = self.unlockings.lock().unwrap()[&object];
            assert_eq!(thread, from.0.into());
            local.join(source);
            self.followed_unlockings.fetch_add(1, SeqCst);
        }
        is_known
    }

    fn respond(&self, _: &mut Local, _: &Request<()>) -> Verdict {
        let random = self.requests.fetch_add(1, SeqCst).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 60;
        let rare = [Verdict::Share, Verdict::Later, Verdict::Refuse];
        rare.get(random as usize).copied().unwrap_or(Verdict::Grant)
    }

    fn relaxed(&self, local: &mut Local, access: RelaxedAccess) {
        let RelaxedAccess::Applied { address, .. } = access else {
            return local.was_relaxed = true;
        };
        let object = self.objects.iter().find(|object| object.value.as_ptr().addr() == address);
        self.access(local, object.unwrap(), Access::Write);
    }
}

fn perform<'t, 'c>(
    checker: &'c Checker,
    thread: &mut Thread<'t, &'c Checker>,
    policy: Policy,
    step: Step,
) {
    let relaxed = matches!(policy, Policy::Relaxed(_));
    let (object, access) = match step {
        Step::Read(index) | Step::Load(index) => (&checker.objects[index], Access::Read),
        Step::Write(index) | Step::Store(index) => (&checker.objects[index], Access::Write),
        Step::SafePoint => return thread.safe_point(),
        Step::Release => return thread.before_release(),
        Step::Yield => return std::thread::yield_now(),
        Step::Block | Step::Restart => return thread.blocking(std::thread::yield_now),
    };
    thread.local().was_relaxed = false;
    let check = |local: &mut Local| checker.access(local, object, access);
    match step {
        Step::Load(_) if relaxed => _ = thread.load(&object.state, &object.value),
        Step::Store(_) if relaxed => thread.store(&object.state, &object.value, 1),
        _ if access == Access::Read => return thread.read(&object.state, check),
        _ => return thread.write(&object.state, check),
    }
    // No safe point has passed, so an access that was not relaxed still has its permission.
    if !thread.local().was_relaxed {
        check(thread.local());
    }
}

fn perform_as_member(checker: &Checker, member: &mut Member<'_, &Checker>, step: Step) {
    let (object, access) = match step {
        Step::Read(index) | Step::Load(index) => (&checker.objects[index], Access::Read),
        Step::Write(index) | Step::Store(index) => (&checker.objects[index], Access::Write),
        Step::Block => return member.enter().park(),
        _ => return std::thread::yield_now(),
    };
    let (state, mut running) = (&object.state, member.enter());
    let is_early = matches!(step, Step::Load(_) | Step::Store(_));
    let allowed = running.try_acquire(state, state.load(), access)
        || match is_early.then(|| running.request(state, access, ())).flatten() {
            Some(claim) => running.complete(state, claim, ()).is_ok(),
            None => running.acquire(state, access, ()).is_ok(),
        };
    if allowed {
        checker.access(&mut running, object, access);
    }
}

/// Gives the number of dependences, and how many of them no edges imply.
fn run(policy: Policy, sources: Sources, trace: &[Vec<Step>]) -> (usize, usize) {
    let checker = Checker { sources, ..Checker::default() };
    let tracker = Tracker::new(&checker, policy);
    let (start, registering) = (Barrier::new(THREADS), Mutex::new(()));
    std::thread::scope(|scope| {
        for steps in trace {
            scope.spawn(|| {
                for (index, life) in steps.split(|step| matches!(step, Step::Restart)).enumerate() {
                    // One at a time, so that no number goes beyond the clocks' size.
                    let turn = registering.lock().unwrap();
                    // Members use the objects of optimistic threads, and share their numbers.
                    if policy == Policy::Optimistic && index % 2 == 1 {
                        let mut member = tracker.member().unwrap();
                        drop(turn);
                        member.enter().thread = member.id().0.into();
                        life.iter()
                            .for_each(|&step| perform_as_member(&checker, &mut member, step));
                        continue;
                    }
                    let mut thread = tracker.thread().unwrap();
                    drop(turn);
                    thread.local().thread = thread.id().0.into();
                    if index == 0 {
                        thread.blocking(|| start.wait());
                    }
                    life.iter().for_each(|&step| perform(&checker, &mut thread, policy, step));
                }
            });
        }
    });
    if (policy, sources) == (Policy::Pessimistic, Sources::Unlockings) {
        assert!(checker.followed_unlockings.load(SeqCst) > 0);
    }
    (checker.dependences.load(SeqCst), checker.unordered.load(SeqCst))
}

fn traces() -> impl Strategy<Value = Vec<Vec<Step>>> {
    // The higher an object's number, the more its accesses are reads.
    let written = (0..OBJECTS, 0..OBJECTS, 0..OBJECTS).prop_map(|(a, b, c)| a.min(b).min(c));
    let step = prop_oneof![
        20 => (0..OBJECTS).prop_map(Step::Read),
        20 => (0..OBJECTS).prop_map(Step::Load),
        8 => written.clone().prop_map(Step::Write),
        8 => written.prop_map(Step::Store),
        15 => Just(Step::SafePoint),
        5 => Just(Step::Release),
        2 => Just(Step::Yield),
        6 => Just(Step::Block),
        1 => Just(Step::Restart),
    ];
    proptest::collection::vec(proptest::collection::vec(step, 50..200), THREADS)
}

fn runner(cases: u32) -> TestRunner {
    let config =
        Config { cases, failure_persistence: None, max_shrink_iters: 0, ..Config::default() };
    TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha))
}

#[test]
fn edges_imply_every_dependence() {
    check_dependences(Sources::Edges);
}

#[test]
fn the_epoch_that_unlocked_an_object_is_source_enough() {
    check_dependences(Sources::Unlockings);
}

fn check_dependences(sources: Sources) {
    in_time(move || {
        let verdict = runner(100).run(&traces(), |trace| {
            for policy in POLICIES {
                let (dependences, unordered) = run(policy, sources, &trace);
                prop_assert!(dependences > 0);
                prop_assert_eq!(unordered, 0, "under {:?}", policy);
            }
            Ok(())
        });
        verdict.unwrap();
    });
}

#[test]
fn the_check_fails_without_the_edges() {
    in_time(|| {
        let verdict = runner(1).run(&traces(), |trace| {
            prop_assert!(
                POLICIES.iter().all(|&policy| run(policy, Sources::Nowhere, &trace).1 > 0)
            );
            Ok(())
        });
        verdict.unwrap();
    });
}
