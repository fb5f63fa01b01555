//! The one place that names atomics and cells. Unit tests get loom's, and can weaken an ordering.

pub(crate) use core::sync::atomic::Ordering;
#[cfg(not(test))]
pub(crate) use core::sync::atomic::{
    AtomicBool, AtomicPtr, AtomicU8, AtomicU16, AtomicU32, AtomicU64,
};
#[cfg(test)]
pub(crate) use loom::sync::atomic::{
    AtomicBool, AtomicPtr, AtomicU8, AtomicU16, AtomicU32, AtomicU64,
};

use crate::Platform;

/// Loom's atomics have no constant constructors.
macro_rules! const_unless_loom {
    ($(#[$attribute:meta])* $visibility:vis fn $($rest:tt)*) => {
        #[cfg(not(test))]
        $(#[$attribute])* $visibility const fn $($rest)*
        #[cfg(test)]
        $(#[$attribute])* $visibility fn $($rest)*
    };
}

/// An ordering that a model must be shown to need. `models` weakens each by its name.
#[cfg(not(test))]
#[inline(always)]
pub(crate) fn needed(_name: &str, ordering: Ordering) -> Ordering {
    ordering
}

#[cfg(test)]
pub(crate) fn needed(name: &str, ordering: Ordering) -> Ordering {
    if crate::models::is_weakened(name) { Ordering::Relaxed } else { ordering }
}

/// A sequentially consistent fence, with a name as for [`needed`].
#[inline]
pub(crate) fn fence(name: &str) {
    #[cfg(not(test))]
    use core::sync::atomic::fence;
    #[cfg(test)]
    use loom::sync::atomic::fence;

    if needed(name, Ordering::SeqCst) == Ordering::SeqCst {
        fence(Ordering::SeqCst);
    }
}

/// The side of a pair of fences that costs nothing. Loom has no `membarrier`, so it gets the
/// ordinary fence that the other side's heavy one stands for.
#[inline(always)]
pub(crate) fn light_fence<P: Platform>() {
    core::sync::atomic::compiler_fence(Ordering::SeqCst);
    if cfg!(test) && P::has_heavy_fence() {
        fence("light");
    }
}

/// A cell whose every use loom counts as a write.
#[derive(Default)]
pub(crate) struct ExclusiveCell<T> {
    #[cfg(not(test))]
    cell: core::cell::UnsafeCell<T>,
    #[cfg(test)]
    cell: loom::cell::UnsafeCell<T>,
}

impl<T> ExclusiveCell<T> {
    #[inline(always)]
    pub(crate) fn get(&self) -> *mut T {
        #[cfg(not(test))]
        return self.cell.get();
        #[cfg(test)]
        return self.cell.with_mut(|pointer| pointer);
    }
}
