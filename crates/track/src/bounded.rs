//! A list with room for a fixed number of items. Raddle's runtime compiles this crate with no others.

use core::mem::MaybeUninit;
use core::ops::{Deref, DerefMut};

pub(crate) struct Bounded<T, const N: usize> {
    /// That many items, from the first, are initialised.
    len: usize,
    items: [MaybeUninit<T>; N],
}

impl<T, const N: usize> Bounded<T, N> {
    #[inline]
    pub(crate) fn is_full(&self) -> bool {
        self.len == N
    }

    /// Panics if the list is full.
    #[inline]
    pub(crate) fn push(&mut self, item: T) {
        self.items[self.len].write(item);
        self.len += 1;
    }

    #[inline]
    pub(crate) fn pop(&mut self) -> Option<T> {
        self.len = self.len.checked_sub(1)?;
        // SAFETY: the item was initialised, and no longer counts as such.
        Some(unsafe { self.items[self.len].assume_init_read() })
    }

    /// Keeps the order of the rest.
    #[inline]
    pub(crate) fn remove(&mut self, index: usize) -> Option<T> {
        if index >= self.len {
            return None;
        }
        (index + 1..self.len).for_each(|next| self.swap(next - 1, next));
        self.pop()
    }
}

impl<T, const N: usize> Default for Bounded<T, N> {
    fn default() -> Self {
        Bounded { len: 0, items: [const { MaybeUninit::uninit() }; N] }
    }
}

impl<T, const N: usize> Deref for Bounded<T, N> {
    type Target = [T];
    #[inline]
    fn deref(&self) -> &[T] {
        // SAFETY: those items are initialised.
        unsafe { core::slice::from_raw_parts(self.items.as_ptr().cast(), self.len) }
    }
}

impl<T, const N: usize> DerefMut for Bounded<T, N> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as in `deref`.
        unsafe { core::slice::from_raw_parts_mut(self.items.as_mut_ptr().cast(), self.len) }
    }
}

impl<T, const N: usize> Drop for Bounded<T, N> {
    fn drop(&mut self) {
        while self.pop().is_some() {}
    }
}
