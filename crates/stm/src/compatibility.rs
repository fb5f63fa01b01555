//! The methods that the `stm` crate gives a transaction, so that its users' code compiles unchanged.

use std::cell::Cell;

use crate::run::run;
use crate::{StmError, StmResult, TVar, Tx, atomically};

/// What [`Tx::with_control`] does about a body that has stopped itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TransactionControl {
    /// Runs the body again, after waiting as [`atomically`] would.
    Retry,
    /// Gives up.
    Abort,
}

impl<'env> Tx<'env> {
    /// The same as [`atomically`].
    pub fn with<T, F>(body: F) -> T
    where
        F: FnMut(&mut Tx<'env>) -> StmResult<T>,
    {
        atomically(body)
    }

    /// Like [`atomically`], but `control` may give up each time that the body stops itself, as by
    /// [`retry`](crate::retry).
    ///
    /// As in the `stm` crate, it is not told of conflicts. To limit the time that those take, use
    /// [`atomically_timeout`](crate::atomically_timeout).
    pub fn with_control<T, F, C>(mut control: C, mut body: F) -> Option<T>
    where
        F: FnMut(&mut Tx<'env>) -> StmResult<T>,
        C: FnMut(StmError) -> TransactionControl,
    {
        let own_error: Cell<Option<StmError>> = Cell::new(None);
        let mut watched_body = |tx: &mut Tx<'env>| {
            body(tx)
                .inspect_err(|&error| own_error.set((!tx.context().has_failed()).then_some(error)))
        };
        run(&mut watched_body, None, |_| match own_error.take().map(&mut control) {
            None | Some(TransactionControl::Retry) => Ok(()),
            Some(TransactionControl::Abort) => Err(()),
        })
        .ok()
    }

    /// The same as [`TVar::read`].
    #[inline]
    pub fn read<T: Clone + Send + Sync + 'static>(&mut self, var: &TVar<T>) -> StmResult<T> {
        var.read(self)
    }

    /// The same as [`TVar::write`].
    #[inline]
    pub fn write<T: Send + Sync + 'static>(&mut self, var: &TVar<T>, value: T) -> StmResult<()> {
        var.write(self, value)
    }
}
