//! Holds a new thread back until its creator has passed its handle on.

use crate::journal::{self, ending};
use crate::platform::system;
use core::sync::atomic::{AtomicBool, AtomicU32, Ordering};

/// A futex that counts the threads that were let start, and how many sleep on it.
static STARTS: AtomicU32 = AtomicU32::new(0);
static SLEEPERS: AtomicU32 = AtomicU32::new(0);

pub fn let_start(may_start: &AtomicBool) {
    // A replayed thread stops after its last event, which must not be before this.
    journal::value(|| 0);
    may_start.store(true, Ordering::SeqCst);
    STARTS.fetch_add(1, Ordering::SeqCst);
    if SLEEPERS.load(Ordering::SeqCst) != 0 {
        system::wake_all(&STARTS);
    }
}

/// The creator has often lost its core to this very thread. A yield would hand that to any busy process.
pub fn await_start(may_start: &AtomicBool) {
    let has_leave = || may_start.load(Ordering::SeqCst);
    let sleep = |millis: u64| {
        SLEEPERS.fetch_add(1, Ordering::SeqCst);
        let starts: u32 = STARTS.load(Ordering::SeqCst);
        if !has_leave() {
            system::wait_on(&STARTS, starts, millis);
        }
        SLEEPERS.fetch_sub(1, Ordering::SeqCst);
    };
    if journal::is_replaying() {
        // The recorded process may have ended first, and the thread that ends it must not wait for this one.
        ending::sleep_until(&has_leave, &|| sleep(ending::NAP_MILLIS));
    }
    while !may_start.swap(false, Ordering::SeqCst) {
        sleep(1000);
    }
}
