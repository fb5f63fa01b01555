//! How a replay waits, and how it ends: at the recording's end, or by diverging from it.
//!
//! A recording does not say where the other threads were when the process ended. So a thread stops once
//! nothing more is known of it, and the one that ends the process waits until the rest have stopped.
//! Nobody can depend on what a thread did after its last event, since that would be another event.

use super::exchange;
use super::phase::is_replaying;
use super::tape::Tape;
use crate::control;
use crate::platform::{register, system, tsan};
use crate::support::message;
use crate::support::plain::Plain;
use crate::support::spin::{Guard, Spin};
use crate::thread::fork_gate;
use core::fmt;
use core::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use raddle_abi::journal::{DIVERGED_STATUS, Verdict};

/// The longest that a waiter may sleep before it looks round.
pub const NAP_MILLIS: u64 = 20;
/// A wait that is older than this many sleeps helps to find out whether anyone can go on.
const PATIENCE: u32 = 2;

/// Finds out that no thread can go on, as when a stream was cut short. Each waiter that has seen its
/// condition false signs the round. After one full round nobody is running, so a second one is proof.
struct Census {
    /// Threads that have neither stopped nor ended.
    live: u32,
    round: u64,
    signed: u32,
    was_last_full: bool,
    /// Whether a thread is waiting to end the process.
    has_closer: bool,
}

static CENSUS: Spin<Census> = Spin::new(Census::FIRST);
/// A futex, set to one when no thread can go on.
static IS_OVER: AtomicU32 = AtomicU32::new(0);
/// A futex, set to one when stopped threads may run on until they need an input.
static MAY_RUN_ON: AtomicU32 = AtomicU32::new(0);

impl Census {
    const FIRST: Census =
        Census { live: 1, round: 1, signed: 0, was_last_full: false, has_closer: false };

    fn start_round(&mut self, was_last_full: bool) {
        (self.round, self.signed, self.was_last_full) = (self.round + 1, 0, was_last_full);
    }

    fn sign(&mut self) {
        self.signed += 1;
        if self.signed >= self.live && self.was_last_full {
            self.conclude();
        } else if self.signed >= self.live {
            self.start_round(true);
        }
    }

    fn lose_thread(&mut self) {
        self.live = self.live.saturating_sub(1);
        count_runners(-1);
        self.start_round(false);
        if self.live == 0 {
            self.conclude();
        }
    }

    fn conclude(&self) {
        if IS_OVER.swap(1, Ordering::SeqCst) == 1 {
            return;
        }
        system::wake_all(&IS_OVER);
        if !self.has_closer {
            run_out();
        }
    }
}

fn run_out() {
    if exchange::PROCESS.get() != 0 {
        system::reap_children();
        system::exit(0);
    }
    let_threads_run_on();
    give_verdict(Verdict::RanOut);
}

fn give_verdict(verdict: Verdict) {
    let (none, verdict): (u32, u32) = (Verdict::None as u32, verdict as u32);
    let word: &AtomicU32 = &exchange::get().verdict;
    let _ = word.compare_exchange(none, verdict, Ordering::SeqCst, Ordering::SeqCst);
    exchange::ring_bell();
}

/// A thread that spins for ever has stopped at its last event. This brings it to its loop.
pub fn let_threads_run_on() {
    MAY_RUN_ON.store(1, Ordering::SeqCst);
    system::wake_all(&MAY_RUN_ON);
}

pub fn count_runners(change: i32) {
    exchange::get().runners.fetch_add(change as u32, Ordering::SeqCst);
}

pub fn is_over() -> bool {
    IS_OVER.get() != 0
}

pub fn begin_in_child() {
    // SAFETY: this is the only thread, and it is not using the census.
    unsafe { CENSUS.replace_after_fork(Census::FIRST) };
}

/// Comes before the thread is made.
pub fn add_thread() {
    let mut census: Guard<'_, Census> = CENSUS.lock();
    census.live += 1;
    count_runners(1);
    census.start_round(false);
}

pub fn remove_thread() {
    CENSUS.lock().lose_thread();
}

/// Waits for another thread of a replay. `sleep` must return within [`NAP_MILLIS`]. No lock of the
/// runtime's may be held.
pub fn sleep_until(condition: &dyn Fn() -> bool, sleep: &dyn Fn()) {
    if condition() {
        return;
    }
    for _ in 0..PATIENCE {
        fork_gate::outside(sleep);
        if condition() {
            return;
        }
    }
    let mut signed: u64 = 0;
    count_runners(-1);
    loop {
        let mut census: Guard<'_, Census> = CENSUS.lock();
        if condition() {
            count_runners(1);
            return census.start_round(false);
        }
        if signed != census.round {
            signed = census.round;
            census.sign();
        }
        drop(census);
        fork_gate::outside(sleep);
    }
}

/// Waits until every other thread has done all that it was recorded to do.
pub fn wait_for_others() {
    let mut census: Guard<'_, Census> = CENSUS.lock();
    census.has_closer = true;
    census.lose_thread();
    drop(census);
    while !is_over() {
        fork_gate::outside(|| system::wait_on(&IS_OVER, 0, 1000));
    }
}

/// Stops a replayed thread if nothing more of it was recorded.
#[inline]
pub fn stop_if_over() {
    if is_replaying() && Tape::own().is_some_and(Tape::is_used_up) && !control::has_dependences() {
        stop_until_the_end();
    }
}

#[cold]
fn stop_until_the_end() {
    if !is_over() {
        remove_thread();
    }
    while MAY_RUN_ON.load(Ordering::SeqCst) == 0 {
        fork_gate::outside(|| system::wait_on(&MAY_RUN_ON, 0, 1000));
    }
}

#[cold]
pub fn stop_for_good() -> ! {
    stop_until_the_end();
    loop {
        system::sleep_micros(1_000_000);
    }
}

fn stack_top() -> usize {
    register::own_segment().map_or(0, |own| own.header.stack_top.get())
}

/// Keeps the return address of a call that instrumented code makes, for a report of divergence.
#[inline(always)]
pub fn note_place(pc: usize) {
    if let Some(tape) = is_replaying().then(Tape::own).flatten() {
        tape.place.set((pc, stack_top()));
    }
}

/// Ends a replay that has left its recording. The thread and its stack are added.
#[cold]
pub fn diverged(how: fmt::Arguments<'_>) -> ! {
    static IS_SAID: AtomicBool = AtomicBool::new(false);
    if is_over() || IS_SAID.swap(true, Ordering::SeqCst) {
        stop_for_good();
    }
    let thread: u32 = Tape::own().map_or(0, |tape| tape.number.get().0);
    match exchange::PROCESS.get() {
        0 => message::say(format_args!("error: the replay diverged in thread {thread}: {how}")),
        child => message::say(format_args!(
            "error: the replay diverged in thread {thread} of child process {child}: {how}"
        )),
    }
    let (pc, top): (usize, usize) = Tape::own().map_or((0, 0), |tape| tape.place.get());
    tsan::print_own_stack((top == stack_top()).then_some(pc));
    crate::platform::journal::stop_under_debugger();
    give_verdict(Verdict::Diverged);
    system::exit(DIVERGED_STATUS)
}
