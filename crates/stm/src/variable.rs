//! A variable's layout, and the untyped pointers to it that the logs keep.

use std::cell::UnsafeCell;
use std::ptr::NonNull;
use std::sync::atomic::AtomicU32;

use raddle_track::{ObjectId, State, Word};

/// A value behind twelve bytes of header. `H` is a `TVar`'s count of handles, or nothing.
#[repr(C)]
pub(crate) struct Variable<T, H> {
    pub(crate) state: State,
    /// Unless the value is a scalar, the place of its newest entry in its writer's undo log. It is
    /// never cleared, so it means something only if that entry points back here.
    stamp: AtomicU32,
    pub(crate) handles: H,
    pub(crate) value: UnsafeCell<T>,
}

impl<T, H> Variable<T, H> {
    #[inline]
    pub(crate) const fn new(word: Word, handles: H, value: T) -> Variable<T, H> {
        let value: UnsafeCell<T> = UnsafeCell::new(value);
        Variable { state: State::with(word), stamp: AtomicU32::new(0), handles, value }
    }

    #[inline(always)]
    pub(crate) fn key(&self) -> Key {
        Key(NonNull::from(self).cast())
    }
}

/// A variable of any type.
///
/// A key may be followed only while its variable is alive. So the engine follows it only while it
/// has the borrow that the key came from, or finds it in a running transaction's log. A `TCell` is
/// borrowed until the transaction ends, and a `TVar` that is in a log is not freed (see `dispose`).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Key(NonNull<u8>);

// SAFETY: a key gives other threads only the header, which is atomic.
unsafe impl Send for Key {}

impl Key {
    pub(crate) fn from_raw<T, H>(variable: NonNull<Variable<T, H>>) -> Key {
        Key(variable.cast())
    }

    #[inline(always)]
    pub(crate) fn as_raw<T, H>(self) -> *mut Variable<T, H> {
        self.0.as_ptr().cast()
    }

    #[inline(always)]
    pub(crate) fn id(self) -> ObjectId {
        ObjectId(self.0.addr().get())
    }

    #[inline(always)]
    pub(crate) fn state(&self) -> &State {
        // SAFETY: the variable is alive, and starts with its state.
        unsafe { self.0.cast().as_ref() }
    }

    /// Only the holder of the write lock stores to it, and that lock orders the accesses.
    #[inline(always)]
    pub(crate) fn stamp(&self) -> &AtomicU32 {
        // SAFETY: the variable is alive, and `repr(C)` puts the stamp here whatever follows it.
        unsafe { self.0.add(std::mem::offset_of!(Variable<(), ()>, stamp)).cast().as_ref() }
    }
}
