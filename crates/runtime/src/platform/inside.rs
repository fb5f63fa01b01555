//! Short visits to the runtime, for the functions that the program calls.

use crate::control;
use crate::races::sync;
use crate::races::variable::Lane;
use crate::thread::{Thread, enter};

/// `None` if the thread is inside already.
#[inline(always)]
pub fn inside<T>(work: impl FnOnce(&mut Thread) -> T) -> Option<T> {
    enter().map(|mut thread| work(&mut thread))
}

/// As [`inside`], for work that only serves the search for races and misuse.
#[inline(always)]
pub fn checking<T>(work: impl FnOnce(&mut Thread) -> T) -> Option<T> {
    if control::is_quiet() { None } else { inside(work) }
}

/// Waits after a failed try at a lock. A replay waits at its next try instead, as long as the recording says.
pub fn wait_to_retry(wait: impl FnOnce()) {
    control::blocking(|| (!control::is_replaying()).then(wait));
}

pub fn release(address: usize) {
    inside(|thread| sync::release(thread, address, Lane::Main));
}

pub fn acquire(address: usize) {
    inside(|thread| sync::acquire(thread, address, Lane::Main));
}
