//! A shared handle to a variable on the heap.

use std::any::Any;
use std::fmt;
use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use crate::engine::dispose;
use crate::log::Orphan;
use crate::scalar::is_scalar;
use crate::variable::{Key, Variable};
use crate::{StmResult, Tx, policy, run};

/// A transactional variable. A clone is another handle to the same variable, as with `Arc`.
///
/// The value is dropped with the last handle, or if a transaction is still using it, when that ends.
/// Changes through a `Mutex` or an atomic inside the value are not transactional.
///
/// The value must be `Send` and `Sync`:
///
/// ```compile_fail,E0277
/// raddle_stm::TVar::new(std::cell::Cell::new(0));
/// ```
pub struct TVar<T> {
    variable: NonNull<Variable<T, AtomicU32>>,
    owns: PhantomData<Variable<T, AtomicU32>>,
}

// SAFETY: handles give `&T` to several threads at once, and move and drop the value on any. `new`
// has demanded both `Send` and `Sync` for that, and `T` is invariant. These bounds are only the
// `stm` crate's, which generic code relies on.
unsafe impl<T: Send> Send for TVar<T> {}
// SAFETY: likewise.
unsafe impl<T: Sync> Sync for TVar<T> {}

// A panic undoes its transaction, so it cannot leave a value half changed.
impl<T> UnwindSafe for TVar<T> {}
impl<T> RefUnwindSafe for TVar<T> {}
impl<T> Unpin for TVar<T> {}

// For each `unsafe` block below: a `Tx` shows that its context is in a transaction, a `&mut Tx`
// that no reference from `get` is alive, and a `TVar` stays allocated while a log names it.
impl<T: Send + Sync + 'static> TVar<T> {
    /// A new variable. It may be made inside a transaction.
    #[track_caller]
    pub fn new(value: T) -> TVar<T> {
        let variable: Box<Variable<T, AtomicU32>> =
            Box::new(Variable::new(policy::birth::<T>(), AtomicU32::new(1), value));
        TVar { variable: NonNull::from(Box::leak(variable)), owns: PhantomData }
    }

    /// Borrows the value, with no clone. Any number of such references can be alive at once.
    ///
    /// ```
    /// use raddle_stm::{TVar, atomically};
    ///
    /// let (first, last) = (TVar::new(String::from("Ada")), TVar::new(String::from("King")));
    /// let name = atomically(|tx| Ok(format!("{} {}", first.get(tx)?, last.get(tx)?)));
    /// assert_eq!(name, "Ada King");
    /// ```
    #[inline]
    pub fn get<'a>(&'a self, tx: &'a Tx<'_>) -> StmResult<&'a T> {
        // SAFETY: see above.
        unsafe { tx.lane().get(self.variable()) }
    }

    /// Sets the value.
    #[inline]
    pub fn write(&self, tx: &mut Tx<'_>, value: T) -> StmResult<()> {
        // SAFETY: see above.
        unsafe { tx.lane().write(self.variable(), value) }
    }

    /// Sets the value, as a transaction of its own.
    ///
    /// # Panics
    ///
    /// If called inside a transaction.
    pub fn write_atomic(&self, value: T) {
        run::write_atomic(self.variable(), value);
    }

    /// Whether two handles lead to the same variable.
    pub fn ref_eq(this: &TVar<T>, other: &TVar<T>) -> bool {
        this.variable == other.variable
    }
}

impl<T: Clone + Send + Sync + 'static> TVar<T> {
    /// A clone of the value.
    #[inline]
    pub fn read(&self, tx: &mut Tx<'_>) -> StmResult<T> {
        // SAFETY: see above.
        unsafe { tx.lane().read(self.variable()) }
    }

    /// Sets the value to what `change` makes of it.
    #[inline]
    pub fn modify<F: FnOnce(T) -> T>(&self, tx: &mut Tx<'_>, change: F) -> StmResult<()> {
        let value: T = self.read(tx)?;
        self.write(tx, change(value))
    }

    /// Sets the value, and gives the one before.
    #[inline]
    pub fn replace(&self, tx: &mut Tx<'_>, value: T) -> StmResult<T> {
        let old: T = self.read(tx)?;
        self.write(tx, value).map(|()| old)
    }

    /// Changes the value in place. A transaction clones it once, so that it can be undone.
    ///
    /// ```
    /// use raddle_stm::{TVar, atomically};
    ///
    /// let stack = TVar::new(vec![1, 2]);
    /// assert_eq!(atomically(|tx| stack.update(tx, Vec::pop)), Some(2));
    /// ```
    #[inline]
    pub fn update<R>(&self, tx: &mut Tx<'_>, change: impl FnOnce(&mut T) -> R) -> StmResult<R> {
        // SAFETY: see above.
        unsafe { tx.lane().update(self.variable(), change) }
    }

    /// A clone of the last committed value. It waits for a transaction that is writing the variable.
    ///
    /// Inside a transaction it is no part of that transaction, and does not see its writes. If
    /// it has to wait while an older transaction is waiting for this one, the attempt is lost. Once
    /// the body has borrowed a value, as by [`TVar::get`] or a collection, that unwinds it: a
    /// `Mutex` that it holds is poisoned, and with `panic = "abort"` the process ends. So prefer
    /// [`TVar::read`] there.
    #[inline]
    pub fn read_atomic(&self) -> T {
        run::read_atomic(self.variable())
    }

    /// [`TVar::read_atomic`], in the form that the `stm` crate also offers.
    pub fn read_ref_atomic(&self) -> Arc<dyn Any + Send + Sync> {
        Arc::new(self.read_atomic())
    }
}

impl<T> TVar<T> {
    #[inline(always)]
    fn variable(&self) -> &Variable<T, AtomicU32> {
        // SAFETY: this handle keeps it allocated.
        unsafe { self.variable.as_ref() }
    }

    /// # Safety
    ///
    /// `key` came from `new`'s box, and nothing refers to it.
    unsafe fn free(key: Key) {
        // SAFETY: the caller's promise.
        drop(unsafe { Box::from_raw(key.as_raw::<T, AtomicU32>()) });
    }
}

impl<T> Clone for TVar<T> {
    #[inline]
    fn clone(&self) -> TVar<T> {
        // It has no partner: passing the handle to another thread orders it.
        if self.variable().handles.fetch_add(1, Ordering::Relaxed) > u32::MAX / 2 {
            // Unwinding would leave other threads free to wrap the count.
            std::process::abort();
        }
        TVar { variable: self.variable, owns: PhantomData }
    }
}

impl<T> Drop for TVar<T> {
    #[inline]
    fn drop(&mut self) {
        let handles: &AtomicU32 = &self.variable().handles;
        // Pairs with the same operation on every other handle.
        if handles.fetch_sub(1, Ordering::AcqRel) == 1 {
            let key: Key = Key::from_raw(self.variable);
            // SAFETY: this was the last handle. `new` made sure that the value may be dropped
            // later, and on another thread.
            unsafe { dispose(Orphan { key, is_scalar: is_scalar::<T>(), free: Self::free }) };
        }
    }
}

impl<T: Default + Send + Sync + 'static> Default for TVar<T> {
    #[track_caller]
    fn default() -> TVar<T> {
        TVar::new(T::default())
    }
}

/// Shows the last committed value, or `<locked>` if a writer keeps it for a tenth of a second.
impl<T: fmt::Debug + Clone + Send + Sync + 'static> fmt::Debug for TVar<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        run::debug("TVar", self.variable(), formatter)
    }
}
