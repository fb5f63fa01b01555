//! The handle that a transaction's body gets.

use std::fmt;
use std::marker::PhantomData;

use crate::engine::{Context, Lane, Scope};
use crate::{StmError, StmResult, TryError, TryResult};

/// A running transaction that may use any [`TVar`](crate::TVar), and any [`TCell`](crate::TCell)
/// that lives for `'env`.
///
/// It stays on its thread:
///
/// ```compile_fail,E0277
/// fn send(_: impl Send) {}
/// raddle_stm::atomically(|tx| Ok(send(tx)));
/// ```
///
/// ```compile_fail,E0277
/// fn send(_: impl Send) {}
/// raddle_stm::atomically(|tx| Ok(send(&*tx)));
/// ```
#[repr(transparent)]
pub struct Tx<'env> {
    /// Not really `'static`: it lasts for the attempt, and so for every borrow of this.
    lane: Lane<'static>,
    /// Invariant, or a body could shorten it to fit a local variable.
    env: PhantomData<fn(&'env ()) -> &'env ()>,
}

/// A transaction that borrows nothing: the `stm` crate's type of that name.
///
/// A function that takes `&mut Tx` instead can be called from any transaction. To call one that
/// takes this from a transaction that uses a local [`TCell`](crate::TCell), see [`Tx::unscoped`].
pub type Transaction = Tx<'static>;

impl<'env> Tx<'env> {
    /// # Safety
    ///
    /// The context has begun an attempt, which ends within `'env` and after the last use of this.
    #[inline(always)]
    pub(crate) unsafe fn new(lane: Lane<'_>) -> Tx<'env> {
        // SAFETY: a context outlives its attempts.
        let lane: Lane<'static> = unsafe { std::mem::transmute(lane) };
        Tx { lane, env: PhantomData }
    }

    #[inline(always)]
    pub(crate) fn context(&self) -> &Context {
        self.lane.context
    }

    #[inline(always)]
    pub(crate) fn lane(&self) -> Lane<'_> {
        self.lane
    }

    /// Runs `first`. If that calls [`retry`](crate::retry), undoes it and runs `second`. If both
    /// do, the transaction waits for the variables of both.
    ///
    /// ```
    /// use raddle_stm::{TQueue, atomically};
    ///
    /// let (urgent, routine) = (TQueue::new(), TQueue::new());
    /// atomically(|tx| routine.push(tx, "sweep"));
    /// assert_eq!(atomically(|tx| tx.or(|tx| urgent.pop(tx), |tx| routine.pop(tx))), "sweep");
    /// ```
    pub fn or<T, F1, F2>(&mut self, first: F1, second: F2) -> StmResult<T>
    where
        F1: FnOnce(&mut Tx<'env>) -> StmResult<T>,
        F2: FnOnce(&mut Tx<'env>) -> StmResult<T>,
    {
        match self.nested(first)? {
            Err(StmError::Retry) => second(self),
            result => result,
        }
    }

    /// Runs a part of the transaction that may [`abort`](crate::abort). That undoes the part alone.
    ///
    /// This is how an abort combines with a time-out, with `async` and with [`Tx::or`].
    ///
    /// ```
    /// use raddle_stm::{TVar, abort, atomically};
    ///
    /// let (seats, refusals) = (TVar::new(1), TVar::new(0));
    /// atomically(|tx| {
    ///     let booking = tx.attempt(|tx| {
    ///         seats.modify(tx, |seats| seats - 2)?;
    ///         if seats.read(tx)? < 0 { abort("full") } else { Ok(()) }
    ///     })?;
    ///     refusals.modify(tx, |count| count + u32::from(booking.is_err()))
    /// });
    /// assert_eq!((seats.read_atomic(), refusals.read_atomic()), (1, 1));
    /// ```
    pub fn attempt<T, E, F>(&mut self, part: F) -> StmResult<Result<T, E>>
    where
        F: FnOnce(&mut Tx<'env>) -> TryResult<T, E>,
    {
        match self.nested(part)? {
            Ok(value) => Ok(Ok(value)),
            Err(TryError::Stm(error)) => Err(error),
            Err(TryError::Abort(error)) => {
                self.context().count_abort();
                Ok(Err(error))
            }
        }
    }

    /// Runs `action` once, on this thread, if the transaction commits. By then it has ended.
    ///
    /// Actions run in the order given. One that was given in a part that is undone does not run,
    /// nor does one that comes after an action that panics.
    ///
    /// ```
    /// use raddle_stm::{TVar, atomically};
    ///
    /// let (sender, receiver) = std::sync::mpsc::channel();
    /// let next = TVar::new(1);
    /// atomically(|tx| {
    ///     let (number, sender) = (next.replace(tx, 2)?, &sender);
    ///     tx.on_commit(move || sender.send(number).unwrap());
    ///     Ok(())
    /// });
    /// assert_eq!(receiver.try_recv(), Ok(1));
    /// ```
    pub fn on_commit(&mut self, action: impl FnOnce() + 'env) {
        // SAFETY: the transaction ends within `'env`.
        unsafe { self.context().on_commit(Box::new(action)) };
    }

    /// Once this has returned `Ok`, the body will not run again, so it may do I/O.
    ///
    /// One transaction at a time is irrevocable, and it wins every conflict. Others run beside it,
    /// and those that want to be irrevocable too take their turns in order.
    /// If the body then panics or aborts, its writes are still undone. If it calls
    /// [`retry`](crate::retry), other than in the first half of [`Tx::or`], that is a panic.
    ///
    /// ```
    /// use raddle_stm::{TVar, atomically};
    ///
    /// let line = TVar::new(1);
    /// atomically(|tx| {
    ///     tx.become_irrevocable()?;
    ///     println!("line {} is printed exactly once", line.read(tx)?);
    ///     line.modify(tx, |line| line + 1)
    /// });
    /// ```
    pub fn become_irrevocable(&mut self) -> StmResult<()> {
        self.context().become_irrevocable()
    }

    /// This transaction, for a function that takes `&mut Transaction`.
    #[inline]
    pub fn unscoped(&mut self) -> &mut Transaction {
        // SAFETY: the layouts are the same, and what lives for `'static` lives for `'env`.
        unsafe { &mut *std::ptr::from_mut(self).cast() }
    }

    /// Runs `part`, and undoes it unless it returns `Ok`.
    fn nested<T, E>(
        &mut self,
        part: impl FnOnce(&mut Tx<'env>) -> Result<T, E>,
    ) -> StmResult<Result<T, E>> {
        // SAFETY: the context outlives this call. `&mut self` shows that nothing from `get` is
        // alive now, and nothing that `part` gets can outlive it.
        let mut scope: Scope<'_> = unsafe { self.lane.context.open_scope()? };
        let result: Result<T, E> = part(self);
        scope.is_kept = result.is_ok();
        Ok(result)
    }
}

impl fmt::Debug for Tx<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Tx").finish_non_exhaustive()
    }
}

/// Runs `part`, or gives `None` if it calls [`retry`](crate::retry).
///
/// ```
/// use raddle_stm::{TQueue, atomically, optionally};
///
/// let jobs = TQueue::<u32>::new();
/// assert_eq!(atomically(|tx| optionally(tx, |tx| jobs.pop(tx))), None);
/// ```
pub fn optionally<'env, T, F>(tx: &mut Tx<'env>, part: F) -> StmResult<Option<T>>
where
    F: FnOnce(&mut Tx<'env>) -> StmResult<T>,
{
    tx.or(|tx| part(tx).map(Some), |_| Ok(None))
}
