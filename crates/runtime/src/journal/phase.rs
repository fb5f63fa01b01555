//! Whether the process is recorded, replayed or neither.

use crate::support::plain::Plain;
use core::sync::atomic::AtomicU8;

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Phase {
    Off,
    Recording,
    Replaying,
}

/// Set while the process has one thread.
static PHASE: AtomicU8 = AtomicU8::new(Phase::Off as u8);

#[inline(always)]
pub fn phase() -> Phase {
    match PHASE.get() {
        0 => Phase::Off,
        1 => Phase::Recording,
        _ => Phase::Replaying,
    }
}

pub fn set_phase(phase: Phase) {
    PHASE.set(phase as u8);
}

#[inline(always)]
pub fn is_on() -> bool {
    phase() != Phase::Off
}

#[inline(always)]
pub fn is_replaying() -> bool {
    phase() == Phase::Replaying
}
