//! Who wins a conflict, and that nobody waits without one.

use std::sync::Barrier;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::time::Duration;

use raddle_stm::{Stats, TCell, TVar, atomically, atomically_timeout, retry};

use crate::support::{
    Dice, Signal, aged, elsewhere, in_parallel, panic_of, soon, under_each_policy,
};

#[test]
fn a_long_transaction_is_not_starved() {
    under_each_policy(|| {
        let (cells, done) = ([(); 200].map(|()| TCell::new(0)), Signal::default());
        let short_ones = AtomicU32::new(0);
        in_parallel(4, |thread| {
            let mut dice = Dice(thread);
            if thread == 0 {
                for _ in 0..5 {
                    let before = short_ones.load(SeqCst);
                    while short_ones.load(SeqCst) < before + 100 {
                        std::thread::yield_now();
                    }
                    let mut attempts = 0;
                    atomically(|tx| {
                        attempts += 1;
                        let sum = cells.iter().try_fold(0, |sum, cell| Ok(sum + cell.read(tx)?))?;
                        std::thread::yield_now();
                        cells.iter().try_for_each(|cell| cell.write(tx, sum % 2))
                    });
                    assert!(attempts < 100, "it took {attempts} attempts");
                }
                done.raise();
            }
            while !done.is_raised() {
                let cell = &cells[dice.below(200)];
                match thread {
                    1 => atomically(|tx| cell.modify(tx, |count| count + 1)),
                    _ => _ = cell.read_atomic(),
                }
                short_ones.fetch_add(1, SeqCst);
            }
        });
    });
}

/// The holder would keep the variable for ever, as a stream of short transactions can.
#[test]
fn a_transaction_that_has_lost_once_beats_a_later_one() {
    under_each_policy(|| {
        let var = TVar::new(String::new());
        let holding = Signal::default();
        in_parallel(2, |thread| {
            if thread == 0 {
                holding.wait();
                return atomically(aged(|tx| var.write(tx, "old".into())));
            }
            let gave_way = atomically(|tx| {
                if holding.is_raised() {
                    return Ok(true);
                }
                var.write(tx, "young".into())?;
                holding.raise();
                soon(|| var.get(tx).is_err());
                Ok(false)
            });
            assert!(gave_way);
        });
    });
}

/// Otherwise readers that overlap would never leave the variable free for the writer.
#[test]
fn new_readers_wait_behind_an_older_writer() {
    under_each_policy(|| {
        let var = TVar::new(vec![0]);
        var.read_atomic();
        let [holding, done] = [(); 2].map(|()| Signal::default());
        in_parallel(3, |thread| {
            if thread == 0 {
                return atomically(|tx| {
                    var.get(tx)?;
                    holding.raise();
                    done.wait();
                    Ok(())
                });
            }
            holding.wait();
            if thread == 1 {
                return atomically(aged(|tx| var.write(tx, vec![1])));
            }
            let read = || atomically_timeout(Duration::from_millis(10), |tx| var.read(tx));
            let is_barred = soon(|| read().is_err());
            done.raise();
            assert!(is_barred);
        });
    });
}

/// Each holds one variable and wants the other's.
#[test]
fn a_cycle_is_broken_and_the_older_goes_on() {
    under_each_policy(|| {
        let (vars, both_hold) = ([TVar::new((0, 0)), TVar::new((0, 0))], Barrier::new(2));
        let stats = in_parallel(2, |thread| {
            let mut first = true;
            atomically(|tx| {
                vars[thread].modify(tx, |(a, b)| (a + 1, b))?;
                if std::mem::take(&mut first) {
                    both_hold.wait();
                }
                vars[1 - thread].modify(tx, |(a, b)| (a, b + 1))
            });
            Stats::of_thread()
        });
        assert_eq!(vars.map(|var| var.read_atomic()), [(1, 1); 2]);
        assert!(stats.iter().all(|stats| stats.commits == 1));
        assert!(stats.iter().any(|stats| stats.refused + stats.wounded > 0));
    });
}

#[test]
fn the_older_wounds_a_younger_holder() {
    under_each_policy(|| {
        let (a, b) = (TVar::new(String::new()), TVar::new(String::new()));
        let [a_held, refused, b_held, done] = [(); 4].map(|()| Signal::default());
        let stats = in_parallel(2, |thread| {
            if thread == 0 {
                atomically(|tx| {
                    a.write(tx, "old".into())?;
                    a_held.raise();
                    b_held.wait();
                    b.write(tx, "old".into())
                });
                done.raise();
            } else {
                a_held.wait();
                atomically(|tx| {
                    if !refused.is_raised() {
                        refused.raise();
                        a.read(tx)?;
                    }
                    if !b_held.is_raised() {
                        b.write(tx, "young".into())?;
                        b_held.raise();
                        loop {
                            b.get(tx)?;
                        }
                    }
                    done.wait();
                    Ok(())
                });
            }
            Stats::of_thread()
        });
        assert_eq!((stats[0].aborts(), stats[1].refused, stats[1].wounded), (0, 1, 1));
        assert_eq!(b.read_atomic(), "old");
    });
}

#[test]
fn a_stalled_transaction_blocks_only_what_it_has_used() {
    under_each_policy(|| {
        let (written, read, left) = (TVar::new(0), TVar::new(vec![1]), TVar::new(0));
        atomically(|tx| left.write(tx, read.get(tx)?[0]));
        atomically(|tx| {
            written.write(tx, read.get(tx)?[0])?;
            elsewhere(|| atomically(|tx| left.write(tx, read.get(tx)?[0] + 1)));
            Ok(())
        });
        assert_eq!((written.read_atomic(), left.read_atomic()), (1, 2));
    });
}

#[test]
fn an_irrevocable_part_runs_once() {
    under_each_policy(|| {
        let (counter, printed) = (TVar::new(0), std::sync::Mutex::new(Vec::new()));
        in_parallel(4, |thread| {
            let mut dice = Dice(thread);
            for _ in 0..150 {
                atomically(|tx| {
                    let number = counter.read(tx)?;
                    dice.dawdle();
                    if thread == 0 {
                        return counter.write(tx, number);
                    }
                    tx.become_irrevocable()?;
                    printed.lock().unwrap().push(number);
                    dice.dawdle();
                    counter.write(tx, number + 1)
                });
            }
        });
        assert_eq!(printed.into_inner().unwrap(), Vec::from_iter(0..450));
    });
}

#[test]
fn an_irrevocable_transaction_cannot_retry() {
    under_each_policy(|| {
        let var = TVar::new(0);
        let message = panic_of(|| {
            atomically(|tx| {
                tx.become_irrevocable()?;
                var.write(tx, 1)?;
                retry::<()>()
            })
        });
        assert!(message.contains("irrevocable"));
        assert_eq!(elsewhere(|| atomically(|tx| tx.become_irrevocable().and(var.read(tx)))), 0);
    });
}

#[test]
fn a_swallowed_failure_still_aborts() {
    under_each_policy(|| {
        let (held, attempts) = (TVar::new((0, 0)), TVar::new(0));
        let [holding, failed] = [(); 2].map(|()| Signal::default());
        in_parallel(2, |thread| {
            atomically(|tx| {
                if thread == 0 {
                    held.write(tx, (1, 1))?;
                    holding.raise();
                    failed.wait();
                } else {
                    holding.wait();
                    attempts.modify(tx, |count| count + 1)?;
                    _ = held.write(tx, (2, 2)).inspect_err(|_| failed.raise());
                }
                Ok(())
            })
        });
        assert_eq!((held.read_atomic(), attempts.read_atomic()), ((2, 2), 1));
    });
}
