//! Eager versioning: the values that a transaction has overwritten.
//!
//! Invariant: a variable that the transaction has written has a record in each nested scope that
//! wrote it, and the first of these holds the value from before that scope.
//!
//! A scalar gets a record at every write, which is quicker than looking for one. Any other value
//! gets one *entry* in a scope, and its stamp gives the place of the newest. An entry owns a value,
//! which is the old one until the entry is undone and the abandoned one afterwards. So rolling back
//! runs none of the user's code, and every value is dropped once, by `drop_values`.
//!
//! Accesses to stamps have no partners: the write lock orders a writer's, and any other value is
//! harmless, since it counts only if its entry points back.

use std::alloc::{Layout, handle_alloc_error};
use std::cell::UnsafeCell;
use std::mem::{MaybeUninit, replace};
use std::sync::atomic::Ordering;

use bumpalo::Bump;

use super::trail::{Keyed, Trail};
use crate::scalar::{Bits, Scalar};
use crate::variable::{Key, Variable};

/// A larger arena is not kept for the next transaction.
const KEPT_BYTES: usize = 1 << 20;
/// Keeps every place within a stamp's 32 bits.
const MOST_ENTRIES: usize = 1 << 30;

#[derive(Default)]
#[repr(C)]
pub(crate) struct UndoLog {
    pub(crate) scalars: Trail<(Scalar, Bits)>,
    entries: Vec<Entry>,
    /// The entries below this belong to enclosing scopes.
    floor: usize,
    undone: Vec<Entry>,
    arena: Bump,
}

// SAFETY: other threads look only at keys. The values, which need not be `Send`, are touched by the
// transaction's thread alone, and are gone before the log passes to another.
unsafe impl Send for UndoLog {}

/// The start of a nested scope.
#[derive(Clone, Copy)]
pub(crate) struct Mark {
    length: usize,
    floor: usize,
    scalars: usize,
    scalar_floor: usize,
}

impl Keyed for (Scalar, Bits) {
    fn key(self) -> Key {
        self.0.key()
    }
}

struct Entry {
    key: Key,
    handler: unsafe fn(&Entry, Task),
    /// The value if it fits, and otherwise a pointer into the arena. It is a cell because a nested
    /// `read_atomic` may be cloning the value while this thread or another searches the entries.
    saved: UnsafeCell<MaybeUninit<u64>>,
    earlier_stamp: u32,
}

#[derive(Clone, Copy)]
enum Task {
    Swap,
    Drop,
}

const fn fits<T>() -> bool {
    size_of::<T>() <= size_of::<u64>() && align_of::<T>() <= align_of::<u64>()
}

impl Entry {
    /// # Safety
    ///
    /// The entry was made for a `T`.
    #[inline(always)]
    unsafe fn value<T>(&self) -> *mut T {
        let saved: *mut u64 = self.saved.get().cast();
        // SAFETY: `save` left a pointer here if the value does not fit.
        if fits::<T>() { saved.cast() } else { unsafe { saved.cast::<*mut T>().read() } }
    }

    /// # Safety
    ///
    /// The entry was made for a `Variable<T, H>`, and still owns its value. For `Swap`, the
    /// variable is write-locked and nothing borrows its value.
    unsafe fn handle<T, H>(&self, task: Task) {
        // SAFETY: the caller's promise. `Drop` does not follow the key, which may dangle by then.
        unsafe {
            let saved: *mut T = self.value();
            match task {
                Task::Drop => saved.drop_in_place(),
                Task::Swap => std::ptr::swap(saved, (*self.key.as_raw::<T, H>()).value.get()),
            }
        }
    }
}

impl UndoLog {
    #[inline(always)]
    fn place_of(&self, key: Key) -> Option<usize> {
        let stamp: usize = key.stamp().load(Ordering::Relaxed) as usize;
        self.entries.get(stamp).is_some_and(|entry| entry.key == key).then_some(stamp)
    }

    pub(crate) fn has_written(&mut self, key: Key) -> bool {
        self.place_of(key).is_some() || self.scalars.contains(key)
    }

    /// Whether the innermost scope has saved the variable already.
    #[inline(always)]
    pub(crate) fn covers(&self, key: Key) -> bool {
        self.place_of(key).is_some_and(|place| place >= self.floor)
    }

