//! A thread that validates the reads of regions that go on for long.
//!
//! A zombie may loop or block without ever entering the runtime, so it cannot be left to do that itself.
//! The watchdog starts with the program's first thread, and is unknown to the registry until it has
//! something to report, so that the program's threads keep their numbers.

use crate::conflicts::{valor, verdict};
use crate::platform::system::{self, PROGRAM_SIGNALS};
use crate::platform::{adoption, masks, register};
use crate::support::message;
use crate::support::span::Span;
use crate::thread::{enter, registry};
use core::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

const PERIOD_MICROSECONDS: usize = 50_000;
/// It sleeps this long for each read that it has validated, which keeps it to a few percent of a core.
const READS_PER_MICROSECOND: usize = 4;

static IS_RUNNING: AtomicBool = AtomicBool::new(false);
/// The program's threads that have not begun to exit. libc ends the process when the last thread ends,
/// so the watchdog must not outlast them.
static LIVE: AtomicUsize = AtomicUsize::new(1);

/// Comes before a thread is created.
pub fn expect_thread() {
    LIVE.fetch_add(1, Ordering::SeqCst);
    if super::are_possible() && !IS_RUNNING.swap(true, Ordering::SeqCst) {
        let mask: u64 = masks::block_signals(PROGRAM_SIGNALS);
        let (mut handle, routine): (usize, extern "C" fn() -> usize) = (0, watch);
        if real!(pthread_create(&raw mut handle, 0, routine, 0) -> i32) != 0 {
            message::exhausted("threads");
        }
        masks::set_signal_mask(mask);
    }
}

/// Gives the watchdog, if there is one, the time to find what is pending and to act on it.
pub fn wait_for_round() {
    if IS_RUNNING.load(Ordering::SeqCst) {
        system::sleep_micros(5 * PERIOD_MICROSECONDS as u64);
        verdict::await_verdict();
    }
}

pub fn note_exit() {
    LIVE.fetch_sub(1, Ordering::SeqCst);
}

pub fn begin_in_child() {
    LIVE.store(1, Ordering::SeqCst);
    IS_RUNNING.store(false, Ordering::SeqCst);
}

extern "C" fn watch() -> usize {
    let mut validated: usize = 0;
    while LIVE.load(Ordering::SeqCst) != 0 {
        system::sleep_micros(PERIOD_MICROSECONDS.max(validated / READS_PER_MICROSECOND) as u64);
        validated = 0;
        let mut is_pending: bool = false;
        for slot in registry::used_slots() {
            let reads: usize = valor::lasting_reads(slot);
            if reads != 0 {
                validated += reads;
                valor::for_each_pending(slot, Span::ALL, |_, _, _, _| is_pending = true);
            }
        }
        if is_pending && !verdict::is_under_way() {
            join_registry();
            if let Some(mut thread) = enter() {
                verdict::pass(&mut thread);
            }
        }
    }
    // It may be the thread that runs the exit handlers.
    join_registry();
    0
}

fn join_registry() {
    if register::own_segment().is_none() {
        adoption::give_segment();
    }
}
