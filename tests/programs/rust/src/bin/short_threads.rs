//! A thread that has ended, but was not joined, is not ordered before one that starts later.
//@ race: earlier later

use std::path::Path;
use std::sync::atomic::{AtomicI32, Ordering::Relaxed};
use std::thread;

use programs::Shared;

static VALUE: Shared<usize> = Shared::new(0);
static ID: AtomicI32 = AtomicI32::new(0);

unsafe extern "C" {
    safe fn gettid() -> i32;
}

fn main() {
    let earlier = thread::spawn(|| {
        // SAFETY: it is not safe; this is the race.
        unsafe { *VALUE.get() = 1 }; //~ earlier
        ID.store(gettid(), Relaxed);
    });
    let has_ended = |id: i32| id != 0 && !Path::new(&format!("/proc/self/task/{id}")).exists();
    while !has_ended(ID.load(Relaxed)) {
        thread::yield_now();
    }
    // SAFETY: as above.
    let later = thread::spawn(|| unsafe { *VALUE.get() = 2 }); //~ later
    later.join().unwrap();
    earlier.join().unwrap();
    // SAFETY: both threads have been joined.
    assert_eq!(unsafe { VALUE.get().read() }, 2);
}
