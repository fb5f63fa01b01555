//! All that is specific to Linux, x86-64 and glibc.

#[macro_use]
mod export;

mod caller;
mod entry;
pub mod file;
mod foreign;
mod intercept;
pub mod layout;
mod machine;
pub mod modules;
pub mod register;
pub mod spawn;
mod start;
mod stubs;
pub mod system;

pub use machine::{prefetch, prefetch_to_write, store_pair, touch};
pub use start::adopt_thread;
