//! What happens inside a transaction: scopes, actions, and calls that belong outside one.

use std::cell::RefCell;
use std::sync::Barrier;

use raddle_stm::{
    Stats, StmResult, TCell, TVar, Transaction, abort, atomically, retry, try_atomically,
};

use crate::support::{Signal, elsewhere, in_parallel, panic_of, quiet_panic, under_each_policy};

#[test]
fn a_nested_transaction_panics_and_harms_nothing() {
    under_each_policy(|| {
        let var = TVar::new(0);
        let message = panic_of(|| atomically(|tx| var.write(tx, 1).map(|()| var.write_atomic(2))));
        assert!(message.contains("inside another"));
        assert_eq!(var.read_atomic(), 0);
        atomically(|tx| {
            var.write(tx, 3)?;
            panic_of(|| atomically(|tx| var.write(tx, 4)));
            var.modify(tx, |value| value + 10)
        });
        assert_eq!(var.read_atomic(), 13);
    });
}

#[test]
fn a_caught_panic_undoes_its_scope_alone() {
    under_each_policy(|| {
        let var = TVar::new(vec![0]);
        atomically(|tx| {
            var.update(tx, |list| list.push(1))?;
            panic_of(|| tx.or(|tx| var.update(tx, Vec::clear).map(|()| quiet_panic()), |_| Ok(())));
            var.update(tx, |list| list.push(2))
        });
        assert_eq!(var.read_atomic(), [0, 1, 2]);
    });
}

#[test]
fn actions_run_in_order_after_a_commit_only() {
    under_each_policy(|| {
        let (var, ran) = (TVar::new(0), RefCell::new(Vec::new()));
        atomically(|tx| {
            var.write(tx, 1)?;
            tx.on_commit(|| ran.borrow_mut().push(atomically(|tx| var.replace(tx, 2))));
            tx.or(
                |tx| {
                    tx.on_commit(|| ran.borrow_mut().push(-1));
                    retry()
                },
                |_| Ok(()),
            )?;
            tx.on_commit(|| ran.borrow_mut().push(var.read_atomic()));
            Ok(())
        });
        let before = Stats::of_thread();
        let outcome = try_atomically(|tx| {
            tx.on_commit(|| ran.borrow_mut().push(-2));
            abort::<(), _>("no")
        });
        let spent = Stats::of_thread() - before;
        assert_eq!((outcome, ran.take()), (Err("no"), vec![1, 2]));
        assert_eq!((spent.commits, spent.cancelled, spent.aborts()), (0, 1, 1));
    });
}

#[test]
fn read_atomic_inside_gives_the_committed_value_and_keeps_no_lock() {
    under_each_policy(|| {
        let (number, text, other) = (TVar::new(1), TVar::new(String::from("a")), TVar::new([0; 2]));
        atomically(|tx| {
            number.write(tx, 2)?;
            number.write(tx, 3)?;
            text.update(tx, |lent| *lent = text.read_atomic() + "b")?;
            assert_eq!(format!("{number:?} {text:?}"), r#"TVar { value: 1 } TVar { value: "a" }"#);
            // This one is gone before the transaction ends.
            let boxed = Box::new(TCell::new([7; 2]));
            assert_eq!(boxed.read_atomic(), [7; 2]);
            drop(boxed);
            other.read_atomic();
            elsewhere(|| other.write_atomic([1; 2]));
            assert_eq!(other.read_atomic(), [1; 2]);
            Ok(())
        });
        assert_eq!((number.read_atomic(), text.read_atomic()), (3, "ab".into()));
    });
}

/// The outer value is small enough to be saved inside the undo log, where it stays borrowed while
/// the inner one is looked up. Only Miri can see that borrow being broken.
#[test]
fn read_atomic_inside_may_clone_a_value_that_calls_it_again() {
    struct Deep(TVar<String>);
    impl Clone for Deep {
        fn clone(&self) -> Deep {
            Deep(TVar::new(self.0.read_atomic()))
        }
    }
    under_each_policy(|| {
        let inner = TVar::new(String::from("old"));
        let outer = TVar::new(Deep(inner.clone()));
        let copy = atomically(|tx| {
            outer.write(tx, Deep(TVar::default()))?;
            inner.write(tx, String::from("new"))?;
            Ok(outer.read_atomic())
        });
        assert_eq!(copy.0.read_atomic(), "old");
    });
}

/// Each has written one variable and peeks at the other's, so one must give way inside the call.
#[test]
fn read_atomic_inside_cannot_deadlock() {
    under_each_policy(|| {
        for borrows in [false, true] {
            let (vars, both_hold) = ([(); 2].map(|()| TVar::new(vec![0])), Barrier::new(2));
            let seen = in_parallel(2, |thread| {
                let met = Signal::default();
                atomically(|tx| {
                    vars[thread].write(tx, vec![1])?;
                    let own = if borrows { vars[thread].get(tx)? } else { &vec![1] };
                    if !met.is_raised() {
                        met.raise();
                        both_hold.wait();
                    }
                    Ok(vars[1 - thread].read_atomic()[0] + own[0])
                })
            });
            assert!(seen == [1, 2] || seen == [2, 1] || seen == [1, 1], "{seen:?}");
            assert_eq!(vars.map(|var| var.read_atomic()), [[1], [1]]);
        }
    });
}

#[test]
fn a_scoped_transaction_can_call_code_for_the_stm_crate() {
    fn double(tx: &mut Transaction, var: &TVar<u32>) -> StmResult<u32> {
        Ok(2 * var.read(tx)?)
    }
    static TOTAL: TCell<u32> = TCell::const_new(0);
    under_each_policy(|| {
        let (var, mut cell) = (TVar::new(21), TCell::new(0));
        atomically(|tx| {
            let doubled = double(tx.unscoped(), &var)?;
            cell.write(tx, doubled).and(TOTAL.write(tx, doubled))
        });
        assert_eq!((*cell.get_mut(), TOTAL.read_atomic()), (42, 42));
    });
}
