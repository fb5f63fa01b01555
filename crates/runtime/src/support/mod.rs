//! What `std` would give us: locks, memory and messages.

pub mod hash;
pub mod list;
pub mod message;
pub mod plain;
pub mod pool;
pub mod span;
pub mod spin;
pub mod stock;
pub mod table;
