//! Threads with safe points, under each policy.

use super::check;
use super::world::{Checker, World};
use crate::sync::Ordering;
use crate::{Access, Adaptive, AtRelease, Policy, Thread, Word};

type Step<const EDGES: bool> = for<'t> fn(&'t World<EDGES>, &mut Thread<'t, Checker<EDGES>>);

fn register<const EDGES: bool>(world: &World<EDGES>) -> Thread<'_, Checker<EDGES>> {
    world.tracker.thread().unwrap()
}

fn write<'t, const EDGES: bool>(world: &'t World<EDGES>, thread: &mut Thread<'t, Checker<EDGES>>) {
    thread.write(&world.state, |_| world.plain.increment());
}

fn read<'t, const EDGES: bool>(world: &'t World<EDGES>, thread: &mut Thread<'t, Checker<EDGES>>) {
    thread.read(&world.state, |_| world.plain.get());
}

/// Runs `before`, and then `during` beside the `others`. Gives the sum of the object's two values.
fn run<const EDGES: bool>(
    (policy, word): (Policy, Word),
    before: &[Step<EDGES>],
    during: &[Step<EDGES>],
    others: &[&'static [Step<EDGES>]],
) -> u64 {
    fn steps<'t, const E: bool>(
        world: &'t World<E>,
        thread: &mut Thread<'t, Checker<E>>,
        steps: &[Step<E>],
    ) {
        for step in steps {
            step(world, thread);
            thread.safe_point();
        }
    }
    let world = World::new(policy, word);
    let mut thread = register(&world);
    drop([world.tracker.member(), world.tracker.member()]);
    steps(&world, &mut thread, before);
    let handles: std::vec::Vec<_> = (others.iter())
        .map(|&other| world.spawn(move |world| steps(world, &mut register(world), other)))
        .collect();
    steps(&world, &mut thread, during);
    thread.blocking(|| handles.into_iter().for_each(|handle| handle.join().unwrap()));
    world.plain.get() + world.atomic.load(Ordering::Relaxed)
}

const OPTIMISTIC: (Policy, Word) = (Policy::Optimistic, Word::UNOWNED);
const PESSIMISTIC: (Policy, Word) = (Policy::Pessimistic, Word::UNOWNED);
const LOCKED: (Policy, Word) = (Policy::Hybrid(Adaptive::PESSIMISTIC_FOR_GOOD), Word::PESSIMISTIC);

#[test]
fn optimistic_writers() {
    check(2, || assert_eq!(run::<true>(OPTIMISTIC, &[write], &[write], &[&[write]]), 3));
}

/// The owner never blocks, so only its safe points can answer.
#[test]
fn an_explicit_answer() {
    check(2, || {
        let world = World::<false>::new(Policy::Optimistic, Word::UNOWNED);
        let mut owner = register(&world);
        let other = world.spawn(|world| {
            write(world, &mut register(world));
            world.atomic.store(1, Ordering::Relaxed);
        });
        write(&world, &mut owner);
        while world.atomic.load(Ordering::Relaxed) == 0 {
            owner.safe_point();
            loom::thread::yield_now();
        }
        other.join().unwrap();
        assert_eq!(world.plain.get(), 2, "lost an update");
    });
}

#[test]
fn read_sharing() {
    check(1, || assert_eq!(run::<true>(OPTIMISTIC, &[write], &[], &[&[read], &[read]]), 1));
}

/// The reader's check of the object is a relaxed load, so only the counter orders it after the write.
#[test]
fn a_reader_that_has_seen_the_counter() {
    check(2, || {
        let world = World::<true>::new(Policy::Optimistic, Word::UNOWNED);
        world.unrelated.store(Word::READ_SHARED);
        let mut writer = register(&world);
        let mut first = world.tracker.member().unwrap();
        drop(world.tracker.member());
        let reader = world.spawn(|world| {
            let mut reader = register(world);
            reader.read(&world.unrelated, |_| ());
            if reader.agent.permits(world.state.peek(), Access::Read) {
                world.plain.get();
            }
        });
        write(&world, &mut writer);
        writer.blocking(|| first.enter().acquire(&world.state, Access::Read, ()).unwrap());
        read(&world, &mut writer);
        reader.join().unwrap();
    });
}

/// No count may vouch for an object that is shared after the counter has run out.
#[test]
fn an_exhausted_counter_allows_no_quick_read() {
    check(1, || {
        for raises in (0..4).map(|step| u64::from(Word::LAST_COUNT) - 2 + step) {
            let world = World::<true>::new(Policy::Optimistic, Word::UNOWNED);
            world.tracker.last_shared.0.store(raises << 16, Ordering::SeqCst);
            let mut readers = [register(&world), register(&world)];
            for index in [0, 1, 0] {
                read(&world, &mut readers[index]);
            }
            let is_quick = readers.map(|it| it.agent.permits(world.state.load(), Access::Read));
            assert_eq!(is_quick, [raises + 1 < u64::from(Word::LAST_COUNT); 2]);
        }
    });
}

