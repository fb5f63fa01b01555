//! Shared by the programs: an order between threads that no detector can see.

use std::cell::UnsafeCell;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, ScopedJoinHandle};

/// Runs two tasks on new threads. `second` starts after `first` has returned, but the flag between
/// them is relaxed and so orders nothing.
pub fn in_turn(first: impl FnOnce() + Send, second: impl FnOnce() + Send) {
    let (started, done) = (AtomicBool::new(false), AtomicBool::new(false));
    let finished = AtomicBool::new(false);
    thread::scope(|scope| {
        let earlier = scope.spawn(|| {
            wait_for(&started);
            first();
            raise(&done);
            wait_for(&finished);
        });
        let later = scope.spawn(|| {
            raise(&started);
            wait_for(&done);
            second();
            raise(&finished);
        });
        join([earlier, later]);
    });
}

/// A scope alone does not wait for its threads' destructors, which may then race with the exit.
pub fn join<'scope>(threads: impl IntoIterator<Item = ScopedJoinHandle<'scope, ()>>) {
    threads.into_iter().for_each(|thread| thread.join().unwrap());
}

// The calls to `yield_now` are opaque, so the optimiser moves no access across them.
fn raise(flag: &AtomicBool) {
    thread::yield_now();
    flag.store(true, Ordering::Relaxed);
}

fn wait_for(flag: &AtomicBool) {
    while !flag.load(Ordering::Relaxed) {
        thread::yield_now();
    }
    thread::yield_now();
}

/// A value that threads share with no protection.
pub struct Shared<T>(UnsafeCell<T>);

// SAFETY: only `get` reaches the value, and using its result takes an unsafe block.
unsafe impl<T: Send> Sync for Shared<T> {}

impl<T> Shared<T> {
    pub const fn new(value: T) -> Self {
        Shared(UnsafeCell::new(value))
    }

    pub fn get(&self) -> *mut T {
        self.0.get()
    }
}
