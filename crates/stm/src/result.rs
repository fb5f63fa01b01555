//! The ways in which a transaction's body can stop early.

use std::fmt;

/// Why an attempt at a transaction has stopped. Pass it on with `?`: any step can fail, so
/// `unwrap` turns an ordinary conflict into a panic.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StmError {
    /// It conflicted with another transaction, and will run again.
    Failure,
    /// It called [`retry`], and will run again when something that it used has changed.
    Retry,
}

/// The result of a step of a transaction.
pub type StmResult<T> = Result<T, StmError>;

/// Why a body that may [`abort`] has stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TryError<E> {
    /// It will run again.
    Stm(StmError),
    /// It is undone, and its caller gets this error.
    Abort(E),
}

impl<E> From<StmError> for TryError<E> {
    fn from(error: StmError) -> TryError<E> {
        TryError::Stm(error)
    }
}

/// The result of a body that may [`abort`] with an `E`.
pub type TryResult<T, E> = Result<T, TryError<E>>;

/// The time given to [`atomically_timeout`](crate::atomically_timeout) ran out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TimedOut;

impl fmt::Display for TimedOut {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("the transaction did not commit in time")
    }
}

impl std::error::Error for TimedOut {}

/// Undoes the transaction, and runs it again when a variable that it used has been written.
///
/// ```
/// use raddle_stm::{TVar, atomically, retry};
///
/// let ready = TVar::new(false);
/// std::thread::scope(|scope| {
///     scope.spawn(|| ready.write_atomic(true));
///     atomically(|tx| if ready.read(tx)? { Ok(()) } else { retry() });
/// });
/// ```
#[inline]
pub fn retry<T>() -> StmResult<T> {
    Err(StmError::Retry)
}

/// Calls [`retry`] unless `condition` holds.
#[inline]
pub fn guard(condition: bool) -> StmResult<()> {
    if condition { Ok(()) } else { retry() }
}

/// Gives the option's value, or calls [`retry`] if it has none.
#[inline]
pub fn unwrap_or_retry<T>(option: Option<T>) -> StmResult<T> {
    option.ok_or(StmError::Retry)
}

/// Undoes the enclosing [`try_atomically`](crate::try_atomically) or
/// [`Tx::attempt`](crate::Tx::attempt), which then returns `error`.
#[inline]
pub fn abort<T, E>(error: E) -> TryResult<T, E> {
    Err(TryError::Abort(error))
}