    /// Moves a value that is not a scalar into a new entry.
    ///
    /// # Safety
    ///
    /// The variable is write-locked and nothing borrows its value. The caller gives it a new value
    /// before anything else looks at it, and calls `drop_values` later if it needs dropping.
    #[inline(always)]
    pub(crate) unsafe fn save<T, H>(&mut self, variable: &Variable<T, H>) {
        let key: Key = variable.key();
        if self.entries.len() == self.entries.capacity() {
            self.grow();
        }
        let entry: Entry = Entry {
            key,
            handler: Entry::handle::<T, H>,
            saved: UnsafeCell::new(MaybeUninit::uninit()),
            earlier_stamp: key.stamp().load(Ordering::Relaxed),
        };
        let place: usize = self.entries.len();
        // SAFETY: a pointer fits in `saved`, the value's new home is made for it, and the vector
        // has room.
        unsafe {
            if !fits::<T>() {
                entry.saved.get().cast::<*mut u8>().write(self.allocate(Layout::new::<T>()));
            }
            entry.value::<T>().write(variable.value.get().read());
            self.entries.as_mut_ptr().add(place).write(entry);
            self.entries.set_len(place + 1);
        }
        key.stamp().store(place as u32, Ordering::Relaxed);
    }

    #[cold]
    fn grow(&mut self) {
        if self.entries.len() >= MOST_ENTRIES {
            handle_alloc_error(Layout::for_value(self.entries.as_slice()));
        }
        self.entries.reserve(1);
    }

    /// Does not panic, since a panic hook is the user's code.
    #[inline]
    fn allocate(&self, layout: Layout) -> *mut u8 {
        self.arena.try_alloc_layout(layout).unwrap_or_else(|_| handle_alloc_error(layout)).as_ptr()
    }

    /// The value that the variable had before the transaction. It stays until the next write.
    pub(crate) fn committed<T, H>(&self, variable: &Variable<T, H>) -> Option<*const T> {
        let key: Key = variable.key();
        if let Some((_, bits)) = self.scalars.as_slice().iter().find(|record| record.key() == key) {
            return Some(std::ptr::from_ref(bits).cast());
        }
        let newest: usize = self.place_of(key)?;
        let oldest: &Entry = self.entries[..=newest].iter().find(|entry| entry.key == key)?;
        // SAFETY: the entry is this variable's.
        Some(unsafe { oldest.value::<T>() })
    }

    #[inline]
    pub(crate) fn keys(&self) -> impl Iterator<Item = Key> {
        self.entries.iter().map(|entry| entry.key).chain(self.scalars.keys())
    }

    /// Whether any write may have changed a value.
    pub(crate) fn has_changes(&self) -> bool {
        !self.entries.is_empty()
            || self.scalars.as_slice().iter().any(|&(scalar, old)| scalar.value().load() != old)
    }

    pub(crate) fn open_scope(&mut self) -> Mark {
        let length: usize = self.entries.len();
        let scalars: usize = self.scalars.len();
        let floor: usize = replace(&mut self.floor, length);
        Mark { length, floor, scalars, scalar_floor: replace(&mut self.scalars.floor, scalars) }
    }

    pub(crate) fn close_scope(&mut self, mark: Mark) {
        self.floor = mark.floor;
        self.scalars.floor = mark.scalar_floor;
    }

    /// Undoes the writes since `mark`, or all of them, and names each variable.
    ///
    /// # Safety
    ///
    /// Nothing borrows those variables' values.
    pub(crate) unsafe fn roll_back(&mut self, mark: Option<Mark>, mut each: impl FnMut(Key)) {
        while let Some((scalar, bits)) = self.scalars.pop_above(mark.map_or(0, |mark| mark.scalars))
        {
            // SAFETY: a variable stays write-locked while it has a record.
            unsafe { scalar.value().store(bits) };
            each(scalar.key());
        }
        let length: usize = mark.map_or(0, |mark| mark.length).min(self.entries.len());
        for entry in self.entries.drain(length..).rev() {
            // SAFETY: a variable stays write-locked while it has an entry.
            unsafe { (entry.handler)(&entry, Task::Swap) };
            entry.key.stamp().store(entry.earlier_stamp, Ordering::Relaxed);
            each(entry.key);
            self.undone.push(entry);
        }
    }

    /// Empties a log in which no value needs dropping and nothing was undone.
    #[inline(always)]
    pub(crate) fn forget(&mut self) {
        self.scalars.clear();
        if !self.entries.is_empty() {
            self.entries.clear();
            self.reset_arena();
        }
    }

    #[inline]
    fn reset_arena(&mut self) {
        if self.arena.allocated_bytes() > KEPT_BYTES {
            self.arena = Bump::new();
        }
        self.arena.reset();
    }

    /// Drops every saved value, even if some of them panic, and leaves the log empty.
    pub(crate) fn drop_values(&mut self) {
        struct Rest<'a>(&'a mut UndoLog);
        impl Drop for Rest<'_> {
            fn drop(&mut self) {
                self.0.drop_values();
            }
        }
        self.scalars.clear();
        while let Some(entry) = self.entries.pop().or_else(|| self.undone.pop()) {
            let rest: Rest<'_> = Rest(self);
            // SAFETY: the entry owned its value, and has left the log.
            unsafe { (entry.handler)(&entry, Task::Drop) };
            std::mem::forget(rest);
        }
        self.reset_arena();
    }
}
