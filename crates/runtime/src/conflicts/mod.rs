//! Conflicts between regions, as in Valor and FastRCD (Biswas et al., OOPSLA 2015).
//!
//! A region is a thread's epoch. An access conflicts with another thread's if they share a byte, one
//! writes, and the other's region is still going on.
//!
//! Invariant: a region ends before the release that ends it takes effect. So nothing can have ordered
//! two accesses in conflict, and each conflict is a data race.
//!
//! FastRCD is the detector of [`crate::races`], which asks [`regions::has_ended`] where it would ask a
//! vector clock. So does the ownership filter. [`valor`] has histories of its own.

pub mod atomic;
pub mod regions;
pub mod valor;
pub mod verdict;

use crate::thread::Thread;

/// What an acquisition does in place of joining a clock.
#[inline(always)]
pub fn acquire(thread: &mut Thread) {
    if thread.acquiring_ends_region {
        thread.tick();
    }
}
