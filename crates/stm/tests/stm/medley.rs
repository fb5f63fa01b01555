//! Every kind of step at once, under load: the features must also work against one another.

use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::time::Duration;

use raddle_stm::{
    Policy, StmResult, TVar, Tx, abort, atomically, atomically_timeout, optionally, retry,
    set_policy,
};

use crate::support::{Dice, POLICIES, in_parallel, under};

const ACCOUNTS: usize = 4;
const ROUNDS: usize = 400;

/// The money is in primitives, in boxes, and in variables that are replaced while others use them.
struct Bank {
    plain: [TVar<i64>; ACCOUNTS],
    boxed: [TVar<Box<i64>>; ACCOUNTS],
    linked: [TVar<TVar<i64>>; ACCOUNTS],
}

impl Bank {
    fn add(&self, tx: &mut Tx, account: usize, amount: i64) -> StmResult<()> {
        let index = account % ACCOUNTS;
        match account / ACCOUNTS {
            0 => self.plain[index].modify(tx, |balance| balance + amount),
            1 => self.boxed[index].update(tx, |balance| **balance += amount),
            _ => self.linked[index].read(tx)?.modify(tx, |balance| balance + amount),
        }
    }

    fn transfer(&self, tx: &mut Tx, dice: &mut Dice) -> StmResult<()> {
        self.add(tx, dice.below(3 * ACCOUNTS), -5)?;
        dice.dawdle();
        self.add(tx, dice.below(3 * ACCOUNTS), 5)
    }

    fn audit(&self, tx: &mut Tx) -> StmResult<()> {
        let mut sum = 0;
        for index in 0..ACCOUNTS {
            sum += self.plain[index].read(tx)? + **self.boxed[index].get(tx)?;
            sum += self.linked[index].read(tx)?.read(tx)?;
        }
        assert_eq!(sum, 0);
        Ok(())
    }

    fn step(&self, tx: &mut Tx, dice: &mut Dice) -> StmResult<()> {
        let index = dice.below(ACCOUNTS);
        match dice.below(8) {
            0 => self.audit(tx),
            1 => {
                let balance = self.linked[index].read(tx)?.read(tx)?;
                self.linked[index].write(tx, TVar::new(balance))
            }
            2 => optionally(tx, |tx| self.add(tx, index, 1).and(retry::<()>())).map(drop),
            3 => {
                let overdraw =
                    |tx: &mut _| self.add(tx, ACCOUNTS + index, -1).map(|()| abort(()))?;
                tx.attempt::<(), _, _>(overdraw).map(drop)
            }
            // Only multiples of five are ever committed.
            4 => {
                assert_eq!(
                    (self.plain[index].read_atomic() + *self.boxed[index].read_atomic()) % 5,
                    0
                );
                Ok(())
            }
            _ => self.transfer(tx, dice),
        }
    }
}

fn as_body<'env, F: FnMut(&mut Tx<'env>) -> StmResult<()>>(body: F) -> F {
    body
}

fn run_medley(changes_policy: bool) {
    let bank =
        Bank { plain: Default::default(), boxed: Default::default(), linked: Default::default() };
    in_parallel(4, |thread| {
        let mut dice = Dice(thread);
        for _ in 0..ROUNDS {
            if changes_policy && dice.below(20) == 0 {
                set_policy(POLICIES[dice.below(POLICIES.len())]);
            }
            let (kind, [irrevocable_runs, actions]) = (dice.below(8), [0; 2].map(AtomicU32::new));
            let body = as_body(|tx| {
                bank.step(tx, &mut dice)?;
                if kind < 2 {
                    tx.become_irrevocable()?;
                    irrevocable_runs.fetch_add(1, SeqCst);
                }
                if kind < 4 {
                    tx.on_commit(|| _ = actions.fetch_add(1, SeqCst));
                }
                bank.step(tx, &mut dice)
            });
            let committed = match kind % 2 {
                0 => atomically_timeout(Duration::from_micros(20), body).is_ok(),
                _ => {
                    atomically(body);
                    true
                }
            };
            assert_eq!(irrevocable_runs.into_inner(), u32::from(committed && kind < 2));
            assert_eq!(actions.into_inner(), u32::from(committed && kind < 4));
        }
    });
    atomically(|tx| bank.audit(tx));
}

#[test]
fn all_features_keep_the_books_balanced() {
    for policy in POLICIES {
        under(policy, || run_medley(false));
    }
    under(Policy::Hybrid, || run_medley(true));
}
