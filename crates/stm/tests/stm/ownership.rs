//! Every value is dropped exactly once, whatever panics and whoever drops the last handle.

use std::cell::RefCell;
use std::collections::HashSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use raddle_stm::{Stats, StmResult, TCell, TQueue, TVar, abort, atomically, optionally, retry};

use crate::support::{
    Dice, elsewhere, in_parallel, panic_of, quiet_panic, under, under_each_policy,
};

/// Knows which values are alive, so a second drop fails, and so does a use after the first.
#[derive(Default)]
struct Census {
    alive: Mutex<HashSet<usize>>,
    next: AtomicUsize,
}

impl Census {
    fn value(self: &Arc<Self>) -> Counted {
        let id = self.next.fetch_add(1, SeqCst);
        self.alive.lock().unwrap().insert(id);
        Counted { census: self.clone(), id, explodes: false }
    }

    fn alive(&self) -> usize {
        self.alive.lock().unwrap().len()
    }
}

struct Counted {
    census: Arc<Census>,
    id: usize,
    explodes: bool,
}

impl Counted {
    fn exploding(mut self) -> Counted {
        self.explodes = true;
        self
    }
}

impl Clone for Counted {
    fn clone(&self) -> Counted {
        assert!(self.census.alive.lock().unwrap().contains(&self.id));
        if self.explodes { quiet_panic() } else { self.census.value() }
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        assert!(self.census.alive.lock().unwrap().remove(&self.id));
        if self.explodes {
            quiet_panic();
        }
    }
}

/// The variables hold variables, so last handles go while other transactions are using them.
#[test]
fn every_value_is_dropped_once() {
    under_each_policy(|| {
        let census = Arc::new(Census::default());
        let inner = || (TVar::new(census.value()), TVar::new(0));
        let vars = [(); 3].map(|()| TVar::new(inner()));
        in_parallel(4, |thread| {
            let mut dice = Dice(thread);
            for _ in 0..400 {
                let (outer, choice) = (&vars[dice.below(3)], dice.below(8));
                let (value, number) = outer.read_atomic();
                dice.dawdle();
                let mut handles = Some((value, number));
                _ = catch_unwind(AssertUnwindSafe(|| {
                    atomically(|tx| {
                        if let Some((value, number)) = handles.take() {
                            value.read(tx)?;
                            number.read(tx)?;
                        }
                        dice.dawdle();
                        let (value, number) = outer.read(tx)?;
                        match choice {
                            0 => {
                                value.write(tx, census.value()).and(value.write(tx, census.value()))
                            }
                            1 => value.update(tx, |value| *value = census.value()),
                            2 => optionally(tx, |tx| outer.write(tx, inner()).and(retry::<()>()))
                                .map(drop),
                            3 => value.write(tx, census.value()).map(|()| quiet_panic()),
                            4 => number.modify(tx, |number| number + 1),
                            _ => outer.write(tx, inner()),
                        }
                    })
                }))
                .map_err(|payload| assert_eq!(payload.downcast_ref(), Some(&"on purpose")));
            }
        });
        assert_eq!(census.alive(), 3);
        drop(vars);
        assert_eq!(census.alive(), 0);
    });
}

#[test]
fn a_variable_outlives_its_handles_until_its_transaction_ends() {
    under_each_policy(|| {
        let census = Arc::new(Census::default());
        for (dropped_elsewhere, commits) in
            [(false, false), (false, true), (true, false), (true, true)]
        {
            let outcome = raddle_stm::try_atomically(|tx| {
                let var = TVar::new(census.value());
                var.write(tx, census.value())?;
                if dropped_elsewhere {
                    elsewhere(|| drop(var))
                } else {
                    drop(var)
                }
                assert_eq!(census.alive(), 2);
                if commits { Ok(()) } else { abort(()) }
            });
            assert_eq!((outcome.is_ok(), census.alive()), (commits, 0));
        }
    });
}

