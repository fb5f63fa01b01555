//! Strongly atomic blocks: LarkTM (Zhang et al., 2015). [`raddle_abi::blocks`] is the contract.
//!
//! Invariant: a transaction writes in place, and the tracker lets it use every object that it has touched
//! until it has committed or undone its writes. Every other access asks the tracker too, so none sees a
//! block half done, and no block ever sees a state that is not consistent.
//!
//! | Module | Its job |
//! |---|---|
//! | `attempt` | Begin, commit, cancel, restart and retry |
//! | `barriers` | Locking and logging, for transactional and for ordinary code |
//! | `holding` | Asking the tracker for one object |
//! | `rivals` | The tracker's hooks: the oldest wins |
//! | `effects` | What no log can undo, and the heap and exceptions, which one can |
//! | `containers` | What the prebuilt parts of the C++ containers touch, in a block or not |
//! | `turns` | One lock for all blocks, where ownership is not tracked |
//!
//! Departures:
//!
//! - The read and write set is one stamp for each slot of the permit cache, not a word in the object. Objects
//!   that share a slot may conflict for nothing.
//! - Nobody rolls another thread back; see [`raddle_track::contest`].
//! - A contended object gets the tracker's pessimistic lock, not a versioned one, so reads stay visible and
//!   nothing is validated. The lock turns into a bias if the thread has to wait or to answer.
//! - An irrevocable block runs alone among blocks, since foreign code has no barriers.

mod attempt;
mod barriers;
pub mod containers;
mod effects;
mod holding;
mod part;
pub mod rivals;
mod turns;

pub use attempt::{begin, begin_in_child, cancel, end, end_thread, give_way_if_doomed, retry};
pub use barriers::{lock, open, ordinary, save, write};
pub use effects::{
    allocated, before_effect, before_jump, before_throw, defers_free, is_unwinder, wait_for_guard,
};
pub use part::{IS_USED, Part, holds_signals, is_active};
