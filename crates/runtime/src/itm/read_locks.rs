//! How many stripes there are, and one thread's read locks on them; see [`super::stripes`].

use core::sync::atomic::AtomicU64;

pub const STRIPE_BITS: u32 = 17;
pub const STRIPES: usize = 1 << STRIPE_BITS;
pub const WORDS: usize = STRIPES / 64;

/// A bit for each stripe. Only its thread writes it.
pub struct ReadLocks(pub [AtomicU64; WORDS]);
