//! Waiting for other threads, and waking them.

use super::call::{Call, address_of, address_of_mut, call};
use crate::support::plain::Plain;
use core::sync::atomic::AtomicU32;

pub fn yield_now() {
    // SAFETY: no memory is involved.
    let _ = unsafe { call(Call::Yield, []) };
}

pub fn sleep_micros(micros: u64) {
    let time: [u64; 2] = [micros / 1_000_000, micros % 1_000_000 * 1000];
    // SAFETY: the kernel only reads the time.
    let _ = unsafe { call(Call::Sleep, [address_of(&time)]) };
}

static CORES: AtomicU32 = AtomicU32::new(0);

pub fn count_cores() {
    let mut cores: [u64; 16] = [0; 16];
    // SAFETY: the kernel writes within the array.
    let _ =
        unsafe { call(Call::GetAffinity, [0, size_of_val(&cores), address_of_mut(&mut cores)]) };
    CORES.set(cores.iter().map(|word| word.count_ones()).sum());
}

/// How many the process may use, as of [`count_cores`]. Zero if there are too many to count.
pub fn cores() -> u32 {
    CORES.get()
}

/// Makes every running thread of the process execute a full fence.
pub fn fence_all_threads() {
    const PRIVATE_EXPEDITED: usize = 8;
    const REGISTER: usize = 16;
    // SAFETY: no memory is involved.
    let barrier = |command: usize| unsafe { call(Call::MemBarrier, [command]) };
    if barrier(PRIVATE_EXPEDITED)
        .or_else(|_| barrier(REGISTER).and(barrier(PRIVATE_EXPEDITED)))
        .is_err()
    {
        // Where the call is forbidden, store buffers still drain in far less than this.
        sleep_micros(1000);
    }
}

/// Wakes every thread, of any process, that waits on `word`.
pub fn wake_all(word: *const AtomicU32) {
    wake(word, i32::MAX as usize);
}

pub fn wake_one(word: *const AtomicU32) {
    wake(word, 1);
}

fn wake(word: *const AtomicU32, count: usize) {
    const WAKE: usize = 1;
    // SAFETY: the kernel does not touch the word.
    let _ = unsafe { call(Call::Futex, [word as usize, WAKE, count]) };
}

/// Sleeps while `word` holds `value`, until [`wake_all`] or for at most `millis`. It may end early.
pub fn wait_on(word: &AtomicU32, value: u32, millis: u64) {
    const WAIT: usize = 0;
    let time: [u64; 2] = [millis / 1000, millis % 1000 * 1_000_000];
    // SAFETY: the kernel only reads the word and the time.
    let _ =
        unsafe { call(Call::Futex, [address_of(word), WAIT, value as usize, address_of(&time)]) };
}
