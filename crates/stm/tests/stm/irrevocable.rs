//! The right to be irrevocable: who gets it, and who waits for it.

use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::time::Duration;

use raddle_stm::{Policy, StmError, TVar, TimedOut, atomically, atomically_timeout};

use crate::support::{Signal, in_parallel, soon, under, under_each_policy};

/// The holder asks again as soon as it has let go, while the waiters are still asleep.
#[test]
fn the_right_goes_to_those_who_asked_first() {
    const WAITERS: u32 = 3;
    under(Policy::Hybrid, || {
        let round = |_: &u32| {
            let [asked, served] = [(); 2].map(|()| AtomicU32::new(0));
            let holding = Signal::default();
            in_parallel(1 + WAITERS as usize, |thread| {
                if thread == 0 {
                    atomically(|tx| {
                        tx.become_irrevocable()?;
                        holding.raise();
                        assert!(soon(|| asked.load(SeqCst) == WAITERS));
                        std::thread::sleep(Duration::from_millis(10));
                        Ok(())
                    });
                } else {
                    holding.wait();
                }
                atomically(|tx| {
                    tx.become_irrevocable().inspect_err(|_| _ = asked.fetch_add(1, SeqCst))?;
                    std::thread::sleep(Duration::from_micros(100));
                    Ok(served.fetch_add(1, SeqCst))
                })
            })[0]
                == WAITERS
        };
        // A waiter may lose its core just before it joins the queue.
        let fair = (0..20).filter(round).count();
        assert!(fair >= 10, "only {fair} of 20 rounds were fair");
    });
}

#[test]
fn a_time_out_ends_the_wait_to_be_irrevocable() {
    under(Policy::Hybrid, || {
        let [holding, done] = [(); 2].map(|()| Signal::default());
        in_parallel(2, |thread| {
            if thread == 0 {
                return atomically(|tx| {
                    tx.become_irrevocable()?;
                    holding.raise();
                    soon(|| done.is_raised());
                    Ok(())
                });
            }
            holding.wait();
            let outcome =
                atomically_timeout(Duration::from_millis(100), |tx| tx.become_irrevocable());
            done.raise();
            assert_eq!(outcome, Err(TimedOut));
        });
    });
}

/// The rival is given the right, and then fails before it has asked for it again.
#[test]
fn a_transaction_that_has_lost_the_right_loses_its_priority() {
    under_each_policy(|| {
        let var = TVar::new(String::new());
        let [holding, queued, written, asked] = [(); 4].map(|()| Signal::default());
        in_parallel(2, |thread| {
            if thread == 0 {
                atomically(|tx| {
                    tx.become_irrevocable()?;
                    holding.raise();
                    queued.wait();
                    Ok(())
                });
                written.wait();
                return atomically(|tx| {
                    tx.become_irrevocable()?;
                    let outcome = var.write(tx, "irrevocable".into());
                    asked.raise();
                    assert_eq!(outcome, Ok(()), "an irrevocable transaction lost a conflict");
                    outcome
                });
            }
            holding.wait();
            let mut attempts = 0;
            atomically(|tx| {
                attempts += 1;
                match attempts {
                    1 => tx.become_irrevocable().inspect_err(|_| queued.raise()),
                    2 => Err(StmError::Failure),
                    3 => {
                        var.write(tx, "rival".into())?;
                        written.raise();
                        while !asked.is_raised() {
                            var.get(tx)?;
                        }
                        Ok(())
                    }
                    _ => Ok(()),
                }
            })
        });
    });
}
