//! The signal mask as the program sees it, which the journal keeps for a recorded one.

use super::journal::signals;
use super::system::{BLOCK, SET_MASK, UNBLOCK, change_true_mask};
use crate::journal::tape::Tape;

fn change_signal_mask(how: usize, signals: u64) -> u64 {
    match Tape::own() {
        Some(tape) => signals::change_mask(tape, how, signals),
        None => change_true_mask(how, signals),
    }
}

/// Returns the old mask.
pub fn block_signals(signals: u64) -> u64 {
    change_signal_mask(BLOCK, signals)
}

pub fn unblock_signals(signals: u64) {
    change_signal_mask(UNBLOCK, signals);
}

pub fn set_signal_mask(signals: u64) {
    change_signal_mask(SET_MASK, signals);
}
