//! Hears of each thread's end, through the destructor of a thread-specific key.

use super::inside::inside;
use super::zombies::watchdog;
use crate::support::plain::Plain;
use crate::thread::registry;
use core::sync::atomic::AtomicU32;

unsafe extern "C" {
    safe fn pthread_key_create(key: &mut u32, destructor: extern "C" fn(usize)) -> i32;
    safe fn pthread_setspecific(key: u32, value: usize) -> i32;
}

static EXIT_KEY: AtomicU32 = AtomicU32::new(0);

pub fn set_up() {
    let mut key: u32 = 0;
    pthread_key_create(&mut key, on_thread_exit);
    EXIT_KEY.set(key);
    expect_exit();
}

pub fn expect_exit() {
    pthread_setspecific(EXIT_KEY.get(), 1);
}

/// libc runs the destructors of keys in up to four rounds. A thread's end is a release, and the program's
/// own destructors are part of the thread, so this one asks for every round.
extern "C" fn on_thread_exit(round: usize) {
    const LAST_ROUND: usize = 4;
    crate::blocks::end_thread();
    // It is out already, unless it left its routine by a way that we did not see.
    crate::control::leave();
    crate::journal::go_on(true);
    inside(|thread| {
        registry::note_exiting(thread);
        if thread.has_regions() {
            thread.tick();
        }
    });
    if round < LAST_ROUND {
        pthread_setspecific(EXIT_KEY.get(), round + 1);
    } else {
        watchdog::note_exit();
    }
}
