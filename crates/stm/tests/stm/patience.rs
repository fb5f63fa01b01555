//! Waits that must end although a variable's holder has stalled: time-outs, and `Debug`.

use std::fmt::Write;
use std::sync::Mutex;
use std::time::Duration;

use raddle_stm::{TVar, TimedOut, atomically, atomically_timeout};

use crate::support::{Signal, aged, in_parallel, soon, under_each_policy};

const LIMIT: Duration = Duration::from_millis(20);

/// The older wounds the holder, which gives way only at its next step.
#[test]
fn a_time_out_ends_the_wait_for_a_wounded_holder() {
    under_each_policy(|| {
        let var = TVar::new(String::new());
        let [holding, done] = [(); 2].map(|()| Signal::default());
        in_parallel(2, |thread| {
            if thread == 0 {
                return atomically(|tx| {
                    var.write(tx, "held".into())?;
                    holding.raise();
                    soon(|| done.is_raised());
                    Ok(())
                });
            }
            holding.wait();
            let outcome = atomically_timeout(LIMIT, aged(|tx| var.read(tx)));
            done.raise();
            assert_eq!(outcome, Err(TimedOut));
        });
    });
}

#[test]
fn a_time_out_binds_neither_an_irrevocable_part_nor_read_atomic_nor_an_action() {
    under_each_policy(|| {
        for case in 0..3 {
            let var = TVar::new(String::new());
            let [holding, asking] = [(); 2].map(|()| Signal::default());
            in_parallel(2, |thread| {
                if thread == 0 {
                    return atomically(|tx| {
                        var.write(tx, "held".into())?;
                        holding.raise();
                        asking.wait();
                        std::thread::sleep(LIMIT);
                        Ok(())
                    });
                }
                holding.wait();
                let outcome = atomically_timeout(Duration::ZERO, |tx| {
                    asking.raise();
                    match case {
                        0 => assert_eq!(tx.become_irrevocable().and(var.read(tx))?, "held"),
                        1 => assert_eq!(var.read_atomic(), "held"),
                        _ => tx.on_commit(|| assert_eq!(var.read_atomic(), "held")),
                    }
                    Ok(())
                });
                assert_eq!(outcome, Ok(()));
            });
        }
    });
}

/// The mutex stands for standard output, which `println!` holds while it formats.
#[test]
fn printing_a_variable_does_not_block_a_transaction_that_prints() {
    under_each_policy(|| {
        for is_inside in [false, true] {
            let (var, output) = (TVar::new(0), Mutex::new(String::new()));
            let [written, printing] = [(); 2].map(|()| Signal::default());
            in_parallel(2, |thread| {
                if thread == 0 {
                    written.wait();
                    let mut output = output.lock().unwrap();
                    printing.raise();
                    let mut print = || write!(output, "{var:?}");
                    return if is_inside { atomically(|_| Ok(print())) } else { print() }.unwrap();
                }
                let printed = atomically(|tx| {
                    tx.become_irrevocable()?;
                    var.write(tx, 1)?;
                    written.raise();
                    printing.wait();
                    Ok(soon(|| output.try_lock().is_ok()))
                });
                assert!(printed, "each thread waits for the other");
            });
            assert_eq!(output.into_inner().unwrap(), "TVar { value: <locked> }");
        }
    });
}

/// The printer is never refused here: it queues behind a writer that is waiting for the holder.
#[test]
fn printing_does_not_wait_for_ever_behind_another_waiter() {
    under_each_policy(|| {
        let var = TVar::new(vec![0]);
        let [holding, wounded, printed] = [(); 3].map(|()| Signal::default());
        in_parallel(3, |thread| match thread {
            0 => atomically(|tx| {
                var.get(tx)?;
                holding.raise();
                while var.get(tx).is_ok() && !wounded.is_raised() {
                    std::thread::yield_now();
                }
                wounded.raise();
                assert!(soon(|| printed.is_raised()), "the printer is stuck");
                Ok(())
            }),
            1 => {
                holding.wait();
                atomically(aged(|tx| var.write(tx, vec![1])));
            }
            _ => {
                wounded.wait();
                _ = format!("{var:?}");
                printed.raise();
            }
        });
    });
}
