//! Thread-local destructors and panics are ordered before the join, and unwinding releases locks.
//@ race-free
//@ stdout: 3 dropped, poisoned at 1: planned

use std::cell::RefCell;
use std::sync::Mutex;
use std::{panic, thread};

use programs::{Shared, in_turn};

static DROPPED: Shared<usize> = Shared::new(0);

struct Log(Vec<u32>);

impl Drop for Log {
    fn drop(&mut self) {
        // SAFETY: each thread with a log is joined before the next one starts.
        unsafe { *DROPPED.get() += self.0.len() };
    }
}

thread_local!(static LOG: RefCell<Log> = const { RefCell::new(Log(Vec::new())) });

fn main() {
    for entry in 0..3 {
        thread::spawn(move || LOG.with_borrow_mut(|log| log.0.push(entry))).join().unwrap();
    }

    panic::set_hook(Box::new(|_| {}));
    let count = Mutex::new(0);
    let poison = || {
        let mut guard = count.lock().unwrap();
        *guard += 1;
        panic!("with the lock held");
    };
    let mut seen = 0;
    in_turn(
        || assert!(panic::catch_unwind(poison).is_err()),
        || seen = *count.lock().unwrap_err().into_inner(),
    );
    let payload = thread::spawn(|| panic::panic_any(String::from("planned"))).join().unwrap_err();

    // SAFETY: every other thread has been joined.
    let dropped = unsafe { *DROPPED.get() };
    println!("{dropped} dropped, poisoned at {seen}: {}", payload.downcast::<String>().unwrap());
}
