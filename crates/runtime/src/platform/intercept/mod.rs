//! Stand-ins for libc's functions.
//!
//! Those that allocate or synchronise take libc's own names, so every caller reaches them. Those
//! that only access memory are called by instrumented code alone, under a prefix: foreign code may
//! guard its accesses by means that we cannot see.
//!
//! Pointers that are only passed on are plain words. No stand-in is inside the runtime while it calls
//! its original, which may block, call back or be cancelled.

#[macro_use]
mod accesses;

mod cancel;
pub mod exit;
pub mod fork;
mod futures;
mod heap;
mod io;
mod kernel;
pub mod loader;
mod locks;
mod mapping;
mod once;
mod random;
mod raw_calls;
pub mod signals;
mod stage;
mod starts;
mod strings;
pub mod threads;
mod waits;
