//! A spin lock with the wrong orderings. It counts correctly on x86-64, and it is still a race.
//!
//! Run it with `cargo raddle run`. `Acquire` and `Release` in `with` make the report go away.

use std::cell::UnsafeCell;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

struct SpinLock<T> {
    taken: AtomicBool,
    value: UnsafeCell<T>,
}

// SAFETY: meant to hold because `taken` admits one thread at a time. It does not order them.
unsafe impl<T: Send> Sync for SpinLock<T> {}

impl<T> SpinLock<T> {
    fn with(&self, change: impl FnOnce(&mut T)) {
        while self.taken.swap(true, Ordering::Relaxed) {
            thread::yield_now();
        }
        // SAFETY: see `Sync` above.
        change(unsafe { &mut *self.value.get() });
        self.taken.store(false, Ordering::Relaxed);
    }
}

static COUNTER: SpinLock<u64> =
    SpinLock { taken: AtomicBool::new(false), value: UnsafeCell::new(0) };

fn main() {
    let other: thread::JoinHandle<()> = thread::spawn(|| COUNTER.with(|count| *count += 1));
    COUNTER.with(|count| *count += 1);
    other.join().expect("the other thread does not panic");
    COUNTER.with(|count| println!("count: {count}"));
}
