//! Multiplicative hashing (Knuth), for tables whose keys nobody chooses against us.

/// 2^64 over the golden ratio.
pub const SCATTER: u64 = 0x9e37_79b9_7f4a_7c15;

/// A hash of `bits` bits.
#[inline(always)]
pub fn bucket(key: usize, bits: u32) -> usize {
    key.wrapping_mul(SCATTER as usize) >> (usize::BITS - bits)
}

/// Mixes one more value into a hash.
#[inline(always)]
pub fn mix(hash: u64, value: u64) -> u64 {
    (hash.rotate_left(23) ^ value).wrapping_mul(SCATTER)
}
