//! Variables change locks when they should, and only then.

use raddle_stm::{Policy, Stats, TCell, TVar, atomically, set_policy};

use crate::support::{Dice, POLICIES, elsewhere, in_parallel, under};

fn spent_by(work: impl FnOnce()) -> Stats {
    let before = Stats::of_process();
    work();
    Stats::of_process() - before
}

fn pass_back_and_forth(var: &TCell<u32>, times: u32) {
    for _ in 0..times {
        var.write_atomic(1);
        elsewhere(|| var.write_atomic(2));
    }
}

#[test]
fn a_moving_variable_is_versioned_until_it_settles() {
    under(Policy::Hybrid, || {
        let var = TCell::const_new(0);
        let moving = spent_by(|| pass_back_and_forth(&var, 10));
        assert_eq!((moving.revocations, moving.to_versioned, moving.to_biased), (1, 1, 0));
        let private = spent_by(|| (0..300).for_each(|count| var.write_atomic(count)));
        assert_eq!((private.to_biased, private.commits), (1, 300));
        assert_eq!(spent_by(|| pass_back_and_forth(&var, 10)).to_versioned, 1);

        // The readers alternate, since one that ran alone would rightly take the lock for itself.
        let get = || assert_eq!(atomically(|tx| var.get(tx).copied()), 2);
        let read = || (0..40).for_each(|_| _ = (get(), elsewhere(get)));
        assert_eq!(spent_by(read).to_biased, 1);
        assert_eq!(spent_by(read).to_versioned, 0);
    });
}

#[test]
fn a_site_whose_variables_move_has_them_born_versioned_until_they_stop() {
    under(Policy::Hybrid, || {
        let make = || TVar::new(0_i16);
        let (to_taker, from_maker) = std::sync::mpsc::sync_channel::<TVar<i16>>(0);
        let (to_maker, from_taker) = std::sync::mpsc::channel();
        let taker = std::thread::spawn(move || {
            for var in from_maker {
                let revocations = spent_by(|| var.write_atomic(2)).revocations;
                // A drop that meets the maker's next transaction parks the maker. The revocation
                // after that costs nothing, and rightly does not count against the site.
                drop(var);
                to_maker.send(revocations).unwrap();
            }
        });
        let hand_over = |_| {
            let var = make();
            var.write_atomic(1);
            to_taker.send(var).unwrap();
            from_taker.recv().unwrap()
        };
        for _ in 0..2 {
            (0..8000).for_each(|_| make().write_atomic(1));
            assert_eq!((0..8).map(hand_over).sum::<u64>(), 8);
            (0..1000).for_each(|round| _ = hand_over(round));
            assert!((0..100).map(hand_over).sum::<u64>() < 40, "only scouts should be biased");
        }
        drop(to_taker);
        taker.join().unwrap();
    });
}

#[test]
fn a_table_that_was_made_before_its_site_moved_follows_it() {
    under(Policy::Hybrid, || {
        let table: Vec<TCell<i8>> = (0..1200).map(|_| TCell::new(0)).collect();
        let (to_taker, from_maker) = std::sync::mpsc::sync_channel::<&TCell<i8>>(0);
        let (to_maker, from_taker) = std::sync::mpsc::channel();
        std::thread::scope(|scope| {
            scope.spawn(move || {
                for cell in from_maker {
                    to_maker.send(spent_by(|| cell.write_atomic(2)).revocations).unwrap();
                }
            });
            let revocations: Vec<u64> = (table.iter())
                .map(move |cell| {
                    cell.write_atomic(1);
                    to_taker.send(cell).unwrap();
                    from_taker.recv().unwrap()
                })
                .collect();
            assert!(revocations[1100..].iter().sum::<u64>() < 40, "only scouts should be biased");
        });
    });
}

#[test]
fn the_pure_policies_keep_to_one_lock() {
    for (policy, revocations) in [(Policy::Biased, 19), (Policy::Versioned, 0)] {
        under(policy, move || {
            let spent = spent_by(|| pass_back_and_forth(&TCell::new(0), 10));
            assert_eq!((spent.revocations, spent.to_versioned + spent.to_biased), (revocations, 0));
        });
    }
}

/// The second read must notice that the first has gone stale, though it holds no lock.
#[test]
fn a_read_with_no_lock_is_validated() {
    under(Policy::Versioned, || {
        let invalidated = (0..20).any(|_| {
            let (a, b) = (TVar::new(0), TVar::new(0));
            a.read_atomic();
            let mut first = true;
            let spent = spent_by(|| {
                std::thread::scope(|scope| {
                    atomically(|tx| {
                        let seen = a.read(tx)?;
                        if std::mem::take(&mut first) {
                            let writer =
                                scope.spawn(|| atomically(|tx| a.write(tx, 1).and(b.write(tx, 1))));
                            // A few reads take a lock after all, and then the writer waits for us.
                            let refused = Stats::of_process().refused;
                            while !writer.is_finished() && Stats::of_process().refused == refused {
                                std::thread::yield_now();
                            }
                        }
                        assert_eq!(b.read(tx)?, seen);
                        Ok(())
                    })
                })
            });
            spent.invalidated == 1
        });
        assert!(invalidated);
    });
}

#[test]
fn relaxed_accesses_do_not_wait_for_an_absent_owner() {
    under(Policy::Relaxed, || {
        let (a, b) = (TVar::new(0), TVar::new(0));
        atomically(|tx| a.write(tx, 1).and(b.write(tx, 2)));
        elsewhere(|| {
            atomically(|tx| {
                let seen = a.read(tx)?;
                b.write(tx, seen + 10)?;
                assert_eq!(b.read(tx)?, 11);
                assert_eq!((Stats::of_thread().relaxed, Stats::of_thread().revocations), (2, 0));
                Ok(())
            })
        });
        assert_eq!(b.read_atomic(), 11);
    });
}

#[test]
fn the_policy_may_change_under_load() {
    under(Policy::Hybrid, || {
        let vars = [(); 4].map(|()| TVar::new(0));
        in_parallel(4, |thread| {
            let mut dice = Dice(thread);
            for _ in 0..1500 {
                if dice.below(20) == 0 {
                    set_policy(POLICIES[dice.below(POLICIES.len())]);
                }
                let (from, to, audits) = (dice.below(4), dice.below(4), dice.below(2) == 0);
                atomically(|tx| {
                    if audits {
                        assert_eq!(vars.iter().map(|var| var.read(tx)).sum::<Result<i32, _>>()?, 0);
                        return Ok(());
                    }
                    vars[from].modify(tx, |value| value - 1)?;
                    dice.dawdle();
                    vars[to].modify(tx, |value| value + 1)
                });
            }
        });
    });
}
