//! Threads come and go, outnumber cores, panic and sleep, and none of that blocks another.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use raddle_track::{
    Access, Client, Exhausted, Platform, Policy, Request, State, Std, ThreadId, Tracker, Verdict,
    Word,
};

use crate::support::{DIARY, Diary, POLICIES, in_time};

/// Loses updates unless something keeps it atomic.
fn increment(counter: &AtomicU64) {
    counter.store(std::hint::black_box(counter.load(Relaxed)) + 1, Relaxed);
}

#[test]
fn many_short_lived_threads_lose_no_update() {
    in_time(|| {
        for policy in POLICIES {
            let tracker = Tracker::new(DIARY, policy);
            // More than a lock buffer holds.
            let objects: [(State, AtomicU64); 70] = std::array::from_fn(|_| Default::default());
            std::thread::scope(|scope| {
                for _ in 0..12 {
                    scope.spawn(|| {
                        for _ in 0..4 {
                            let mut thread = tracker.thread().unwrap();
                            for (state, counter) in &objects {
                                thread.write(state, |_| increment(counter));
                            }
                        }
                    });
                }
            });
            assert!(objects.iter().all(|(_, counter)| counter.load(Relaxed) == 48), "{policy:?}");
        }
    });
}

#[test]
fn a_panic_lets_go_of_everything() {
    in_time(|| {
        for policy in POLICIES {
            let (tracker, state) = (Tracker::new(DIARY, policy), State::new());
            for round in 0..20 {
                let panicked = catch_unwind(AssertUnwindSafe(|| {
                    let mut thread = tracker.thread().unwrap();
                    thread
                        .write(&state, |_| assert!(round % 2 == 0 || resume_unwind(Box::new(()))));
                    thread.blocking(|| resume_unwind(Box::new(())))
                }));
                assert!(panicked.is_err());
                let mut placeholder = tracker.thread().unwrap();
                placeholder.blocking(|| tracker.thread().unwrap().write(&state, |_| ()));
            }
        }
    });
}

#[test]
fn numbers_are_reused() {
    in_time(|| {
        let tracker = Tracker::new(DIARY, Policy::default());
        for _ in 0..100 {
            let _three = [(); 3].map(|()| tracker.member().unwrap());
        }
        assert_eq!(tracker.threads().count(), 3);
    });
}

/// `Std` with no `membarrier`, and with no memory either if `BROKE`.
struct Portable<const BROKE: bool>;

// SAFETY: it is `Std`, less some features.
unsafe impl<const BROKE: bool> Platform for Portable<BROKE> {
    fn allocate(layout: Layout) -> *mut u8 {
        if BROKE { std::ptr::null_mut() } else { Std::allocate(layout) }
    }

    unsafe fn deallocate(memory: *mut u8, layout: Layout) {
        // SAFETY: it came from `Std`.
        unsafe { Std::deallocate(memory, layout) }
    }

    fn sleep(round: u32) {
        Std::sleep(round);
    }
}

fn members_lose_no_update<P: Platform + Sync>() {
    let tracker = Tracker::new(Diary::<P>(PhantomData), Policy::Optimistic);
    let (state, counter) = (State::new(), AtomicU64::new(0));
    let mut sleeper = tracker.member().unwrap();
    sleeper.enter().acquire(&state, Access::Write, ()).unwrap();
    std::thread::scope(|scope| {
        for _ in 0..6 {
            scope.spawn(|| {
                let mut member = tracker.member().unwrap();
                for round in 0..3000 {
                    let mut running = member.enter();
                    if !running.permit().allows(state.load(), Access::Write) {
                        running.acquire(&state, Access::Write, ()).unwrap();
                    }
                    increment(&counter);
                    drop(running);
                    if round % 100 == 0 {
                        std::thread::yield_now();
                    }
                }
            });
        }
    });
    assert_eq!(counter.load(Relaxed), 18_000);
}

#[test]
fn members_that_never_return_block_nobody() {
    in_time(members_lose_no_update::<Std>);
}

