//! The part of Raddle that lives in the checked process.
//!
//! An access that fails its inline check enters `filter`, which decides for the whole object, and
//! passes what it cannot clear to a byte-precise `detector`: that of `races`, or one of `conflicts`.
//!
//! # The runtime is a guest
//!
//! It runs before `main`, in signal handlers, inside `malloc`, after `fork` and during thread exit.
//! So it never uses the program's allocator, calls what it intercepts, unwinds or changes `errno`,
//! and it keeps nothing large on the stack. Its locks are taken only inside `thread::enter`, which
//! holds back signals and `fork`. They nest in this order: a synchronisation variable or an OpenMP
//! clock, a thread's locals, an object, its chunk, a context, a cell, the regions, the pools.
//!
//! This crate has no Rust API. Its build script compiles it to the object that programs link.

#![cfg_attr(not(test), no_std)]

mod access;
mod blocks;
mod clock;
mod conflicts;
mod control;
mod detector;
mod filter;
mod finding;
mod history;
mod hypotheses;
#[cfg(not(raddle_guest))]
mod itm;
mod journal;
mod memory;
mod misuse;
mod openmp;
mod platform;
mod races;
mod run;
mod sharing;
mod stack;
mod support;
mod thread;
mod transaction;

#[cfg(test)]
mod tests;

#[cfg(raddle_guest)]
#[panic_handler]
fn panic(info: &core::panic::PanicInfo<'_>) -> ! {
    support::message::fatal(format_args!("internal error, please report it: {info}"))
}
