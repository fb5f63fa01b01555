#![doc = include_str!("../README.md")]
#![warn(missing_docs)]

mod cell;
mod collections;
mod compatibility;
mod engine;
mod log;
mod policy;
mod random;
mod result;
mod run;
mod scalar;
mod sleep;
mod stats;
mod sync;
mod transaction;
mod var;
mod variable;
mod versioned_word;

pub use cell::TCell;
pub use collections::{Closed, TChannel, THashMap, TQueue};
pub use compatibility::TransactionControl;
use policy::policy;
pub use policy::{Policy, set_policy};
pub use result::{
    StmError, StmResult, TimedOut, TryError, TryResult, abort, guard, retry, unwrap_or_retry,
};
pub use run::{atomically, atomically_async, atomically_timeout, try_atomically};
pub use stats::Stats;
pub use transaction::{Transaction, Tx, optionally};
pub use var::TVar;

/// Moves the calling branch off the straight path.
#[cold]
#[inline(always)]
fn unlikely() {}
