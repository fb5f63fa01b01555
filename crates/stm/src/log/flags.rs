//! Reasons to leave the fast paths.

use raddle_track::{Access, Permit, Word};

#[derive(Default)]
pub(crate) struct Flags {
    /// The thread's permit, or none while there is an alert. So one check serves for both.
    current: Permit,
    bits: u8,
    own: Permit,
}

impl Flags {
    /// An older transaction is waiting for one of our locks.
    pub(crate) const WOUNDED: u8 = 1;
    pub(crate) const FAILED: u8 = 2;
    /// Something was read with no lock, so each further read must validate it.
    pub(crate) const SPECULATING: u8 = 4;
    /// A nested `read_atomic` has borrowed a value without borrowing the transaction.
    pub(crate) const FROZEN: u8 = 8;
    /// The four above, which every step must heed. The two below concern only the commit.
    pub(crate) const ALERTS: u8 = 15;
    /// The log may hold more than reads and writes of scalars under biased locks, unindexed.
    pub(crate) const EXTRAS: u8 = 16;
    /// Some of the user's values must be dropped or run once the attempt has ended.
    pub(crate) const CHORES: u8 = 32;
    pub(crate) const ALL: u8 = u8::MAX;

    pub(crate) fn new(permit: Permit) -> Flags {
        Flags { current: permit, bits: 0, own: permit }
    }

    #[inline(always)]
    pub(crate) fn allow(&self, word: Word, access: Access) -> bool {
        self.current.allows(word, access)
    }

    #[inline(always)]
    pub(crate) fn has(&self, flags: u8) -> bool {
        self.bits & flags != 0
    }

    #[inline(always)]
    pub(crate) fn raise(&mut self, flags: u8) {
        self.set(flags, true);
    }

    #[inline(always)]
    pub(crate) fn set(&mut self, flags: u8, on: bool) {
        self.bits = if on { self.bits | flags } else { self.bits & !flags };
        if flags & Flags::ALERTS != 0 {
            self.current = if self.has(Flags::ALERTS) { Permit::NONE } else { self.own };
        }
    }
}
