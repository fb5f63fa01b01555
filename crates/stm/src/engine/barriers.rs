//! Reads and writes: an inline check for a biased lock that the thread has, and a call otherwise.
//!
//! The calls are kept out of the way, but not marked cold: a moving variable takes one each time.
//! They take the log by value and return options, so that all of it stays in registers.
//!
//! Each `unsafe` method here needs the context to be in a transaction, and the variable to be a
//! `TVar` or to outlive it. Those that write also need that no reference from `get` is alive.

use std::cell::Cell;
use std::mem::needs_drop;

use raddle_track::{Access, Word};

use super::{Lane, Running, locks};
use crate::log::Flags;
use crate::scalar::{Bits, Scalar, Value, is_scalar};
use crate::variable::{Key, Variable};
use crate::{StmError, StmResult, unlikely};

impl Lane<'_> {
    #[inline(always)]
    pub(crate) unsafe fn read<T: Clone, H>(self, variable: &Variable<T, H>) -> StmResult<T> {
        let mut log: Running<'_> = self.enter();
        if try_read(&mut log, variable.key()) {
            if is_scalar::<T>() {
                // SAFETY: they are a `T`'s.
                return Ok(unsafe { Value::of(variable).load().into_value() });
            }
            drop(log);
        } else if is_scalar::<T>() {
            unlikely();
            let bits: Bits = read_scalar(log, variable).ok_or(StmError::Failure)?;
            // SAFETY: they were loaded from a `T`, or buffered for one.
            return Ok(unsafe { bits.into_value() });
        } else {
            unlikely();
            lock_for_reading(log, variable.key())?;
        }
        // SAFETY: the read lock keeps other writers out, and our own need the caller's borrow.
        Ok(self.lend(|| unsafe { &*variable.value.get() }.clone()))
    }

    /// The reference may be used until the transaction writes or ends.
    #[inline(always)]
    pub(crate) unsafe fn get<T, H>(self, variable: &Variable<T, H>) -> StmResult<&T> {
        let mut log: Running<'_> = self.enter();
        if try_read(&mut log, variable.key()) {
            drop(log);
        } else {
            unlikely();
            lock_for_reading(log, variable.key())?;
        }
        self.context.lent_in.set(self.public().serial());
        // SAFETY: the read lock keeps other writers out.
        Ok(unsafe { &*variable.value.get() })
    }

    #[inline(always)]
    pub(crate) unsafe fn write<T, H>(self, variable: &Variable<T, H>, value: T) -> StmResult<()> {
        // A failure drops `value`, which must happen after this is gone: locals go first.
        let mut log: Running<'_> = self.enter();
        let locked: bool = log.flags.allow(variable.state.load(), Access::Write);
        if let Some(scalar) = variable.scalar() {
            // SAFETY: `T` is a scalar, and each store has the write lock.
            unsafe {
                let (bits, place): (Bits, Value) = (Bits::of(value), Value::of(variable));
                if !(locked && log.undo.scalars.try_push((scalar, place.load()))) {
                    unlikely();
                    return write_scalar(log, variable, bits);
                }
                place.store(bits);
            }
            return Ok(());
        }
        if !locked {
            unlikely();
            log = lock_for_writing(log, variable.key()).ok_or(StmError::Failure)?;
        }
        // SAFETY: we have the write lock.
        unsafe { put(log, variable, value) };
        Ok(())
    }

    /// A write that takes its value only once it has the lock. If the transaction does nothing
    /// else it cannot fail after that, so the value need not be cloned for another attempt.
    pub(crate) unsafe fn write_last<T, H>(
        self,
        variable: &Variable<T, H>,
        value: &mut Option<T>,
    ) -> StmResult<()> {
        let mut log: Running<'_> = self.enter();
        if !log.flags.allow(variable.state.load(), Access::Write) {
            unlikely();
            log = lock_for_writing(log, variable.key()).ok_or(StmError::Failure)?;
        }
        // SAFETY: we have the write lock.
        unsafe {
            match (value.take(), variable.scalar()) {
                (Some(value), Some(scalar)) => {
                    locks::store(&mut log, scalar, Value::of(variable), Bits::of(value))
                }
                (Some(value), None) => put(log, variable, value),
                (None, _) => {}
            }
        }
        Ok(())
    }

    #[inline(always)]
    pub(crate) unsafe fn update<T: Clone, H, R>(
        self,
        variable: &Variable<T, H>,
        change: impl FnOnce(&mut T) -> R,
    ) -> StmResult<R> {
        // SAFETY: the caller's promise covers the reads and writes. A variable that the undo log
        // covers is write-locked, and a nested `read_atomic` finds its value in that log.
        unsafe {
            if is_scalar::<T>() {
                // Readers with no lock may be loading it, so the closure gets a copy.
                let mut value: T = self.read(variable)?;
                let result: R = change(&mut value);
                return self.write(variable, value).map(|()| result);
            }
            if !self.is_saved(variable.key())? {
                self.write(variable, self.read(variable)?)?;
            }
            Ok(self.lend(|| change(&mut *variable.value.get())))
        }
    }

    #[inline(always)]
    fn is_saved(self, key: Key) -> StmResult<bool> {
        let mut log: Running<'_> = self.enter();
        log.check()?;
        Ok(log.undo.covers(key))
    }

    /// Runs the user's code on a borrowed value. After a panic the loan stays noted, which is safe.
    #[inline(always)]
    pub(super) fn lend<R>(self, borrower: impl FnOnce() -> R) -> R {
        let lent_in: &Cell<u64> = &self.context.lent_in;
        let before: u64 = lent_in.replace(self.public().serial());
        let result: R = borrower();
        lent_in.set(before);
        result
    }
}

