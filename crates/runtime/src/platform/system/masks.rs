//! The kernel's mask of blocked signals.

use super::call::{Call, address_of, address_of_mut, call};

/// Every signal but the two that glibc keeps for cancellation and `setuid`.
pub const PROGRAM_SIGNALS: u64 = !(0b11 << 31);

pub const BLOCK: usize = 0;
pub const UNBLOCK: usize = 1;
pub const SET_MASK: usize = 2;

/// Changes the kernel's mask, which is not the one that a recorded program sees.
pub fn change_true_mask(how: usize, signals: u64) -> u64 {
    let mut old: u64 = 0;
    // SAFETY: both sets have the eight bytes that the last argument says.
    let _ =
        unsafe { call(Call::SigMask, [how, address_of(&signals), address_of_mut(&mut old), 8]) };
    old
}
