//! Collections that compose inside transactions. They use only the crate's public interface.

#![forbid(unsafe_code)]

mod channel;
mod map;
mod queue;

pub use channel::{Closed, TChannel};
pub use map::THashMap;
pub use queue::TQueue;
