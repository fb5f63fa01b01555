//! GCC's transactional memory: what stands behind libitm's ABI, whose entries are in `platform::itm`.
//!
//! Invariant: transactions behave as if one lock guarded them all. Either one runs alone behind the
//! [`gate`], or the gate is open and all that run lock what they touch in [`stripes`] until they end.
//! No transaction ever sees a value that could be stale, which gives opacity and privatisation safety.
//!
//! One that runs alone takes GCC's uninstrumented path unless it may be cancelled. That is often faster
//! than running side by side, so the [`governor`] measures which method commits most.
//!
//! This is no part of the checking runtime: `libitm.rs` makes an object of its own from it. It
//! intercepts nothing, and the program keeps libc's allocator.

mod barriers;
pub mod block;
pub mod clones;
pub mod frame;
pub mod gate;
pub mod governor;
mod pace;
pub mod peer;
mod read_locks;
mod stripes;
pub mod thread;
mod waiting;
