//! Arrays at fixed addresses in the runtime's reservation. They start zeroed and never move, so a
//! stale index reads old data but never faults.

use crate::platform::layout::Area;
use crate::support::message;
use core::marker::PhantomData;
use core::sync::atomic::{AtomicU8, AtomicU32, AtomicU64, AtomicUsize, Ordering};

/// # Safety
///
/// All zeroes must be a valid value of the type.
pub unsafe trait Zeroed: Sync + 'static {}

// SAFETY: an integer.
unsafe impl Zeroed for AtomicU8 {}
// SAFETY: an integer.
unsafe impl Zeroed for AtomicU32 {}
// SAFETY: an integer.
unsafe impl Zeroed for AtomicU64 {}
// SAFETY: every element is valid when zeroed.
unsafe impl<T: Zeroed, const N: usize> Zeroed for [T; N] {}

/// A view of an [`Area`]. Nothing may use one before the reservation is made.
pub struct Table<T> {
    start: usize,
    len: usize,
    items: PhantomData<T>,
}

impl<T: Zeroed> Table<T> {
    /// # Safety
    ///
    /// No other type may view the area.
    pub const unsafe fn new(area: Area, len: usize) -> Self {
        assert!(len.is_power_of_two() && len * size_of::<T>() <= area.bytes);
        Table { start: area.start, len, items: PhantomData }
    }

    /// The index wraps, which keeps wild addresses and stale ids inside the table.
    #[inline(always)]
    pub fn get(&self, index: usize) -> &'static T {
        // SAFETY: the element is inside the area, which stays mapped and holds only `T`s.
        unsafe { &*(self.start as *const T).add(index & (self.len - 1)) }
    }

    #[inline]
    pub fn slice(&self, first: usize, end: usize) -> &'static [T] {
        assert!(first <= end && end <= self.len);
        // SAFETY: as in `get`.
        unsafe { core::slice::from_raw_parts((self.start as *const T).add(first), end - first) }
    }
}

/// Hands out indices that were never used.
pub struct Fresh {
    next: AtomicUsize,
    limit: usize,
    what: &'static str,
}

impl Fresh {
    pub const fn new(first: usize, limit: usize, what: &'static str) -> Self {
        Fresh { next: AtomicUsize::new(first), limit, what }
    }

    /// Returns the first of `count` consecutive indices.
    pub fn take(&self, count: usize) -> u32 {
        let first: usize = self.next.fetch_add(count, Ordering::SeqCst);
        if first + count > self.limit {
            message::exhausted(self.what);
        }
        first as u32
    }

    pub fn end(&self) -> usize {
        self.next.load(Ordering::SeqCst).min(self.limit)
    }
}
