//! A variable that lives inside the user's own data.

use std::fmt;
use std::panic::RefUnwindSafe;

use raddle_track::Word;

use crate::variable::Variable;
use crate::{StmResult, Tx, policy, run};

/// A transactional variable with no allocation of its own, for structs, arrays and statics.
///
/// A transaction borrows each cell that it uses until it has ended, so the value may borrow too.
/// The methods are those of [`TVar`](crate::TVar).
///
/// ```
/// use raddle_stm::{StmResult, TCell, Tx, atomically};
///
/// struct Account<'a> {
///     holder: TCell<&'a str>,
///     balance: TCell<i64>,
/// }
///
/// fn pay<'env>(tx: &mut Tx<'env>, to: &'env Account, amount: i64) -> StmResult<usize> {
///     to.balance.modify(tx, |balance| balance + amount)?;
///     Ok(to.holder.get(tx)?.len())
/// }
///
/// let name = String::from("Ada");
/// let account = Account { holder: TCell::new(&name), balance: TCell::new(0) };
/// assert_eq!(atomically(|tx| pay(tx, &account, 5)), 3);
/// assert_eq!(account.balance.into_inner(), 5);
/// ```
///
/// Threads can share it only if the value is `Send` and `Sync`:
///
/// ```compile_fail,E0277
/// fn share(_: impl Sync) {}
/// share(raddle_stm::TCell::new(std::cell::Cell::new(0)));
/// ```
///
/// ```compile_fail,E0277
/// fn share(_: impl Sync) {}
/// share(raddle_stm::TCell::new(std::sync::Mutex::new(0).lock().unwrap()));
/// ```
pub struct TCell<T>(Variable<T, ()>);

// SAFETY: a shared cell gives `&T` to several threads at once, and moves the value between them.
unsafe impl<T: Send + Sync> Sync for TCell<T> {}

// A panic undoes its transaction, so it cannot leave a value half changed.
impl<T> RefUnwindSafe for TCell<T> {}

// For each `unsafe` block below: a `Tx` shows that its context is in a transaction, a `&mut Tx`
// that no reference from `get` is alive, and `'env` that the cell stays put until the end.
impl<T> TCell<T> {
    /// A new cell.
    #[track_caller]
    #[inline]
    pub fn new(value: T) -> TCell<T> {
        TCell(Variable::new(policy::birth::<T>(), (), value))
    }

    /// A new cell for a `static`. It cannot learn from others that the same line has made.
    pub const fn const_new(value: T) -> TCell<T> {
        TCell(Variable::new(Word::UNOWNED, (), value))
    }

    /// The value, with no transaction.
    #[inline]
    pub fn into_inner(self) -> T {
        self.0.value.into_inner()
    }

    /// The value, with no transaction.
    #[inline]
    pub fn get_mut(&mut self) -> &mut T {
        self.0.value.get_mut()
    }

    /// Borrows the value, with no clone. Any number of such references can be alive at once.
    #[inline]
    pub fn get<'a, 'env>(&'env self, tx: &'a Tx<'env>) -> StmResult<&'a T> {
        // SAFETY: see above.
        unsafe { tx.lane().get(&self.0) }
    }

    /// Sets the value.
    #[inline]
    pub fn write<'env>(&'env self, tx: &mut Tx<'env>, value: T) -> StmResult<()> {
        // SAFETY: see above.
        unsafe { tx.lane().write(&self.0, value) }
    }

    /// Sets the value, as a transaction of its own.
    ///
    /// # Panics
    ///
    /// If called inside a transaction.
    pub fn write_atomic(&self, value: T) {
        run::write_atomic(&self.0, value);
    }
}

impl<T: Clone> TCell<T> {
    /// A clone of the value.
    #[inline]
    pub fn read<'env>(&'env self, tx: &mut Tx<'env>) -> StmResult<T> {
        // SAFETY: see above.
        unsafe { tx.lane().read(&self.0) }
    }

    /// Sets the value to what `change` makes of it.
    #[inline]
    pub fn modify<'env>(
        &'env self,
        tx: &mut Tx<'env>,
        change: impl FnOnce(T) -> T,
    ) -> StmResult<()> {
        let value: T = self.read(tx)?;
        self.write(tx, change(value))
    }

    /// Sets the value, and gives the one before.
    #[inline]
    pub fn replace<'env>(&'env self, tx: &mut Tx<'env>, value: T) -> StmResult<T> {
        let old: T = self.read(tx)?;
        self.write(tx, value).map(|()| old)
    }

    /// Changes the value in place. A transaction clones it once, so that it can be undone.
    #[inline]
    pub fn update<'env, R>(
        &'env self,
        tx: &mut Tx<'env>,
        change: impl FnOnce(&mut T) -> R,
    ) -> StmResult<R> {
        // SAFETY: see above.
        unsafe { tx.lane().update(&self.0, change) }
    }

    /// A clone of the last committed value. It waits for a transaction that is writing the cell.
    ///
    /// Inside a transaction it is no part of that transaction: see
    /// [`TVar::read_atomic`](crate::TVar::read_atomic).
    #[inline]
    pub fn read_atomic(&self) -> T {
        run::read_atomic(&self.0)
    }
}

impl<T: Default> Default for TCell<T> {
    #[track_caller]
    fn default() -> TCell<T> {
        TCell::new(T::default())
    }
}

/// Shows the last committed value, or `<locked>` if a writer keeps it for a tenth of a second.
impl<T: fmt::Debug + Clone> fmt::Debug for TCell<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        run::debug("TCell", &self.0, formatter)
    }
}
