//! A linked queue whose two ends share no variable unless it is empty.

use std::fmt;

use crate::{StmResult, TVar, Tx, unwrap_or_retry};

/// An unbounded first-in, first-out queue. A clone is another handle to the same queue.
///
/// ```
/// use raddle_stm::{TQueue, atomically};
///
/// let (waiting, done) = (TQueue::new(), TQueue::new());
/// atomically(|tx| waiting.push(tx, "job"));
/// // No thread can find the job in both queues, or in neither.
/// atomically(|tx| {
///     let job = waiting.pop(tx)?;
///     done.push(tx, job)
/// });
/// assert_eq!(atomically(|tx| Ok((waiting.len(tx)?, done.len(tx)?))), (0, 1));
/// ```
#[derive(Clone)]
pub struct TQueue<T> {
    front: TVar<End<T>>,
    back: TVar<End<T>>,
}

/// Empty at the back of the queue. Once filled, it never changes.
#[derive(Clone)]
struct Link<T>(TVar<Option<(T, Link<T>)>>);

#[derive(Clone)]
struct End<T> {
    link: Link<T>,
    /// How many values have passed this end.
    count: u64,
}

impl<T: Clone + Send + Sync + 'static> TQueue<T> {
    /// An empty queue.
    #[track_caller]
    pub fn new() -> TQueue<T> {
        let end: End<T> = End { link: Link(TVar::new(None)), count: 0 };
        TQueue { front: TVar::new(end.clone()), back: TVar::new(end) }
    }

    /// Adds a value at the back.
    pub fn push(&self, tx: &mut Tx<'_>, value: T) -> StmResult<()> {
        let End { link, count }: End<T> = self.back.read(tx)?;
        let next: Link<T> = Link(TVar::new(None));
        link.0.write(tx, Some((value, next.clone())))?;
        self.back.write(tx, End { link: next, count: count + 1 })
    }

    /// Takes the value at the front. If there is none, calls [`retry`](crate::retry).
    pub fn pop(&self, tx: &mut Tx<'_>) -> StmResult<T> {
        unwrap_or_retry(self.try_pop(tx)?)
    }

    /// Takes the value at the front, if there is one.
    pub fn try_pop(&self, tx: &mut Tx<'_>) -> StmResult<Option<T>> {
        let front: &End<T> = self.front.get(tx)?;
        let Some((value, link)): Option<(T, Link<T>)> = front.link.0.get(tx)?.clone() else {
            return Ok(None);
        };
        self.front.write(tx, End { link, count: front.count + 1 })?;
        Ok(Some(value))
    }

    /// Borrows the value at the front, if there is one.
    pub fn peek<'a>(&'a self, tx: &'a Tx<'_>) -> StmResult<Option<&'a T>> {
        Ok(self.front.get(tx)?.link.0.get(tx)?.as_ref().map(|(value, _)| value))
    }

    /// Whether it holds no value. This conflicts with a push only if that is so.
    pub fn is_empty(&self, tx: &Tx<'_>) -> StmResult<bool> {
        Ok(self.peek(tx)?.is_none())
    }

    /// How many values it holds. This conflicts with every push and pop.
    pub fn len(&self, tx: &Tx<'_>) -> StmResult<usize> {
        Ok((self.back.get(tx)?.count - self.front.get(tx)?.count) as usize)
    }
}

impl<T: Clone + Send + Sync + 'static> Default for TQueue<T> {
    #[track_caller]
    fn default() -> TQueue<T> {
        TQueue::new()
    }
}

impl<T> fmt::Debug for TQueue<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("TQueue").finish_non_exhaustive()
    }
}
