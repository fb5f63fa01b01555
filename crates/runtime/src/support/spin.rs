//! Locks for short critical sections. Threads may outnumber cores, so waiters soon give way.

use crate::platform::system;
use core::cell::UnsafeCell;
use core::ops::{Deref, DerefMut};
use core::sync::atomic::{AtomicBool, AtomicU32, Ordering};

/// Waits a little longer each time.
#[derive(Default)]
pub struct Backoff(u32);

impl Backoff {
    pub fn has_waited_seconds(&self) -> bool {
        self.0 > 20_000
    }

    #[cold]
    pub fn wait(&mut self) {
        self.0 = self.0.saturating_add(1);
        match self.0 {
            ..40 => core::hint::spin_loop(),
            40..200 => system::yield_now(),
            // Yielding never lets a holder of lower real-time priority run.
            _ => system::sleep_micros(50),
        }
    }
}

/// A lock that guards fields beside it. All zeroes is unlocked.
pub struct RawLock(AtomicBool);

pub struct RawGuard<'a>(&'a RawLock);

impl RawLock {
    pub const fn new() -> Self {
        RawLock(AtomicBool::new(false))
    }

    /// Locking is a full fence.
    #[inline]
    pub fn lock(&self) -> RawGuard<'_> {
        if self.0.swap(true, Ordering::SeqCst) {
            self.contend();
        }
        RawGuard(self)
    }

    #[inline(always)]
    pub fn try_lock(&self) -> Option<RawGuard<'_>> {
        if self.0.swap(true, Ordering::SeqCst) { None } else { Some(RawGuard(self)) }
    }

    #[cold]
    fn contend(&self) {
        let mut backoff: Backoff = Backoff::default();
        // Relaxed: only a hint; the swap acquires.
        while self.0.load(Ordering::Relaxed) || self.0.swap(true, Ordering::SeqCst) {
            backoff.wait();
        }
    }
}

impl Drop for RawGuard<'_> {
    #[inline]
    fn drop(&mut self) {
        // Release: pairs with the swap in `lock`.
        self.0.0.store(false, Ordering::Release);
    }
}

/// A value behind a [`RawLock`].
pub struct Spin<T> {
    lock: RawLock,
    value: UnsafeCell<T>,
}

// SAFETY: the value is reached only through a guard, and there is one guard at a time.
unsafe impl<T: Send> Sync for Spin<T> {}

pub struct Guard<'a, T> {
    value: &'a mut T,
    _held: RawGuard<'a>,
}

impl<T> Spin<T> {
    pub const fn new(value: T) -> Self {
        Spin { lock: RawLock::new(), value: UnsafeCell::new(value) }
    }

    pub fn lock(&self) -> Guard<'_, T> {
        let held: RawGuard<'_> = self.lock.lock();
        // SAFETY: the lock is held for as long as the reference lives.
        Guard { value: unsafe { &mut *self.value.get() }, _held: held }
    }

    /// Forgets the old value, which a thread that did not survive may have been changing.
    ///
    /// # Safety
    ///
    /// The process has one thread, which has no guard of this.
    pub unsafe fn replace_after_fork(&self, value: T) {
        // SAFETY: the caller's promise.
        unsafe {
            self.value.get().write(value);
            self.unlock_after_fork();
        }
    }

    /// # Safety
    ///
    /// As for [`Spin::replace_after_fork`], and the value is whole at every moment of a change.
    pub unsafe fn unlock_after_fork(&self) {
        self.lock.0.store(false, Ordering::SeqCst);
    }
}

impl<T> Deref for Guard<'_, T> {
    type Target = T;
    fn deref(&self) -> &T {
        self.value
    }
}

impl<T> DerefMut for Guard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        self.value
    }
}

/// A 31-bit value with a lock in its top bit. All zeroes is zero, unlocked.
pub struct LockedWord(AtomicU32);

impl LockedWord {
    const LOCKED: u32 = 1 << 31;

    /// Returns the value. Locking is a full fence.
    #[inline(always)]
    pub fn lock(&self) -> u32 {
        let value: u32 = self.peek();
        if self.try_lock(value) { value } else { self.contend() }
    }

    /// Locks the word if it is unlocked and holds `value`.
    #[inline(always)]
    pub fn try_lock(&self, value: u32) -> bool {
        self.0
            .compare_exchange(value, value | Self::LOCKED, Ordering::SeqCst, Ordering::SeqCst)
            .is_ok()
    }

    #[cold]
    fn contend(&self) -> u32 {
        let mut backoff: Backoff = Backoff::default();
        loop {
            let value: u32 = self.peek();
            if !self.is_locked() && self.try_lock(value) {
                return value;
            }
            backoff.wait();
        }
    }

    /// Changes the value while the lock is held.
    #[inline(always)]
    pub fn publish(&self, value: u32) {
        // Release: pairs with `peek`.
        self.0.store(value | Self::LOCKED, Ordering::Release);
    }

    #[inline(always)]
    pub fn unlock(&self, value: u32) {
        // Release: pairs with `lock`, `peek` and `is_locked`.
        self.0.store(value, Ordering::Release);
    }

    /// The value, locked or not.
    #[inline(always)]
    pub fn peek(&self) -> u32 {
        self.0.load(Ordering::SeqCst) & !Self::LOCKED
    }

    #[inline(always)]
    pub fn is_locked(&self) -> bool {
        self.0.load(Ordering::SeqCst) & Self::LOCKED != 0
    }

    /// Zero and unlocked.
    #[inline(always)]
    pub fn is_zero(&self) -> bool {
        self.0.load(Ordering::SeqCst) == 0
    }
}
