//! Accesses, and the one rule by which both the filter and the detector keep their histories.
//!
//! A history is a set of stamps. A new stamp races with an old one that overlaps it, conflicts with
//! it and does not happen before it. It replaces an old one only if that happens before it and is
//! no stronger, since then whatever races with the old one races with the new one too. Unlike
//! FastTrack, a history keeps racing writes, so that one race does not hide the next.

use crate::clock::{Epoch, SPARE_BITS, VectorClock};
use crate::support::span::Span;
use raddle_abi::entry::atomic as bits;

const WRITES: u64 = 1 << 8;
const PLAIN: u64 = 1 << 9;

/// A kind with more bits set is stronger: it conflicts with all that the weaker one does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u64)]
pub enum Kind {
    AtomicRead = 0,
    AtomicWrite = WRITES,
    Read = PLAIN,
    Write = PLAIN | WRITES,
}

impl Kind {
    #[inline(always)]
    pub fn writes(self) -> bool {
        self as u64 & WRITES != 0
    }

    #[inline(always)]
    pub fn is_atomic(self) -> bool {
        self as u64 & PLAIN == 0
    }
}

/// An epoch, a kind and a mask of the bytes of one 8-byte word. With no bytes it is vacant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp(pub u64);

/// What a new stamp means for an old one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Keep,
    Replace,
    Race,
}

impl Stamp {
    pub const VACANT: Stamp = Stamp(0);
    pub const EPOCH_MASK: u64 = !0 << SPARE_BITS;

    #[inline(always)]
    pub fn new(epoch: Epoch, kind: Kind, bytes: u8) -> Self {
        Stamp(epoch.0 | kind as u64 | u64::from(bytes))
    }

    /// A stamp for an object, which the filter treats as one variable.
    #[inline(always)]
    pub fn whole(epoch: Epoch, kind: Kind) -> Self {
        Stamp::new(epoch, kind, u8::MAX)
    }

    #[inline(always)]
    pub fn epoch(self) -> Epoch {
        Epoch(self.0 & Self::EPOCH_MASK)
    }

    #[inline(always)]
    pub fn kind(self) -> Kind {
        // SAFETY: every combination of the two bits is a kind. A `match` becomes a jump table.
        unsafe { core::mem::transmute::<u64, Kind>(self.0 & (PLAIN | WRITES)) }
    }

    #[inline(always)]
    pub fn bytes(self) -> u8 {
        self.0 as u8
    }

    #[inline(always)]
    pub fn is_vacant(self) -> bool {
        self.bytes() == 0
    }

    #[inline(always)]
    pub fn without(self, bytes: u8) -> Self {
        Stamp(self.0 & !u64::from(bytes))
    }

    /// Whether the two differ in their bytes alone.
    #[inline(always)]
    pub fn merges_with(self, other: Stamp) -> bool {
        (self.0 ^ other.0) >> 8 == 0
    }

    /// FastTrack's same-epoch case: `new` adds nothing to a history that holds this stamp.
    #[inline(always)]
    pub fn covers(self, new: Stamp) -> bool {
        self.0 & (new.0 | Self::EPOCH_MASK) == new.0
    }

    /// What is left of `old` once this stamp joins the history, or `None` if they race.
    #[inline(always)]
    pub fn leaves(self, old: Stamp, clock: &VectorClock) -> Option<Stamp> {
        match self.judge(old, clock) {
            Verdict::Keep => Some(old),
            Verdict::Replace if old.bytes() & !self.bytes() == 0 => Some(Stamp::VACANT),
            Verdict::Replace => Some(old.without(self.bytes())),
            Verdict::Race => None,
        }
    }

    /// Judges `old` from the point of view of this stamp's thread, whose clock is `clock`.
    #[inline(always)]
    pub fn judge(self, old: Stamp, clock: &VectorClock) -> Verdict {
        const STRENGTH: u64 = PLAIN | WRITES;
        if self.bytes() & old.bytes() == 0 {
            Verdict::Keep
        } else if clock.has_seen(old.epoch()) {
            if old.0 & !self.0 & STRENGTH == 0 { Verdict::Replace } else { Verdict::Keep }
        } else if (old.0 | self.0) & STRENGTH == STRENGTH {
            Verdict::Race
        } else {
            Verdict::Keep
        }
    }
}

/// An access that is being checked.
#[derive(Clone, Copy)]
pub struct Access {
    pub span: Span,
    pub kind: Kind,
    /// The return address of the call that announced it.
    pub pc: usize,
}

/// What an atomic operation did, as [`raddle_abi::entry::atomic`] encodes it.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Operation(pub u32);

impl Operation {
    #[inline(always)]
    pub fn has(self, bit: u32) -> bool {
        self.0 & bit != 0
    }

    #[inline(always)]
    pub fn size(self) -> usize {
        (self.0 >> bits::SIZE_SHIFT) as usize
    }

    #[inline(always)]
    pub fn writes(self) -> bool {
        self.has(bits::WRITES)
    }

    #[inline(always)]
    pub fn access(self, address: usize, pc: usize) -> Access {
        let kind: Kind = if self.writes() { Kind::AtomicWrite } else { Kind::AtomicRead };
        Access { span: Span::at(address, self.size().max(1)), kind, pc }
    }
}
