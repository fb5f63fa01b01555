//! Threads that enter and leave with plain stores.

use std::sync::atomic::{AtomicBool, Ordering};

use super::check;
use super::world::{Checker, World};
use crate::{Access, Member, Policy, Word};

fn access<const HEAVY: bool>(
    world: &World<false, HEAVY>,
    member: &mut Member<'_, Checker<false, HEAVY>>,
    access: Access,
) -> bool {
    let mut running = member.enter();
    let allowed = running.permit().allows(world.state.load(), access)
        || running.acquire(&world.state, access, ()).is_ok();
    match access {
        Access::Read if allowed => _ = world.plain.get(),
        Access::Write if allowed => world.plain.increment(),
        _ => {}
    }
    allowed
}

fn absent_owner<const HEAVY: bool>() {
    let world = World::<false, HEAVY>::new(Policy::Optimistic, Word::UNOWNED);
    let mut owner = world.tracker.member().unwrap();
    drop(world.tracker.member());
    access(&world, &mut owner, Access::Write);
    let other = world.spawn(|world| {
        access(world, &mut world.tracker.member().unwrap(), Access::Write);
    });
    access(&world, &mut owner, Access::Write);
    // The owner never enters again, so the other must finish by itself.
    other.join().unwrap();
    assert_eq!(world.plain.get(), 3, "lost an update");
}

#[test]
fn an_absent_owner_is_answered_for() {
    check(2, absent_owner::<false>);
}

#[test]
fn an_owner_enters_by_the_fast_path() {
    check(2, absent_owner::<true>);
}

#[test]
fn a_refusal_leaves_the_object_with_its_owner() {
    check(2, || {
        let world = World::<false>::new(Policy::Optimistic, Word::UNOWNED);
        let mut owner = world.tracker.member().unwrap();
        owner.enter().refusals = 1;
        access(&world, &mut owner, Access::Write);
        let other = world.spawn(|world| {
            assert!(!access(world, &mut world.tracker.member().unwrap(), Access::Write));
        });
        assert!(access(&world, &mut owner, Access::Write));
        other.join().unwrap();
        assert_eq!(world.state.load().owner(), Some(owner.id()));
    });
}

#[test]
fn a_broadcast_misses_no_new_thread() {
    check(2, || {
        let world = World::<false>::new(Policy::Optimistic, Word::READ_SHARED);
        let mut writer = world.tracker.member().unwrap();
        drop(writer.enter());
        let reader = world.spawn(|world| {
            access(world, &mut world.tracker.member().unwrap(), Access::Read);
        });
        access(&world, &mut writer, Access::Write);
        reader.join().unwrap();
    });
}

/// Under loom an inbox holds one message.
#[test]
fn a_full_inbox_of_an_absent_thread_holds_nobody_up() {
    check(1, || {
        let world = World::<false>::new(Policy::Optimistic, Word::UNOWNED);
        let mut absent = world.tracker.member().unwrap();
        access(&world, &mut absent, Access::Write);
        let mut first = world.tracker.member().unwrap();
        let claim = first.enter().request(&world.state, Access::Write, ()).unwrap();
        let absent_id = absent.id();
        let second = world.spawn(move |world| {
            let mut member = world.tracker.member().unwrap();
            member.enter().ask(absent_id, world.state.id(), Access::Read, ());
        });
        second.join().unwrap();
        first.enter().complete(&world.state, claim, ()).unwrap();
        assert_eq!(world.state.load().owner(), Some(first.id()));
    });
}

#[test]
fn an_abandoned_claim_is_undone() {
    check(1, || {
        let world = World::<false>::new(Policy::Optimistic, Word::UNOWNED);
        let mut owner = world.tracker.member().unwrap();
        access(&world, &mut owner, Access::Write);
        let other = world.spawn(|world| {
            _ = world.tracker.member().unwrap().enter().request(&world.state, Access::Write, ());
            access(world, &mut world.tracker.member().unwrap(), Access::Write);
        });
        access(&world, &mut owner, Access::Write);
        other.join().unwrap();
        assert_eq!(world.plain.get(), 3, "lost an update");
    });
}

/// Either the claimant takes its claim back or a waiter undoes it, and never both.
#[test]
fn a_claim_lapses_or_is_completed() {
    static HAS_LAPSED: AtomicBool = AtomicBool::new(false);
    static HAS_STOOD: AtomicBool = AtomicBool::new(false);
    check(1, || {
        let world = World::<false>::new(Policy::Optimistic, Word::UNOWNED);
        let mut claimant = world.tracker.member().unwrap();
        access(&world, &mut world.tracker.member().unwrap(), Access::Write);
        let claim = claimant.enter().request(&world.state, Access::Write, ()).unwrap();
        claimant.enter().park();
        let waiter = world.spawn(|world| {
            access(world, &mut world.tracker.member().unwrap(), Access::Write);
        });
        // Loom runs this thread at each pause of the other, so it takes a few to get that far.
        (0..2).for_each(|_| loom::thread::yield_now());
        let mut running = claimant.enter();
        let completed = running.complete(&world.state, claim, ()).is_ok();
        if completed {
            world.plain.increment();
        }
        drop(running);
        waiter.join().unwrap();
        assert_eq!(world.plain.get(), 2 + u64::from(completed), "lost an update");
        HAS_LAPSED.fetch_or(!completed, Ordering::Relaxed);
        HAS_STOOD.fetch_or(completed, Ordering::Relaxed);
    });
    assert!(HAS_LAPSED.load(Ordering::Relaxed) && HAS_STOOD.load(Ordering::Relaxed));
}

/// Under loom a tracker has three slots, and these threads race to make the last two.
#[test]
fn threads_that_register_at_once_get_slots_of_their_own() {
    check(2, || {
        let world = World::<false>::new(Policy::Optimistic, Word::UNOWNED);
        let _first = world.tracker.member().unwrap();
        let other = world.spawn(|world| {
            let member = world.tracker.member().unwrap();
            world.atomic.store(member.id().0.into(), Ordering::Relaxed);
            core::mem::forget(member);
        });
        let member = world.tracker.member().unwrap();
        other.join().unwrap();
        assert_eq!(world.atomic.load(Ordering::Relaxed) + u64::from(member.id().0), 1 + 2);
        assert!(world.tracker.member().is_err());
    });
}