#[test]
fn a_transaction_that_has_not_used_a_variable_does_not_delay_its_drop() {
    under_each_policy(|| {
        let census = Arc::new(Census::default());
        let mut var = Some(TVar::new(census.value()));
        var.as_ref().unwrap().write_atomic(census.value());
        atomically(|_| {
            elsewhere(|| drop(var.take()));
            assert_eq!(census.alive(), 0);
            Ok(())
        });
    });
}

#[test]
fn a_panic_rolls_back() {
    under_each_policy(|| {
        let (number, text) = (TCell::new(1), TVar::new(String::from("kept")));
        let message = panic_of(|| {
            atomically(|tx| {
                number.write(tx, 2)?;
                tx.on_commit(|| unreachable!());
                text.update(tx, |text| {
                    text.clear();
                    quiet_panic()
                })
            })
        });
        assert_eq!((message.as_str(), Stats::of_thread().panics), ("on purpose", 1));
        assert_eq!(elsewhere(|| (number.read_atomic(), text.read_atomic())), (1, "kept".into()));
    });
}

#[test]
fn panics_in_clone_drop_and_actions_lose_no_value() {
    under_each_policy(|| {
        let census = Arc::new(Census::default());
        let vars = [census.value(), census.value().exploding(), census.value()].map(TVar::new);
        let write_all = |tx: &mut raddle_stm::Tx| -> StmResult<()> {
            vars.iter().try_for_each(|var| var.write(tx, census.value()))
        };
        panic_of(|| atomically(|tx| vars[0].write(tx, census.value()).and(vars[1].read(tx))));
        assert_eq!(census.alive(), 3);
        // The old value explodes after the commit.
        panic_of(|| atomically(write_all));
        assert_eq!(census.alive(), 3);
        // A new one explodes after the roll-back.
        panic_of(|| {
            atomically(|tx| vars[1].write(tx, census.value().exploding()).and(retry::<()>()))
        });
        assert_eq!(census.alive(), 3);
        panic_of(|| {
            atomically(|tx| {
                let unused = census.value();
                tx.on_commit(|| quiet_panic());
                tx.on_commit(move || unreachable!("{}", unused.id));
                write_all(tx)
            })
        });
        assert_eq!(census.alive(), 3);
        elsewhere(|| atomically(write_all));
        drop(vars);
        assert_eq!(census.alive(), 0);
    });
}

#[derive(Clone)]
struct CountsItsDrop(TVar<u32>);

impl Drop for CountsItsDrop {
    fn drop(&mut self) {
        atomically(|tx| self.0.modify(tx, |drops| drops + 1));
    }
}

#[test]
fn an_old_value_may_run_transactions_as_it_drops() {
    under_each_policy(|| {
        let drops = TVar::new(0);
        let var = TVar::new(Some(CountsItsDrop(drops.clone())));
        atomically(|tx| var.write(tx, None));
        assert_eq!(drops.read_atomic(), 1);
    });
}

#[test]
fn thread_local_destructors_may_run_transactions() {
    thread_local! {
        static EARLY: RefCell<Option<CountsItsDrop>> = const { RefCell::new(None) };
        static LATE: RefCell<Option<TVar<CountsItsDrop>>> = const { RefCell::new(None) };
    }
    under_each_policy(|| {
        let drops = TVar::new(0);
        // One is registered before the library's own destructor, and one after.
        elsewhere(|| {
            EARLY.set(Some(CountsItsDrop(drops.clone())));
            drops.write_atomic(10);
            LATE.set(Some(TVar::new(CountsItsDrop(drops.clone()))));
        });
        assert_eq!(drops.read_atomic(), 12);
    });
}

#[test]
fn a_long_queue_is_dropped_without_deep_recursion() {
    under(raddle_stm::Policy::Hybrid, || {
        let (queue, value) = (TQueue::new(), Arc::new(()));
        (0..30_000).for_each(|_| atomically(|tx| queue.push(tx, value.clone())));
        let small = std::thread::Builder::new().stack_size(256 << 10);
        small.spawn(|| drop(queue)).unwrap().join().unwrap();
        assert_eq!(Arc::strong_count(&value), 1);
    });
}