#[test]
fn members_need_no_heavy_fence() {
    in_time(members_lose_no_update::<Portable<false>>);
}

#[test]
fn a_lack_of_memory_is_an_error() {
    in_time(|| {
        let tracker = Tracker::new(Diary::<Portable<true>>(PhantomData), Policy::default());
        assert!(matches!(tracker.thread(), Err(Exhausted { .. })));
    });
}

#[cfg(target_os = "linux")]
#[test]
fn the_heavy_fence_survives_a_fork() {
    in_time(|| {
        if Std::has_heavy_fence() {
            let mut status = -1;
            // SAFETY: the child makes only system calls.
            unsafe {
                let child = libc::fork();
                if child == 0 {
                    Std::heavy_fence();
                    libc::_exit(0);
                }
                libc::waitpid(child, &mut status, 0);
            }
            assert_eq!(status, 0);
        }
    });
}

#[test]
fn a_state_of_another_tracker_is_never_left_intermediate() {
    in_time(|| {
        let foreign = Word::write_exclusive(ThreadId(1000));
        for policy in POLICIES {
            let (tracker, state) = (Tracker::new(DIARY, policy), State::with(foreign));
            let write = || tracker.thread().unwrap().write(&state, |_| ());
            assert!(catch_unwind(AssertUnwindSafe(write)).is_err());
            assert_eq!(state.load(), foreign);
        }

        let (first, state) = (Tracker::new(DIARY, Policy::Pessimistic), State::new());
        let mut threads = [(); 2].map(|()| first.thread().unwrap());
        threads[1].write(&state, |_| ());
        Tracker::new(DIARY, Policy::Pessimistic).thread().unwrap().write(&state, |_| ());
    });
}

#[test]
fn a_note_that_panics_leaves_no_object_intermediate() {
    static NOTES_LEFT: AtomicU64 = AtomicU64::new(0);

    #[derive(Clone, Copy)]
    struct Scarce;

    impl Default for Scarce {
        fn default() -> Scarce {
            assert_ne!(NOTES_LEFT.fetch_sub(1, Relaxed), 0);
            Scarce
        }
    }

    impl Client for Scarce {
        type Platform = Std;
        type Local = ();
        type Shared = ();
        type Note = Scarce;
    }

    in_time(|| {
        for notes in 0..3 {
            NOTES_LEFT.store(notes, Relaxed);
            let (tracker, state) = (Tracker::new(Scarce, Policy::Optimistic), State::new());
            let mut owner = tracker.member().unwrap();
            owner.enter().acquire(&state, Access::Write, Scarce).unwrap();
            _ = catch_unwind(AssertUnwindSafe(|| tracker.thread().unwrap().write(&state, |_| ())));
            assert!(state.load().owner().is_some());
        }
    });
}

#[cfg(unix)]
#[test]
fn a_hook_that_panics_aborts() {
    use std::os::unix::process::ExitStatusExt;
    use std::process::Command;

    const IS_CHILD: &str = "RADDLE_TRACK_PANIC_IN_HOOK";
    struct Faulty;

    impl Client for Faulty {
        type Platform = Std;
        type Local = ();
        type Shared = ();
        type Note = ();

        fn respond(&self, _: &mut (), _: &Request<()>) -> Verdict {
            panic!("a faulty hook")
        }
    }

    in_time(|| {
        if std::env::var_os(IS_CHILD).is_some() {
            let (tracker, state) = (Tracker::new(Faulty, Policy::Optimistic), State::new());
            for mut member in [(); 2].map(|()| tracker.member().unwrap()) {
                member.enter().acquire(&state, Access::Write, ()).unwrap();
            }
            return;
        }
        // The shell keeps the abort from leaving a core file.
        let child = Command::new("sh")
            .args(["-c", r#"ulimit -c 0; exec "$0" --exact liveness::a_hook_that_panics_aborts"#])
            .arg(std::env::current_exe().unwrap())
            .env(IS_CHILD, "1")
            .output()
            .unwrap();
        assert_eq!(child.status.signal(), Some(6), "{child:?}");
    });
}