#[inline(always)]
fn try_read(log: &mut Running<'_>, key: Key) -> bool {
    let word: Word = key.state().load();
    log.flags.allow(word, Access::Read) && log.reads.try_push(key)
}

#[inline(never)]
fn lock_for_reading(mut log: Running<'_>, key: Key) -> StmResult<()> {
    if locks::lock_quickly_for_reading(&mut log, key) {
        return Ok(());
    }
    locks::lock_for_reading(&mut log, key)
}

#[inline(never)]
fn lock_for_writing(mut log: Running<'_>, key: Key) -> Option<Running<'_>> {
    let locked: bool = locks::lock_quickly_for_writing(&mut log, key)
        || locks::lock_for_writing(&mut log, key).is_ok();
    locked.then_some(log)
}

#[inline(never)]
fn read_scalar<T, H>(mut log: Running<'_>, variable: &Variable<T, H>) -> Option<Bits> {
    if locks::lock_quickly_for_reading(&mut log, variable.key()) {
        return Some(Value::of(variable).load());
    }
    locks::read_scalar(&mut log, Scalar::of(variable)).ok()
}

/// # Safety
///
/// As for `locks::write_scalar`.
#[inline(never)]
unsafe fn write_scalar<T, H>(
    mut log: Running<'_>,
    variable: &Variable<T, H>,
    bits: Bits,
) -> StmResult<()> {
    // SAFETY: the caller's promise, and the store has the write lock.
    unsafe {
        if !locks::lock_quickly_for_writing(&mut log, variable.key()) {
            return locks::write_scalar(&mut log, Scalar::of(variable), bits);
        }
        locks::store(&mut log, Scalar::of(variable), Value::of(variable), bits);
    }
    Ok(())
}

/// # Safety
///
/// The variable is write-locked and not a scalar, and nothing borrows its value.
#[inline(always)]
unsafe fn put<T, H>(mut log: Running<'_>, variable: &Variable<T, H>, value: T) {
    // SAFETY: the caller's promise. The last write fills the hole that `save` leaves.
    unsafe {
        if log.undo.covers(variable.key()) {
            drop(log);
            drop(variable.value.get().replace(value));
        } else {
            log.flags.raise(if needs_drop::<T>() { Flags::CHORES } else { Flags::EXTRAS });
            log.undo.save(variable);
            variable.value.get().write(value);
        }
    }
}
