//! ThreadSanitizer's interface: the calls that programs make by hand, and those that GCC and old
//! versions of clang emit.
//!
//! Every symbol is weak, so a program's own definition wins.

/// Defines functions that return a constant and do nothing else.
macro_rules! constants {
    ($prefix:literal, $result:literal: $($name:ident)+) => {$(
        assemble!(symbol!($prefix, stringify!($name)); concat!("mov eax, ", $result), "ret";);
    )+};
}

mod allocator;
mod atomics;
pub mod destination;
mod dynamic;
pub mod emitted;
mod fibers;
pub mod hooks;
pub mod ignoring;
mod mutexes;
mod reports;
mod traces;
mod unaligned;

pub use traces::print_own_stack;

use crate::support::list::List;
use crate::support::plain::Plain;
use crate::thread::Thread;

/// What the interface keeps for each thread. All zeroes is a new thread's.
pub struct PerThread {
    /// How many regions that ignore accesses are open.
    ignoring: u32,
    fibers: fibers::Fibers,
    landings: emitted::frames::Landings,
    /// The outer callbacks' values of the header's `callback_top`.
    callbacks: List<usize>,
    /// The report that `__tsan_on_report` is looking at, or zero.
    report: usize,
}

/// Prepares a slot for a new thread.
pub fn reset(thread: &mut Thread) {
    thread.segment().header.ignores.set(false);
    thread.tsan.ignoring = 0;
    thread.tsan.fibers.reset();
    thread.tsan.landings.reset();
    thread.tsan.callbacks.truncate(0);
    thread.segment().header.callback_top.set(0);
    thread.tsan.report = 0;
}
