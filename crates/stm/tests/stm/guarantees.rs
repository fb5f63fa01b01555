//! Serializability, opacity, strong atomicity, privatisation and publication, under load.

use std::cell::UnsafeCell;
use std::time::Duration;

use raddle_stm::{
    Policy, StmResult, TCell, TVar, TimedOut, Tx, abort, atomically, atomically_timeout, guard,
    try_atomically,
};

use crate::support::{Dice, Signal, elsewhere, in_parallel, under, under_each_policy};

/// A primitive can be read with no lock and any other type cannot, so tests use both.
trait Number: Clone + Send + Sync + From<i64> + Into<i64> + 'static {}

impl Number for i64 {}
impl Number for Boxed {}

#[derive(Clone)]
struct Boxed(Box<i64>);

impl From<i64> for Boxed {
    fn from(number: i64) -> Boxed {
        Boxed(Box::new(number))
    }
}

impl From<Boxed> for i64 {
    fn from(boxed: Boxed) -> i64 {
        *boxed.0
    }
}

fn numbers<N: Number>(count: usize) -> Vec<TVar<N>> {
    (0..count).map(|_| TVar::new(N::from(0))).collect()
}

fn read<N: Number>(tx: &mut Tx, var: &TVar<N>) -> StmResult<i64> {
    var.read(tx).map(N::into)
}

/// Each write stores its transaction's unique number, and says which write it replaced. So the
/// history gives every dependence, and is serializable exactly if they form no cycle.
fn histories_are_serializable<N: Number>() {
    const EACH: usize = 400;
    let vars = numbers::<N>(6);
    let history = in_parallel(4, |thread| {
        let mut dice = Dice(thread);
        let run = |index| {
            let id = (1 + thread * EACH + index) as i64;
            let (a, b, written) = (dice.below(6), dice.below(6), dice.below(9));
            atomically(|tx| {
                let mut seen = vec![(a, read(tx, &vars[a])?)];
                dice.dawdle();
                seen.push((b, read(tx, &vars[b])?));
                dice.dawdle();
                let Some(var) = vars.get(written) else { return Ok((id, seen, None)) };
                Ok((id, seen, Some((written, var.replace(tx, id.into())?.into()))))
            })
        };
        (0..EACH).map(run).collect::<Vec<_>>()
    })
    .concat();

    let mut overwriters = std::collections::HashMap::new();
    for &(id, _, write) in &history {
        assert!(write.is_none_or(|old| overwriters.insert(old, id).is_none()), "a lost update");
    }
    let mut later = vec![Vec::new(); history.len() + 1];
    let mut earlier_count = vec![0; history.len() + 1];
    for (id, seen, write) in &history {
        for version in seen.iter().chain(write) {
            let overwriter = overwriters.get(version).filter(|&other| other != id);
            for (from, to) in [(version.1, *id)].into_iter().chain(overwriter.map(|&to| (*id, to)))
            {
                later[from as usize].push(to as usize);
                earlier_count[to as usize] += 1;
            }
        }
    }
    let (mut ready, mut ordered) = (vec![0], 0);
    while let Some(id) = ready.pop() {
        ordered += 1;
        for &next in &later[id] {
            earlier_count[next] -= 1;
            ready.extend((earlier_count[next] == 0).then_some(next));
        }
    }
    assert_eq!(ordered, history.len() + 1, "the dependences form a cycle");
}

#[test]
fn serializability() {
    under_each_policy(histories_are_serializable::<i64>);
    under_each_policy(histories_are_serializable::<Boxed>);
}

/// The assertion is inside the body, so attempts that abort later are checked too.
fn no_attempt_sees_a_broken_sum<N: Number>() {
    // Twelve is more than a transaction will read with no lock.
    for size in [3, 12] {
        let vars = numbers::<N>(size);
        in_parallel(4, |thread| {
            let mut dice = Dice(thread);
            for round in 0..300 {
                let (from, to) = (&vars[dice.below(size)], &vars[dice.below(size)]);
                atomically(|tx| {
                    if (round + thread) % 3 == 0 {
                        from.modify(tx, |old| (old.into() - 7).into())?;
                        dice.dawdle();
                        return to.modify(tx, |old| (old.into() + 7).into());
                    }
                    let mut sum = 0;
                    for var in &vars {
                        sum += read(tx, var)?;
                        dice.dawdle();
                    }
                    assert_eq!(sum, 0);
                    Ok(())
                });
                dice.dawdle();
            }
        });
    }
}

#[test]
fn opacity() {
    under_each_policy(no_attempt_sees_a_broken_sum::<i64>);
    under_each_policy(no_attempt_sees_a_broken_sum::<Boxed>);
}

