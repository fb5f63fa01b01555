//! A ring of variables. A slot shows by itself whether it is full, so the ends share no counter.

use std::fmt;
use std::sync::Arc;

use crate::{StmResult, TVar, Tx, guard};

/// A bounded channel for any number of senders and receivers. A clone is another handle to it.
///
/// Wrap a call in [`optionally`](crate::optionally) so as not to wait, or choose among channels
/// with [`Tx::or`].
///
/// ```
/// use raddle_stm::{TChannel, atomically};
///
/// let channel = TChannel::new(2);
/// std::thread::scope(|scope| {
///     scope.spawn(|| {
///         (1..=4).for_each(|number| atomically(|tx| channel.send(tx, number)).unwrap());
///         atomically(|tx| channel.close(tx));
///     });
///     let received = std::iter::from_fn(|| atomically(|tx| channel.recv(tx)));
///     assert_eq!(received.collect::<Vec<_>>(), [1, 2, 3, 4]);
/// });
/// ```
#[derive(Clone)]
pub struct TChannel<T>(Arc<Ring<T>>);

struct Ring<T> {
    slots: Box<[TVar<Option<T>>]>,
    next_to_send: TVar<usize>,
    next_to_receive: TVar<usize>,
    is_closed: TVar<bool>,
}

/// A value that was not sent, because the channel is closed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Closed<T>(pub T);

impl<T> fmt::Display for Closed<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("the channel is closed")
    }
}

impl<T: fmt::Debug> std::error::Error for Closed<T> {}

impl<T: Clone + Send + Sync + 'static> TChannel<T> {
    /// An open channel with room for `capacity` values.
    ///
    /// # Panics
    ///
    /// If `capacity` is 0: two transactions cannot meet.
    pub fn new(capacity: usize) -> TChannel<T> {
        assert!(capacity > 0, "a channel needs room for one value at least");
        TChannel(Arc::new(Ring {
            slots: (0..capacity).map(|_| TVar::new(None)).collect(),
            next_to_send: TVar::new(0),
            next_to_receive: TVar::new(0),
            is_closed: TVar::new(false),
        }))
    }

    /// Sends a value. If the channel is open and full, calls [`retry`](crate::retry).
    pub fn send(&self, tx: &mut Tx<'_>, value: T) -> StmResult<Result<(), Closed<T>>> {
        if self.is_closed(tx)? {
            return Ok(Err(Closed(value)));
        }
        let index: usize = self.0.next_to_send.read(tx)?;
        guard(self.0.slots[index].get(tx)?.is_none())?;
        self.0.slots[index].write(tx, Some(value))?;
        self.0.next_to_send.write(tx, (index + 1) % self.capacity()).map(Ok)
    }

    /// Receives the oldest value. If the channel is empty, gives `None` if it is closed, and
    /// otherwise calls [`retry`](crate::retry).
    pub fn recv(&self, tx: &mut Tx<'_>) -> StmResult<Option<T>> {
        let index: usize = self.0.next_to_receive.read(tx)?;
        let value: Option<T> = self.0.slots[index].read(tx)?;
        if value.is_some() {
            self.0.slots[index].write(tx, None)?;
            self.0.next_to_receive.write(tx, (index + 1) % self.capacity())?;
        } else {
            guard(self.is_closed(tx)?)?;
        }
        Ok(value)
    }

    /// Refuses further values. Those already sent can still be received.
    pub fn close(&self, tx: &mut Tx<'_>) -> StmResult<()> {
        self.0.is_closed.write(tx, true)
    }

    /// Whether it has been closed.
    pub fn is_closed(&self, tx: &Tx<'_>) -> StmResult<bool> {
        self.0.is_closed.get(tx).copied()
    }

    /// Whether it holds no value.
    pub fn is_empty(&self, tx: &Tx<'_>) -> StmResult<bool> {
        Ok(self.0.slots[*self.0.next_to_receive.get(tx)?].get(tx)?.is_none())
    }

    /// How many values it holds. This conflicts with every send and receive.
    pub fn len(&self, tx: &Tx<'_>) -> StmResult<usize> {
        let (back, front): (usize, usize) =
            (*self.0.next_to_send.get(tx)?, *self.0.next_to_receive.get(tx)?);
        Ok(match (back + self.capacity() - front) % self.capacity() {
            0 if !self.is_empty(tx)? => self.capacity(),
            length => length,
        })
    }

    /// How many values it has room for.
    pub fn capacity(&self) -> usize {
        self.0.slots.len()
    }
}

impl<T> fmt::Debug for TChannel<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let capacity: usize = self.0.slots.len();
        formatter.debug_struct("TChannel").field("capacity", &capacity).finish_non_exhaustive()
    }
}
