//! A growable array in pages of its own.

use crate::platform::system;
use crate::support::message;
use core::fmt;
use core::ops::{Deref, DerefMut};
use core::ptr::NonNull;

/// All zeroes is an empty list.
pub struct List<T: Copy> {
    items: Option<NonNull<T>>,
    len: usize,
    bytes: usize,
}

// SAFETY: the list owns its items.
unsafe impl<T: Copy + Send> Send for List<T> {}

impl<T: Copy> List<T> {
    pub const fn new() -> Self {
        List { items: None, len: 0, bytes: 0 }
    }

    #[inline]
    pub fn push(&mut self, item: T) {
        if (self.len + 1) * size_of::<T>() > self.bytes {
            self.grow();
        }
        // SAFETY: there is room for one more item.
        unsafe { self.start().add(self.len).write(item) };
        self.len += 1;
    }

    pub fn extend(&mut self, items: &[T]) {
        items.iter().for_each(|&item| self.push(item));
    }

    pub fn insert(&mut self, index: usize, item: T) {
        self.push(item);
        let last: usize = self.len - 1;
        if index < last {
            self.copy_within(index..last, index + 1);
            self[index] = item;
        }
    }

    pub fn pop(&mut self) -> Option<T> {
        let last: T = *self.last()?;
        self.len -= 1;
        Some(last)
    }

    pub fn remove(&mut self, index: usize) -> T {
        let item: T = self[index];
        if index + 1 < self.len {
            self.copy_within(index + 1.., index);
        }
        self.len -= 1;
        item
    }

    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }

    pub fn leak(self) -> &'static [T] {
        let list: core::mem::ManuallyDrop<Self> = core::mem::ManuallyDrop::new(self);
        // SAFETY: the pages are never unmapped, and nothing else can reach them.
        unsafe { core::slice::from_raw_parts(list.start(), list.len) }
    }

    fn start(&self) -> *mut T {
        self.items.unwrap_or(NonNull::dangling()).as_ptr()
    }

    #[cold]
    fn grow(&mut self) {
        let bytes: usize = (self.bytes * 2).max(size_of::<T>().next_multiple_of(system::PAGE));
        let start: Option<usize> = match self.items {
            None => system::map(bytes),
            // SAFETY: the list owns these pages, and `&mut self` excludes references into them.
            Some(items) => unsafe { system::remap(items.as_ptr() as usize, self.bytes, bytes) },
        };
        self.items = NonNull::new(start.unwrap_or_else(|| message::exhausted("memory")) as *mut T);
        self.bytes = bytes;
    }
}

impl<T: Copy> Drop for List<T> {
    fn drop(&mut self) {
        if let Some(items) = self.items {
            // SAFETY: the list owns these pages.
            unsafe { system::unmap(items.as_ptr() as usize, self.bytes) };
        }
    }
}

impl<T: Copy> Deref for List<T> {
    type Target = [T];
    #[inline]
    fn deref(&self) -> &[T] {
        // SAFETY: the first `len` items are initialised.
        unsafe { core::slice::from_raw_parts(self.start(), self.len) }
    }
}

impl<T: Copy> DerefMut for List<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as in `deref`.
        unsafe { core::slice::from_raw_parts_mut(self.start(), self.len) }
    }
}

impl fmt::Write for List<u8> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.extend(text.as_bytes());
        Ok(())
    }
}

impl List<u8> {
    /// Lets `write!` append without a result: a list never refuses text.
    pub fn write_fmt(&mut self, text: fmt::Arguments<'_>) {
        let _ = fmt::Write::write_fmt(self, text);
    }
}
