//! `retry`: sleeping, waking, time-outs and tasks.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::task::{Context, Poll, Wake, Waker};
use std::time::{Duration, Instant};

use raddle_stm::{
    Stats, TCell, TVar, TimedOut, atomically, atomically_async, atomically_timeout, guard,
};

use crate::support::{Signal, elsewhere, in_parallel, under_each_policy};

/// One lost wake-up would stop the whole ring.
#[test]
fn no_wake_up_is_lost() {
    under_each_policy(|| {
        let turn = TCell::new(0);
        in_parallel(4, |thread| {
            for _ in 0..300 {
                let mut step = |tx: &mut _| {
                    guard(turn.read(tx)? % 4 == thread)?;
                    turn.modify(tx, |turn| turn + 1)
                };
                match thread {
                    0 => pollster::block_on(atomically_async(step)),
                    _ => atomically(&mut step),
                }
            }
        });
        assert_eq!(turn.into_inner(), 1200);
    });
}

#[test]
fn a_sleeper_runs_again_only_for_its_own_variables() {
    under_each_policy(|| {
        let (wanted, unrelated, asleep) = (TVar::new(false), TVar::new(0), Signal::default());
        let stats = in_parallel(2, |thread| {
            if thread == 0 {
                atomically(|tx| guard(wanted.read(tx)?).inspect_err(|_| asleep.raise()));
            } else {
                asleep.wait();
                for count in 0..20 {
                    unrelated.write_atomic(count);
                    std::thread::sleep(Duration::from_millis(1));
                }
                wanted.write_atomic(true);
            }
            Stats::of_thread()
        });
        assert!(stats[0].retries <= 1 && stats[0].aborts() >= 1, "{:?}", stats[0]);
    });
}

#[test]
fn a_time_out_undoes_the_body() {
    under_each_policy(|| {
        let (var, limit, start) = (TVar::new(0), Duration::from_millis(10), Instant::now());
        let outcome = atomically_timeout(limit, |tx| var.write(tx, 1).and(guard(false)));
        assert!(start.elapsed() >= limit);
        assert_eq!((outcome, var.read_atomic()), (Err(TimedOut), 0));
        assert_eq!(atomically_timeout(Duration::ZERO, |tx| var.read(tx)), Ok(0));
        assert_eq!(atomically_timeout(Duration::MAX, |tx| var.read(tx)), Ok(0));
    });
}

#[derive(Default)]
struct Wakes(AtomicU32);

impl Wake for Wakes {
    fn wake(self: Arc<Self>) {
        self.0.fetch_add(1, SeqCst);
    }
}

#[test]
fn a_task_is_woken_by_either_branch_and_may_change_threads() {
    under_each_policy(|| {
        for branch in 0..2 {
            let (flags, wakes) =
                ([TCell::new(false), TCell::new(false)], Arc::new(Wakes::default()));
            let waker = Waker::from(wakes.clone());
            let mut task = pin!(atomically_async(|tx| {
                tx.or(
                    |tx| guard(flags[0].read(tx)?).and(Ok(0)),
                    |tx| guard(flags[1].read(tx)?).and(Ok(1)),
                )
            }));
            assert_eq!(task.as_mut().poll(&mut Context::from_waker(Waker::noop())), Poll::Pending);
            assert_eq!(task.as_mut().poll(&mut Context::from_waker(&waker)), Poll::Pending);
            flags[branch].write_atomic(true);
            assert_eq!(wakes.0.load(SeqCst), 1);
            assert_eq!(
                elsewhere(|| task.poll(&mut Context::from_waker(&waker))),
                Poll::Ready(branch)
            );
        }
    });
}

#[test]
fn a_dropped_task_leaves_nothing_behind() {
    under_each_policy(|| {
        let (flag, wakes) = (TVar::new(false), Arc::new(Wakes::default()));
        let mut task = Box::pin(atomically_async(|tx| guard(flag.read(tx)?)));
        assert!(task.as_mut().poll(&mut Context::from_waker(&wakes.clone().into())).is_pending());
        drop(task);
        assert_eq!(Arc::strong_count(&wakes), 1);
        flag.write_atomic(true);
        assert_eq!(wakes.0.load(SeqCst), 0);
    });
}

/// A task is the only thing that the user can leak while it still names variables.
#[test]
fn a_leaked_task_holds_no_lock_and_follows_no_variable() {
    under_each_policy(|| {
        let wakes = Arc::new(Wakes::default());
        let mut cell = Box::new(TCell::new(String::from("old")));
        let mut task =
            Box::pin(atomically_async(|tx| cell.write(tx, "undone".into()).and(guard(false))));
        assert!(task.as_mut().poll(&mut Context::from_waker(&wakes.clone().into())).is_pending());
        std::mem::forget(task);
        assert_eq!(elsewhere(|| cell.read_atomic()), "old");
        // Another variable at the same address gets a needless wake-up, and nothing worse.
        *cell = TCell::new(String::new());
        elsewhere(|| cell.write_atomic("new".into()));
        assert_eq!((cell.into_inner(), wakes.0.load(SeqCst)), ("new".into(), 1));
    });
}
