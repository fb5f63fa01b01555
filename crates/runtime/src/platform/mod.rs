//! All that is specific to Linux, x86-64 and glibc.

#[macro_use]
mod export;
#[macro_use]
mod original;
#[macro_use]
mod stubs;
#[macro_use]
pub mod checkpoint;
#[macro_use]
mod unwinding;

mod arena;
pub mod blocks;
pub mod caller;
mod control;
pub mod cxx;
mod entry;
pub mod file;
mod foreign;
pub mod handler;
mod intercept;
#[cfg(not(raddle_guest))]
pub mod itm;
pub mod journal;
pub mod layout;
mod loaded;
pub mod lock_state;
mod machine;
pub mod modules;
mod openmp;
pub mod program;
pub mod register;
pub mod spawn;
mod start;
pub mod system;
pub mod tsan;
mod zombies;

pub use machine::{cycles, prefetch, prefetch_to_write, store_pair, touch};
pub use start::adopt_thread;
