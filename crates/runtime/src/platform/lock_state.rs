//! What glibc's locks say about themselves.
//!
//! A thread's own list of held locks can be wrong, as when a shared lock is mapped at two addresses.
//! So a misuse is reported only if the lock agrees. The layouts are those of glibc 2.25 and later.

use super::system;
use crate::support::plain::Plain;
use core::sync::atomic::AtomicU32;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Family {
    /// POSIX's and C11's.
    Mutex,
    ReadWrite,
    Spin,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Holder {
    Nobody,
    Caller,
    Another,
    /// It is held, but does not record by whom.
    Somebody,
}

/// A lock that the program has passed to a call that is under way.
#[derive(Clone, Copy)]
pub struct Lock {
    pub address: usize,
    pub family: Family,
}

impl Lock {
    fn field(self, index: usize) -> u32 {
        // SAFETY: the program vouches for its lock, and each index below is within its family's size.
        unsafe { &*(self.address as *const AtomicU32).add(index) }.get()
    }

    pub fn holder(self) -> Holder {
        const READER_SHIFT: u32 = 3;
        const WRITE_LOCKED: u32 = 2;
        let word: u32 = self.field(0);
        let (is_held, owner): (bool, u32) = match self.family {
            Family::Mutex => (word != 0, self.field(2)),
            Family::ReadWrite => (word >> READER_SHIFT | word & WRITE_LOCKED != 0, self.field(6)),
            Family::Spin => (word != 1, 0),
        };
        match owner {
            _ if !is_held => Holder::Nobody,
            0 => Holder::Somebody,
            _ if owner == system::thread_id() as u32 => Holder::Caller,
            _ => Holder::Another,
        }
    }

    /// A hint, for mutexes only.
    pub fn has_waiters(self) -> bool {
        self.family == Family::Mutex && self.field(0) == 2
    }

    /// A mutex's type and attributes.
    fn kind(self) -> u32 {
        if self.family == Family::Mutex { self.field(4) } else { 0 }
    }

    /// Whether it is recursive or checks for errors, so that its holder may ask for it again.
    pub fn allows_relock(self) -> bool {
        matches!(self.kind() & 3, 1 | 2)
    }

    /// Whether it stays locked, legitimately, when its holder dies.
    pub fn is_robust(self) -> bool {
        self.kind() & 16 != 0
    }
}
