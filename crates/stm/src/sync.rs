//! The standard library's locks, without poisoning.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// None of the crate's mutexes guards data that a panic could leave half changed.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Waits until `is_done` says so, or the deadline passes.
pub(crate) fn wait_until<'a, T>(
    signal: &Condvar,
    guard: MutexGuard<'a, T>,
    deadline: Option<Instant>,
    is_done: impl Fn(&T) -> bool,
) -> MutexGuard<'a, T> {
    let Some(deadline): Option<Instant> = deadline else {
        return (signal.wait_while(guard, |data| !is_done(data)))
            .unwrap_or_else(PoisonError::into_inner);
    };
    let left: Duration = deadline.saturating_duration_since(Instant::now());
    (signal.wait_timeout_while(guard, left, |data| !is_done(data)))
        .unwrap_or_else(PoisonError::into_inner)
        .0
}
