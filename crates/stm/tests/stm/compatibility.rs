//! One program, built against the `stm` crate and against this one.

use raddle_stm::{Policy, TVar, Transaction, TransactionControl, atomically};

use crate::support::{Signal, in_parallel, under, under_each_policy};

macro_rules! program {
    ($module:ident, $library:ident) => {
        mod $module {
            use $library::*;

            type Step = Box<dyn Fn(&mut Transaction) -> StmResult<u32>>;

            struct Session<'a> {
                tx: &'a mut Transaction,
            }

            trait Decrement {
                fn decrement(&mut self, var: &TVar<u32>) -> StmResult<u32>;
            }

            impl Decrement for Transaction {
                fn decrement(&mut self, var: &TVar<u32>) -> StmResult<u32> {
                    let lower = unwrap_or_retry(self.read(var)?.checked_sub(1))?;
                    self.write(var, lower).map(|()| lower)
                }
            }

            fn constant(_: &mut Transaction) -> StmResult<u32> {
                Ok(7)
            }

            fn generic<T, F: Fn(&mut Transaction) -> StmResult<T>>(body: F) -> T {
                atomically::<T, F>(body)
            }

            /// Has no bounds, and holds its own type.
            #[derive(Clone)]
            struct Node<T>(T, TVar<Option<Box<Node<T>>>>);

            fn pass_on<T: Send>(var: TVar<T>) -> impl Send {
                var
            }

            fn share<T: Sync>(var: &TVar<T>) -> &(impl Sync + use<T>) {
                var
            }

            fn swap<T>(tx: &mut Transaction, a: &TVar<T>, b: &TVar<T>) -> StmResult<()>
            where
                T: std::any::Any + Clone + Send + Sync,
            {
                let old = tx.read::<T>(a)?;
                let other = TVar::replace(b, tx, old)?;
                Transaction::write::<T>(tx, a, other)
            }

            /// Generic code, explicit type arguments and exhaustive matches.
            pub fn run_generic() -> String {
                type Body = fn(&mut Transaction) -> StmResult<u32>;
                let end = Node('z', TVar::new(None));
                let head = Node('a', TVar::new(Some(Box::new(end.clone()))));
                let spare = TVar::new(None);
                atomically(|tx| swap(tx, &head.1, &spare));
                _ = (pass_on(head.1.clone()), share(&head.1));

                let (entry, body): (fn(Body) -> u32, Body) = (atomically, constant);
                let (failures, mut heard) = (std::cell::Cell::new(0), Vec::new());
                let control = |error| {
                    let (name, verdict) = match error {
                        StmError::Failure => ("failure", TransactionControl::Retry),
                        StmError::Retry => ("retry", TransactionControl::Abort),
                    };
                    heard.push(name);
                    match verdict {
                        TransactionControl::Retry | TransactionControl::Abort => verdict,
                    }
                };
                let outcome = Transaction::with_control::<u32, _, _>(control, |tx| {
                    failures.set(failures.get() + 1);
                    let fail = |_: &mut Transaction| Err(StmError::Failure);
                    if failures.get() < 3 { tx.or(fail, body) } else { retry() }
                });
                let results = (
                    (head.0, head.1.read_atomic().is_some()),
                    spare.read_atomic().map(|node| node.0),
                    entry(body),
                    atomically(|tx| optionally::<u32, Body>(tx, body)),
                    Transaction::with::<u32, _>(|tx| tx.or::<u32, _, Body>(|_| retry(), body)),
                );
                format!("{results:?} {outcome:?} {heard:?}")
            }

            pub fn run() -> String {
                let (var, empty) = (TVar::new(5), TVar::new(0));
                let alias = var.clone();
                let step: Step = Box::new(move |tx| Session { tx }.tx.decrement(&alias));
                let waiter = std::thread::spawn({
                    let var = var.clone();
                    move || atomically(|tx| guard(var.read(tx)? == 40).and(var.replace(tx, 41)))
                });
                let mut errors = Vec::new();
                let control = |error: StmError| {
                    errors.push(error);
                    TransactionControl::Abort
                };
                let results = (
                    atomically(&step),
                    generic(constant),
                    Transaction::with(|tx| tx.or(|tx| tx.decrement(&empty), constant)),
                    atomically(|tx| optionally(tx, |tx| var.write(tx, 0).and(retry::<()>()))),
                    Transaction::with_control(control, |tx| tx.decrement(&empty)),
                    atomically(|tx| var.modify(tx, |value| value * 10).map(|()| var.read_atomic())),
                    waiter.join().unwrap(),
                    var.read_ref_atomic().downcast_ref::<u32>().copied(),
                    (TVar::ref_eq(&var, &var.clone()), TVar::ref_eq(&var, &empty)),
                );
                format!("{results:?} {errors:?} {var:?}")
            }
        }
    };
}

program!(theirs, stm);
program!(ours, raddle_stm);

#[test]
fn a_program_for_the_stm_crate_needs_only_a_change_of_name() {
    under(Policy::Hybrid, || assert_eq!(ours::run(), theirs::run()));
    under(Policy::Hybrid, || assert_eq!(ours::run_generic(), theirs::run_generic()));
}

/// The `stm` crate settles conflicts at the commit, and never tells `control` of them. So there
/// `|_| Abort` means "do not wait for a `retry`", and not "fail now and then".
#[test]
fn control_hears_only_of_the_errors_that_the_body_makes() {
    under_each_policy(|| {
        let var = TVar::new(String::new());
        let [holding, refused] = [(); 2].map(|()| Signal::default());
        in_parallel(2, |thread| {
            if thread == 0 {
                return atomically(|tx| {
                    var.write(tx, "new".into())?;
                    holding.raise();
                    refused.wait();
                    Ok(())
                });
            }
            holding.wait();
            let read = |tx: &mut Transaction| var.read(tx).inspect_err(|_| refused.raise());
            let outcome = Transaction::with_control(|_| TransactionControl::Abort, read);
            assert_eq!(outcome.as_deref(), Some("new"));
        });
    });
}
