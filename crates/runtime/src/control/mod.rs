//! Ownership tracking for control builds, and the analyses that need it.

#![allow(dead_code)]

/// Runs `wait` while other threads may take this one's objects. It may be parked already, and it may be
/// inside the runtime. The journal calls it around each system call that may block, in both phases.
pub fn blocking<T>(wait: impl FnOnce() -> T) -> T {
    wait()
}

/// Whether a replayed thread has dependences still to come.
pub fn has_dependences() -> bool {
    false
}

/// Precedes a thread's `exit` system call, in both phases. It runs no more instrumented code.
pub fn end_thread() {}

/// In a child of `fork`, which has its own streams and only the calling thread. The journal calls it
/// straight after the system call.
pub fn begin_in_child() {}