/// Transactions leave the value even, and make it odd in between.
fn outsiders_see_only_commits<N: Number>() {
    let (var, done) = (TVar::new(N::from(0)), Signal::default());
    in_parallel(3, |thread| {
        let mut dice = Dice(thread);
        if thread == 0 {
            for _ in 0..1000 {
                atomically(|tx| {
                    let even = read(tx, &var)?;
                    var.write(tx, (even + 1).into())?;
                    dice.dawdle();
                    assert_eq!(read(tx, &var)?, even + 1, "an outsider wrote meanwhile");
                    var.write(tx, (even + 2).into())
                });
            }
            done.raise();
        }
        while !done.is_raised() {
            match thread {
                1 => assert_eq!(var.read_atomic().into() % 2, 0),
                _ => var.write_atomic(N::from(-2)),
            }
            std::thread::yield_now();
        }
    });
}

#[test]
fn strong_atomicity() {
    under_each_policy(outsiders_see_only_commits::<i64>);
    under_each_policy(outsiders_see_only_commits::<Boxed>);
}

/// While a flag says that the item is private, its owner uses it outside transactions.
#[test]
fn privatisation() {
    under_each_policy(|| {
        let (is_private, item, done) = (TCell::new(false), TCell::new(0), Signal::default());
        in_parallel(3, |thread| {
            let mut dice = Dice(thread);
            if thread == 0 {
                for _ in 0..300 {
                    is_private.write_atomic(true);
                    item.write_atomic(-1);
                    std::thread::yield_now();
                    assert_eq!(item.read_atomic(), -1, "a late commit or roll-back wrote it");
                    item.write_atomic(0);
                    is_private.write_atomic(false);
                    dice.dawdle();
                }
                done.raise();
            }
            while !done.is_raised() {
                atomically(|tx| {
                    if !is_private.read(tx)? {
                        dice.dawdle();
                        assert!(item.replace(tx, 1)? >= 0, "it was used while private");
                    }
                    Ok(())
                });
                std::thread::yield_now();
            }
        });
    });
}

/// The classic failure: a transaction has seen that the item is shared, and writes it too late.
#[test]
fn a_write_that_privatisation_overtakes_is_never_seen() {
    under(Policy::Versioned, || {
        // One read in 32 takes a lock, and then cannot be overtaken.
        let overtaken = (0..10).filter(|_| {
            let (is_private, item) = (TCell::new(false), TCell::new(0));
            is_private.read_atomic();
            let mut was_overtaken = false;
            atomically(|tx| {
                if is_private.read(tx)? {
                    return Ok(());
                }
                was_overtaken = elsewhere(|| {
                    atomically_timeout(Duration::ZERO, |tx| is_private.write(tx, true)).is_ok()
                });
                item.write(tx, 1)
            });
            assert_eq!(item.read_atomic(), i32::from(!was_overtaken));
            was_overtaken
        });
        assert!(overtaken.count() > 0);
    });
}

/// The relaxed policy reads ahead of the lock, which must not show it a write that is then undone.
#[test]
fn no_attempt_sees_a_write_in_progress() {
    under_each_policy(|| {
        let var = TVar::new(0);
        let outcome = try_atomically(|tx| {
            var.write(tx, 1)?;
            let peep = |tx: &mut Tx| var.read(tx).map(|seen| panic!("it saw {seen}"));
            abort::<(), _>(elsewhere(|| atomically_timeout::<(), _>(Duration::ZERO, peep)))
        });
        assert_eq!(outcome, Err(Err(TimedOut)));
    });
}

/// Plain memory goes back and forth, and only a transactional variable says whose it is. Under
/// `cargo raddle test` this also shows that commits order it.
#[test]
fn publication() {
    struct Plain(UnsafeCell<usize>);
    // SAFETY: only the thread whose turn it is uses it.
    unsafe impl Sync for Plain {}

    under_each_policy(|| {
        let (plain, turn) = (Plain(UnsafeCell::new(0)), TVar::new(0));
        in_parallel(2, |thread| {
            let plain = &plain;
            for round in (thread..400).step_by(2) {
                if round % 8 < 4 {
                    atomically(|tx| guard(turn.read(tx)? == round));
                }
                while turn.read_atomic() != round {
                    std::thread::yield_now();
                }
                // SAFETY: it is this thread's turn.
                assert_eq!(unsafe { plain.0.get().replace(round + 1) }, round);
                atomically(|tx| turn.write(tx, round + 1));
            }
        });
    });
}
