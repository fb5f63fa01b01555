//! The loops that run a body until it commits.

use std::convert::Infallible;
use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use raddle_track::contest::Losses;

use crate::engine::{Context, ContextRef, Lane, Setback};
use crate::sleep::Watch;
use crate::variable::Variable;
use crate::{StmError, StmResult, TimedOut, TryResult, Tx};

/// How long `Debug` waits for a variable.
const PATIENCE: Duration = Duration::from_millis(100);

/// Runs `body` as a transaction: other threads see all of its writes or none.
///
/// The body may run several times, so its other effects belong in [`Tx::on_commit`] or after
/// [`Tx::become_irrevocable`]. It must not wait for another thread except by
/// [`retry`](crate::retry), since that thread may be waiting for its variables.
///
/// # Panics
///
/// If called inside a transaction: pass `tx` down instead. That includes a destructor that runs
/// there, such as that of a value which the body has written and then overwrites. A panic of the body
/// undoes it, and then goes on.
///
/// ```
/// use raddle_stm::{TVar, atomically};
///
/// let (from, to) = (TVar::new(10), TVar::new(0));
/// atomically(|tx| {
///     from.modify(tx, |balance| balance - 3)?;
///     to.modify(tx, |balance| balance + 3)
/// });
/// assert_eq!((from.read_atomic(), to.read_atomic()), (7, 3));
/// ```
#[inline]
pub fn atomically<'env, T, F>(mut body: F) -> T
where
    F: FnMut(&mut Tx<'env>) -> StmResult<T>,
{
    let Ok(value): Result<T, Infallible> = run(&mut body, None, go_on);
    value
}

/// Like [`atomically`], for a body that may [`abort`](crate::abort) with an error of its own.
///
/// ```
/// use raddle_stm::{TVar, abort, try_atomically};
///
/// let balance = TVar::new(10);
/// let result = try_atomically(|tx| {
///     balance.modify(tx, |balance| balance - 25)?;
///     if balance.read(tx)? < 0 { abort("overdrawn") } else { Ok(()) }
/// });
/// assert_eq!((result, balance.read_atomic()), (Err("overdrawn"), 10));
/// ```
pub fn try_atomically<'env, T, E, F>(mut body: F) -> Result<T, E>
where
    F: FnMut(&mut Tx<'env>) -> TryResult<T, E>,
{
    atomically(|tx| Ok(tx.attempt(&mut body)?.inspect_err(|_| tx.context().cancel())))
}

/// Like [`atomically`], but gives up when an attempt does not commit and `timeout` has passed.
///
/// The limit ends a wait for a [`retry`](crate::retry), for a variable, or to become irrevocable.
/// It does not interrupt the body's own code, nor a body that is irrevocable already.
///
/// ```
/// use raddle_stm::{TQueue, TimedOut, atomically_timeout};
/// use std::time::Duration;
///
/// let jobs = TQueue::<u32>::new();
/// assert_eq!(atomically_timeout(Duration::from_millis(1), |tx| jobs.pop(tx)), Err(TimedOut));
/// ```
pub fn atomically_timeout<'env, T, F>(timeout: Duration, mut body: F) -> Result<T, TimedOut>
where
    F: FnMut(&mut Tx<'env>) -> StmResult<T>,
{
    let deadline: Option<Instant> = Instant::now().checked_add(timeout);
    run(&mut body, deadline, |_| match deadline {
        Some(deadline) if Instant::now() >= deadline => Err(TimedOut),
        _ => Ok(()),
    })
}

/// Like [`atomically`], but [`retry`](crate::retry) suspends the task, under any executor.
///
/// Each attempt runs within one poll, so dropping the future leaves nothing half done. A conflict,
/// or a wait to become irrevocable, blocks the thread as a mutex would.
///
/// ```
/// use raddle_stm::{TQueue, atomically, atomically_async};
///
/// let jobs = TQueue::new();
/// std::thread::scope(|scope| {
///     scope.spawn(|| atomically(|tx| jobs.push(tx, 7)));
///     assert_eq!(pollster::block_on(atomically_async(|tx| jobs.pop(tx))), 7);
/// });
/// ```
pub async fn atomically_async<'env, T, F>(mut body: F) -> T
where
    F: FnMut(&mut Tx<'env>) -> StmResult<T>,
{
    loop {
        let watch: Watch =
            match run_until_retry(&ContextRef::current(), &mut body, None, &mut go_on) {
                Ok(Ok(value)) => return value,
                Ok(Err(watch)) => watch,
            };
        watch.await;
    }
}

fn go_on(_: StmError) -> Result<(), Infallible> {
    Ok(())
}

/// Runs `body` until it commits or `control` gives an error. Waits end at the `deadline`.
#[inline(always)]
pub(crate) fn run<'env, T, E>(
    body: &mut impl FnMut(&mut Tx<'env>) -> StmResult<T>,
    deadline: Option<Instant>,
    mut control: impl FnMut(StmError) -> Result<(), E>,
) -> Result<T, E> {
    let context: ContextRef = ContextRef::current();
    loop {
        match run_until_retry(&context, body, deadline, &mut control)? {
            Ok(value) => return Ok(value),
            Err(watch) => sleep(&context, watch, deadline),
        }
    }
}

#[cold]
fn sleep(context: &Context, watch: Watch, deadline: Option<Instant>) {
    watch.wait(deadline, || context.park());
}

#[inline(always)]
fn run_until_retry<'env, T, E>(
    context: &Context,
    body: &mut impl FnMut(&mut Tx<'env>) -> StmResult<T>,
    deadline: Option<Instant>,
    control: &mut impl FnMut(StmError) -> Result<(), E>,
) -> Result<Result<T, Watch>, E> {
    let mut losses: Losses = Losses::default();
    loop {
        let lane: Lane<'_> = context.lane();
        lane.begin();
        if let Some(deadline) = deadline {
            context.limit_waits(deadline);
        }
        // SAFETY: the attempt has begun, and ends below, within `'env`.
        let mut tx: Tx<'env> = unsafe { Tx::new(lane) };
        let setback: Setback = match catch_unwind(AssertUnwindSafe(|| body(&mut tx))) {
            Ok(Ok(value)) => match lane.commit() {
                Ok(()) => return Ok(Ok(value)),
                Err(standing) => Setback::Conflict(standing),
            },
            Ok(Err(error)) => context.stop(error),
            Err(payload) => context.unwound(payload),
        };
        match setback {
            Setback::Retry(watch) => return control(StmError::Retry).map(|()| Err(watch)),
            Setback::Conflict(standing) => {
                control(StmError::Failure)?;
                context.back_off(standing, losses, deadline);
                losses = losses.and_one();
            }
        }
    }
}

/// The last committed value, from inside a transaction or outside.
#[inline]
pub(crate) fn read_atomic<T: Clone, H>(variable: &Variable<T, H>) -> T {
    let context: ContextRef = ContextRef::current();
    if context.in_transaction() {
        return context.peek(variable);
    }
    // SAFETY: the variable is borrowed until the transaction has ended.
    atomically(|tx| unsafe { tx.lane().read(variable) })
}

/// Formats the last committed value. It must not wait for ever: `println!` holds standard output
/// meanwhile, and the variable's holder may be about to print.
pub(crate) fn debug<T: Clone + fmt::Debug, H>(
    name: &str,
    variable: &Variable<T, H>,
    formatter: &mut fmt::Formatter<'_>,
) -> fmt::Result {
    let context: ContextRef = ContextRef::current();
    let value: Option<T> = if context.in_transaction() {
        context.peek_until(variable, Instant::now() + PATIENCE)
    } else {
        // SAFETY: the variable is borrowed until the transaction has ended.
        atomically_timeout(PATIENCE, |tx| unsafe { tx.lane().read(variable) }).ok()
    };
    match value {
        Some(value) => formatter.debug_struct(name).field("value", &value).finish(),
        None => formatter.debug_struct(name).field("value", &format_args!("<locked>")).finish(),
    }
}

pub(crate) fn write_atomic<T, H>(variable: &Variable<T, H>, value: T) {
    let mut value: Option<T> = Some(value);
    // SAFETY: the variable is borrowed until the transaction has ended, and nothing is lent.
    atomically(|tx| unsafe { tx.lane().write_last(variable, &mut value) });
}