#[test]
fn a_writer_among_readers() {
    check(2, || assert_eq!(run::<true>(OPTIMISTIC, &[read], &[write], &[&[read, read]]), 1));
}

#[test]
fn read_sharing_without_edges() {
    check(2, || {
        let world = World::<false>::new(Policy::Optimistic, Word::UNOWNED);
        let mut writer = register(&world);
        write(&world, &mut writer);
        let sharer = world.spawn(|world| {
            let mut reader = register(world);
            while world.state.load() != Word::READ_SHARED {
                loom::thread::yield_now();
            }
            read(world, &mut reader);
        });
        write(&world, &mut writer);
        assert!(world.state.replace(world.state.load(), Word::READ_SHARED));
        sharer.join().unwrap();
    });
}

#[test]
fn pessimistic_writers() {
    check(2, || assert_eq!(run::<true>(PESSIMISTIC, &[], &[write, read], &[&[write]]), 2));
}

#[test]
fn an_edge_from_a_thread_that_has_moved_on() {
    const MOVE_ON: Step<true> = |world, thread| thread.write(&world.unrelated, |_| ());
    check(2, || assert_eq!(run(PESSIMISTIC, &[write], &[MOVE_ON], &[&[write]]), 2));
}

#[test]
fn pessimistic_writers_without_edges() {
    check(2, || assert_eq!(run::<false>(PESSIMISTIC, &[], &[write], &[&[read, write]]), 2));
}

#[test]
fn hybrid_reader_and_writer() {
    check(2, || assert_eq!(run::<false>(LOCKED, &[], &[read], &[&[write]]), 1));
}

#[test]
fn hybrid_readers_that_both_write() {
    check(2, || assert_eq!(run::<true>(LOCKED, &[read], &[write], &[&[read, write]]), 2));
}

#[test]
fn hybrid_changes_both_ways() {
    const FICKLE: Adaptive = Adaptive { cutoff: Some(1), inertia: Some(0), ..Adaptive::DEFAULT };
    const SETTINGS: (Policy, Word) = (Policy::Hybrid(FICKLE), Word::UNOWNED);
    check(2, || assert_eq!(run::<true>(SETTINGS, &[write], &[write], &[&[write]]), 3));
}

#[test]
fn hybrid_brief_locks() {
    const CONTENDED: (Policy, Word) =
        (Policy::Hybrid(Adaptive::DEFAULT), Word::PESSIMISTIC.with_profile(0xC00));
    check(1, || assert_eq!(run::<true>(CONTENDED, &[], &[read, write], &[&[write]]), 2));
    check(2, || assert_eq!(run::<false>(CONTENDED, &[], &[read], &[&[write]]), 1));
}

fn locked_increment<'t>(world: &'t World<false>, thread: &mut Thread<'t, Checker<false>>) {
    if !thread.before_lock(&world.lock) && !world.lock.try_lock() {
        thread.blocking(|| {
            while !world.lock.try_lock() {
                loom::thread::yield_now();
            }
        });
    }
    let value = thread.load(&world.state, &world.atomic);
    thread.store(&world.state, &world.atomic, value + 1);
    thread.unlock(&world.lock);
}

fn relaxed(at_release: AtRelease) {
    let settings = (Policy::Relaxed(at_release), Word::UNOWNED);
    let sum = run(settings, &[locked_increment], &[locked_increment], &[&[locked_increment]]);
    assert_eq!(sum, 3, "lost an update");
}

/// The load does not wait for an answer, so only the state orders it after the store.
#[test]
fn relaxed_load_of_a_store_that_outlived_its_lock() {
    check(1, || {
        let world = World::<false>::new(Policy::Relaxed(AtRelease::Proceed), Word::UNOWNED);
        let mut first = register(&world);
        first.store(&world.state, &world.atomic, 1);
        assert!(world.lock.try_lock());
        let second = world.spawn(|world| {
            let mut second = register(world);
            // Loom gives a thread that has yielded no value that it has seen, so there are two.
            second.store(&world.state, &world.atomic, 2);
            second.store(&world.state, &world.atomic, 3);
            second.unlock(&world.lock);
            while world.unrelated.load().is_unowned() {
                second.safe_point();
                loom::thread::yield_now();
            }
        });
        while !world.lock.try_lock() {
            loom::thread::yield_now();
        }
        while world.state.load().owner().is_none_or(|owner| owner == first.id()) {
            first.safe_point();
            loom::thread::yield_now();
        }
        assert_eq!(first.load(&world.state, &world.atomic), 3, "lost an update");
        first.write(&world.unrelated, |_| ());
        first.blocking(|| second.join().unwrap());
    });
}

#[test]
fn relaxed_stall() {
    check(2, || relaxed(AtRelease::Stall));
}

#[test]
fn relaxed_defer() {
    check(2, || relaxed(AtRelease::Defer));
}

#[test]
fn relaxed_proceed() {
    check(2, || relaxed(AtRelease::Proceed));
}
