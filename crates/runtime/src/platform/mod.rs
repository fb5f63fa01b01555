//! All that is specific to Linux, x86-64 and glibc. It lies both below and above the rest of the runtime.

// The macros come first, so that every module has them.
#[macro_use]
mod export;
#[macro_use]
mod next;
#[macro_use]
mod original;
#[macro_use]
mod stubs;
#[macro_use]
pub mod checkpoint;
#[macro_use]
mod unwinding;

// Below: what the rest asks of the machine, the kernel and the libraries.
mod adoption;
pub mod caller;
pub mod cxx;
pub mod file;
pub mod handler;
pub mod heap_pages;
pub mod landmarks;
pub mod layout;
mod loaded;
pub mod lock_state;
mod machine;
pub mod masks;
pub mod modules;
pub mod program;
pub mod register;
mod reservation;
pub mod spawn;
mod symbols;
pub mod system;
mod texts;

// Above: what the program, the loader and the kernel call.
mod blocks;
mod control;
mod entry;
mod exits;
mod foreign;
mod inside;
mod intercept;
#[cfg(not(raddle_guest))]
pub mod itm;
pub mod journal;
mod openmp;
mod start;
pub mod tsan;
mod zombies;

pub use adoption::adopt_thread;
pub use machine::{cycles, prefetch, prefetch_to_write, store_pair, touch};
