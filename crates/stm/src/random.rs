//! Chance, for sampling and backing off.

use std::cell::Cell;
use std::hash::{BuildHasher, RandomState};

/// Sixteen cheap random bits.
#[inline]
pub(crate) fn random() -> u32 {
    thread_local!(static SEED: Cell<u32> = const { Cell::new(0) });
    let seed: u32 = match SEED.get() {
        0 => RandomState::new().hash_one(()) as u32,
        seed => seed,
    };
    SEED.set(seed.wrapping_mul(747_796_405).wrapping_add(2_891_336_453));
    seed >> 16
}
