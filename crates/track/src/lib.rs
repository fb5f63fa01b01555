#![doc = include_str!("../README.md")]
#![no_std]
#![warn(missing_docs)]

#[cfg(any(feature = "std", test))]
extern crate std;

#[macro_use]
mod sync;

mod bounded;
mod client;
#[doc(hidden)]
pub mod contest;
mod coordination;
mod member;
#[cfg(test)]
mod models;
mod octet;
mod platform;
mod policy;
mod state;
#[cfg(feature = "std")]
mod std_platform;
mod thread;
mod tracker;

pub use client::{Client, Edge, Epoch, RelaxedAccess, Request, Transition, Verdict};
pub use member::{Acquired, Denied, Entrance, Member, Running};
pub use octet::Claim;
pub use platform::Platform;
pub use policy::relaxed::Lock;
pub use policy::{Adaptive, AtRelease, Place, Policy};
pub use state::{Access, ObjectId, Permit, State, ThreadId, Word};
#[cfg(feature = "std")]
pub use std_platform::Std;
pub use thread::Thread;
pub use tracker::{Exhausted, Tracker};
