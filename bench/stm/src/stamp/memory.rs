//! Three ways to run an atomic block: with nothing, under one lock, and as a transaction.

use std::cell::UnsafeCell;
use std::convert::Infallible;
use std::sync::{Mutex, MutexGuard};

use raddle_stm::{StmError, TCell, Tx, atomically};

pub trait Value: Copy + Send + Sync + 'static {}

impl<T: Copy + Send + Sync + 'static> Value for T {}

pub trait Memory: Sync + Sized + 'static {
    type Cell<T: Value>: Sync + Send;
    type Block<'env>;
    type Error;

    #[track_caller]
    fn cell<T: Value>(value: T) -> Self::Cell<T>;

    /// The value, while no other thread runs.
    fn value<T: Value>(cell: &mut Self::Cell<T>) -> T;

    fn atomically<'env, R>(&self, body: impl FnMut(&mut Self::Block<'env>) -> Step<Self, R>) -> R;

    fn read<'env, T: Value>(
        block: &mut Self::Block<'env>,
        cell: &'env Self::Cell<T>,
    ) -> Step<Self, T>;

    fn write<'env, T: Value>(
        block: &mut Self::Block<'env>,
        cell: &'env Self::Cell<T>,
        value: T,
    ) -> Step<Self, ()>;

    #[inline(always)]
    fn modify<'env, T: Value>(
        block: &mut Self::Block<'env>,
        cell: &'env Self::Cell<T>,
        change: impl FnOnce(T) -> T,
    ) -> Step<Self, T> {
        let value: T = change(Self::read(block, cell)?);
        Self::write(block, cell, value).map(|()| value)
    }
}

pub type Step<M, R> = Result<R, <M as Memory>::Error>;

pub struct Transactional;

impl Memory for Transactional {
    type Cell<T: Value> = TCell<T>;
    type Block<'env> = Tx<'env>;
    type Error = StmError;

    fn cell<T: Value>(value: T) -> TCell<T> {
        TCell::new(value)
    }

    fn value<T: Value>(cell: &mut TCell<T>) -> T {
        *cell.get_mut()
    }

    #[inline(always)]
    fn atomically<'env, R>(&self, body: impl FnMut(&mut Tx<'env>) -> Step<Self, R>) -> R {
        atomically(body)
    }

    #[inline(always)]
    fn read<'env, T: Value>(tx: &mut Tx<'env>, cell: &'env TCell<T>) -> Step<Self, T> {
        cell.read(tx)
    }

    #[inline(always)]
    fn write<'env, T: Value>(tx: &mut Tx<'env>, cell: &'env TCell<T>, value: T) -> Step<Self, ()> {
        cell.write(tx, value)
    }
}

/// Ordinary memory. A workload uses its cells with one `Memory` only.
pub struct Plain<const LOCKS: bool>(Mutex<()>);

pub type Sequential = Plain<false>;
pub type OneLock = Plain<true>;

impl Sequential {
    /// # Safety
    ///
    /// No two threads may use it at once.
    pub unsafe fn new() -> Sequential {
        Plain(Mutex::new(()))
    }
}

impl Default for OneLock {
    fn default() -> OneLock {
        Plain(Mutex::new(()))
    }
}

pub struct PlainCell<T>(UnsafeCell<T>);

// SAFETY: it is used only inside blocks, which run one at a time.
unsafe impl<T: Send> Sync for PlainCell<T> {}

pub struct PlainBlock(());

impl<const LOCKS: bool> Memory for Plain<LOCKS> {
    type Cell<T: Value> = PlainCell<T>;
    type Block<'env> = PlainBlock;
    type Error = Infallible;

    fn cell<T: Value>(value: T) -> PlainCell<T> {
        PlainCell(UnsafeCell::new(value))
    }

    fn value<T: Value>(cell: &mut PlainCell<T>) -> T {
        *cell.0.get_mut()
    }

    #[inline(always)]
    fn atomically<'env, R>(
        &self,
        mut body: impl FnMut(&mut Self::Block<'env>) -> Step<Self, R>,
    ) -> R {
        let _lock: Option<MutexGuard<'_, ()>> = LOCKS.then(|| self.0.lock().expect("no panic"));
        let Ok(result): Step<Self, R> = body(&mut PlainBlock(()));
        result
    }

    #[inline(always)]
    fn read<'env, T: Value>(_: &mut Self::Block<'env>, cell: &'env PlainCell<T>) -> Step<Self, T> {
        // SAFETY: only one block runs.
        Ok(unsafe { *cell.0.get() })
    }

    #[inline(always)]
    fn write<'env, T: Value>(
        _: &mut Self::Block<'env>,
        cell: &'env PlainCell<T>,
        value: T,
    ) -> Step<Self, ()> {
        // SAFETY: only one block runs.
        unsafe { *cell.0.get() = value };
        Ok(())
    }
}
