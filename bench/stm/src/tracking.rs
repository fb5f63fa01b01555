//! The tracking policies, on the hybrid paper's two stress tests and on data that does not move.

use std::hint::black_box;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::RawMutex;
use parking_lot::lock_api::RawMutex as _;
use raddle_track::{Adaptive, AtRelease, Client, Lock, Policy, State, Std, Thread, Tracker};

use crate::measure::{Contender, Report, Settings, names, print_table};

const OBJECTS: usize = 256;

struct NoAnalysis;

impl Client for NoAnalysis {
    type Platform = Std;
    type Local = ();
    type Shared = ();
    type Note = ();
}

#[derive(Default)]
struct Object {
    state: State,
    value: AtomicU64,
}

#[repr(align(128))]
struct Mutex(RawMutex);

impl Lock for Mutex {
    fn unlock(&self) {
        // SAFETY: the workload releases the lock once for each time that it took it.
        unsafe { self.0.unlock() }
    }
}

/// What a compiler would put around the workloads' accesses.
trait Barriers<'t> {
    fn load(&mut self, object: &'t Object) -> u64;
    fn store(&mut self, object: &'t Object, value: u64);
    fn lock(&mut self, mutex: &'t Mutex);
    fn unlock(&mut self, mutex: &'t Mutex);
    fn back_edge(&mut self);

    #[inline(always)]
    fn increment(&mut self, object: &'t Object) {
        let value: u64 = self.load(object);
        self.store(object, value + 1);
    }
}

struct Untracked;

impl<'t> Barriers<'t> for Untracked {
    fn load(&mut self, object: &Object) -> u64 {
        object.value.load(Ordering::Relaxed)
    }

    fn store(&mut self, object: &Object, value: u64) {
        object.value.store(value, Ordering::Relaxed);
    }

    fn lock(&mut self, mutex: &Mutex) {
        mutex.0.lock();
    }

    fn unlock(&mut self, mutex: &Mutex) {
        mutex.unlock();
    }

    fn back_edge(&mut self) {}
}

impl<'t> Barriers<'t> for Thread<'t, NoAnalysis> {
    #[inline(always)]
    fn load(&mut self, object: &'t Object) -> u64 {
        Thread::load(self, &object.state, &object.value)
    }

    #[inline(always)]
    fn store(&mut self, object: &'t Object, value: u64) {
        Thread::store(self, &object.state, &object.value, value);
    }

    #[inline(always)]
    fn lock(&mut self, mutex: &'t Mutex) {
        if !self.before_lock(mutex) && !mutex.0.try_lock() {
            self.blocking(|| mutex.0.lock());
        }
    }

    #[inline(always)]
    fn unlock(&mut self, mutex: &'t Mutex) {
        Thread::unlock(self, mutex);
    }

    #[inline(always)]
    fn back_edge(&mut self) {
        self.safe_point();
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Workload {
    SyncInc,
    RacyInc,
    Private,
    ReadShared,
}

fn measure<'t, B: Barriers<'t>>(
    settings: Settings,
    (workload, threads): (Workload, usize),
    (objects, mutex): (&'t [Object], &'t Mutex),
    barriers: impl Fn() -> B + Sync,
) -> f64 {
    let (time, steps): (f64, u64) = settings.repeat(threads, |index| {
        let (mut thread, mut next): (B, usize) = (barriers(), index * OBJECTS / threads);
        move || {
            next = (next + 1) % OBJECTS;
            match workload {
                Workload::SyncInc => {
                    thread.lock(mutex);
                    thread.increment(&objects[0]);
                    thread.unlock(mutex);
                }
                Workload::RacyInc => thread.increment(&objects[0]),
                Workload::Private => thread.increment(&objects[2 * index * OBJECTS + next]),
                Workload::ReadShared => _ = black_box(thread.load(&objects[next])),
            }
            thread.back_edge();
        }
    });
    let total: u64 = objects.iter().map(|object| object.value.load(Ordering::SeqCst)).sum();
    assert!(total == steps || matches!(workload, Workload::RacyInc | Workload::ReadShared));
    time
}

fn with_policy(settings: Settings, column: (Workload, usize), policy: Option<Policy>) -> f64 {
    let objects: Vec<Object> = (0..2 * OBJECTS * column.1).map(|_| Object::default()).collect();
    let data: (&[Object], &Mutex) = (&objects, &Mutex(RawMutex::INIT));
    let Some(policy): Option<Policy> = policy else {
        return measure(settings, column, data, || Untracked);
    };
    let tracker: Tracker<NoAnalysis> = Tracker::new(NoAnalysis, policy);
    measure(settings, column, data, || tracker.thread().expect("few threads"))
}

pub fn run(settings: Settings, report: &mut Report) {
    let mut as_published: Adaptive = Adaptive::DEFAULT;
    as_published.unlock_contended_early = false;
    let contenders: [Contender<'_, (Workload, usize)>; 10] = [
        ("Untracked", None),
        ("Pessimistic", Some(Policy::Pessimistic)),
        ("Optimistic", Some(Policy::Optimistic)),
        ("Hybrid", Some(Policy::Hybrid(Adaptive::DEFAULT))),
        ("Hybrid, with no early unlocking", Some(Policy::Hybrid(as_published))),
        ("Hybrid, never pessimistic", Some(Policy::Hybrid(Adaptive::NEVER_PESSIMISTIC))),
        ("Hybrid, pessimistic for good", Some(Policy::Hybrid(Adaptive::PESSIMISTIC_FOR_GOOD))),
        ("Relaxed, stall", Some(Policy::Relaxed(AtRelease::Stall))),
        ("Relaxed, defer", Some(Policy::Relaxed(AtRelease::Defer))),
        ("Relaxed, proceed", Some(Policy::Relaxed(AtRelease::Proceed))),
    ]
    .map(|(name, policy)| {
        Contender::new(name, move |column| with_policy(settings, column, policy))
    });
    let columns: [(&str, (Workload, usize)); 6] = [
        ("`syncInc`, 2 threads", (Workload::SyncInc, 2)),
        ("`syncInc`, 8", (Workload::SyncInc, 8)),
        ("`racyInc`, 2", (Workload::RacyInc, 2)),
        ("`racyInc`, 8", (Workload::RacyInc, 8)),
        ("Private, 2", (Workload::Private, 2)),
        ("Read-shared, 2", (Workload::ReadShared, 2)),
    ];
    let times: Vec<Vec<f64>> = settings.compare(&contenders, &columns.map(|column| column.1));
    print_table(
        "Tracking: nanoseconds an iteration",
        &columns.map(|column| column.0),
        names(&contenders).into_iter().zip(&times),
    );
    for (index, (_, (workload, threads))) in columns.into_iter().enumerate() {
        if workload == Workload::RacyInc {
            let what: String = format!("`racyInc`, {threads}: hybrid over the better pure policy");
            report.at_most(&what, times[3][index] / times[1][index].min(times[2][index]), 1.0);
        }
    }
}
