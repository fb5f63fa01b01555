//! Primitives of one word at most, which can be read while another thread writes them.

use std::any::TypeId;
use std::mem::offset_of;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicU8, AtomicU16, AtomicU32, AtomicU64, Ordering};

use crate::variable::{Key, Variable};

/// Whether `T` is a primitive of one word at most. Those have no padding and no code of the user's,
/// so they alone can be copied while another thread writes them.
#[inline(always)]
pub(crate) fn is_scalar<T>() -> bool {
    macro_rules! any_of {
        ($($type:ty),*) => { false $(|| typeid::of::<T>() == TypeId::of::<$type>())* };
    }
    size_of::<T>() <= 8
        && size_of::<T>() == align_of::<T>()
        && any_of!(u64, i64, usize, u32, i32, f64, bool, isize, f32, u16, i16, u8, i8, char)
}

/// A variable whose type [`is_scalar`]. Every store to one goes through here, so a load needs no
/// lock. It is followed under the same rule as a [`Key`].
///
/// It is the key plus a tag in the three bits that alignment leaves free: the logarithm of the
/// value's size, and whether the value is at the later of its two possible offsets.
#[derive(Clone, Copy)]
pub(crate) struct Scalar(*mut u8);

const SIZE_TAG: usize = 3;
const LATE_TAG: usize = 4;
const EARLY_OFFSET: usize = offset_of!(Variable<u8, ()>, value);
const LATE_OFFSET: usize = EARLY_OFFSET + LATE_TAG;

// SAFETY: it gives only atomic access to a primitive.
unsafe impl Send for Scalar {}

/// A scalar's bytes, at the start of a word.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(transparent)]
pub(crate) struct Bits(u64);

impl Bits {
    /// # Safety
    ///
    /// `T` is a scalar.
    #[inline(always)]
    pub(crate) unsafe fn of<T>(value: T) -> Bits {
        let mut bits: Bits = Bits(0);
        // SAFETY: a scalar fits, and leaves no byte uninitialised.
        unsafe { (&raw mut bits).cast::<T>().write(value) };
        bits
    }

    /// # Safety
    ///
    /// These are the bits of a `T`.
    #[inline(always)]
    pub(crate) unsafe fn into_value<T>(self) -> T {
        // SAFETY: the caller's promise.
        unsafe { (&raw const self).cast::<T>().read() }
    }
}

impl<T, H> Variable<T, H> {
    /// The value as a [`Scalar`], if its type is one. This folds to a constant.
    #[inline(always)]
    pub(crate) fn scalar(&self) -> Option<Scalar> {
        is_scalar::<T>().then(|| Scalar::of(self))
    }
}

impl Scalar {
    #[inline(always)]
    pub(crate) fn of<T, H>(variable: &Variable<T, H>) -> Scalar {
        let offset: usize = offset_of!(Variable<T, H>, value);
        assert!(is_scalar::<T>() && (offset == EARLY_OFFSET || offset == LATE_OFFSET));
        let tag: usize = offset - EARLY_OFFSET + size_of::<T>().ilog2() as usize;
        Scalar(std::ptr::from_ref(variable).cast::<u8>().cast_mut().wrapping_add(tag))
    }

    #[inline(always)]
    pub(crate) fn key(self) -> Key {
        let start: *mut u8 = self.0.wrapping_sub(self.0.addr() & (SIZE_TAG | LATE_TAG));
        // SAFETY: it came from a reference.
        Key::from_raw::<(), ()>(unsafe { NonNull::new_unchecked(start.cast()) })
    }

    #[inline(always)]
    pub(crate) fn value(self) -> Value {
        let size_tag: usize = self.0.addr() & SIZE_TAG;
        Value {
            address: self.0.wrapping_sub(size_tag).wrapping_add(EARLY_OFFSET),
            size: 1 << size_tag,
        }
    }
}

/// Where a scalar's value is. Made straight from a variable, its size is a constant.
#[derive(Clone, Copy)]
pub(crate) struct Value {
    address: *mut u8,
    size: usize,
}

impl Value {
    #[inline(always)]
    pub(crate) fn of<T, H>(variable: &Variable<T, H>) -> Value {
        assert!(is_scalar::<T>());
        Value { address: variable.value.get().cast(), size: size_of::<T>() }
    }

    /// Acquires from `store`, so a reader with no lock that sees a value sees its writer's lock too.
    #[inline(always)]
    pub(crate) fn load(self) -> Bits {
        const ORDER: Ordering = Ordering::Acquire;
        // SAFETY: the value is alive and aligned, and is written only atomically and at this size.
        unsafe {
            match self.size {
                1 => Bits::of(AtomicU8::from_ptr(self.address).load(ORDER)),
                2 => Bits::of(AtomicU16::from_ptr(self.address.cast()).load(ORDER)),
                4 => Bits::of(AtomicU32::from_ptr(self.address.cast()).load(ORDER)),
                _ => Bits::of(AtomicU64::from_ptr(self.address.cast()).load(ORDER)),
            }
        }
    }

    /// Releases to `load`.
    ///
    /// # Safety
    ///
    /// The caller has the write lock, nothing borrows the value, and `bits` are of its type.
    #[inline(always)]
    pub(crate) unsafe fn store(self, bits: Bits) {
        const ORDER: Ordering = Ordering::Release;
        // SAFETY: the value is alive and aligned, and any access that overlaps this is atomic.
        unsafe {
            match self.size {
                1 => AtomicU8::from_ptr(self.address).store(bits.into_value(), ORDER),
                2 => AtomicU16::from_ptr(self.address.cast()).store(bits.into_value(), ORDER),
                4 => AtomicU32::from_ptr(self.address.cast()).store(bits.into_value(), ORDER),
                _ => AtomicU64::from_ptr(self.address.cast()).store(bits.into_value(), ORDER),
            }
        }
    }
}
