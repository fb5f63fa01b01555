//! Units: the objects of one context that were made in transactions, or those that were not.
//!
//! Invariant: an access is noted in the unit's word before it is let through, and no hypothesis is
//! installed that forbids a noted one. So a thread that waits for the tracker during a swap may go on
//! afterwards. Accesses that go round the tracker under "not in a transaction" never wait, and are not noted.

use super::family::{Barrier, Hypothesis, Use};
use crate::filter::context::{Context, ContextId};
use crate::support::plain::Plain;
use core::sync::atomic::{AtomicU8, AtomicU16, Ordering};
use raddle_abi::options::Hypotheses;

/// The hypothesis of a unit whose word names none.
static FIRST: AtomicU8 = AtomicU8::new(0);

pub fn set_first(start: Hypotheses) {
    let is_wary: bool = start == Hypotheses::Conservative;
    FIRST.set(if is_wary { Hypothesis::Any } else { Hypothesis::NotInside } as u8);
}

pub fn starts_open() -> bool {
    FIRST.get() == Hypothesis::NotInside as u8
}

/// Never zero.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct UnitId(pub u32);

impl UnitId {
    #[inline(always)]
    pub fn new(context: ContextId, is_made_inside: bool) -> UnitId {
        UnitId(context.0 << 1 | u32::from(is_made_inside))
    }

    #[inline(always)]
    pub fn is_made_inside(self) -> bool {
        self.0 & 1 == 1
    }

    #[inline(always)]
    pub fn unit(self) -> &'static Unit {
        &ContextId(self.0 >> 1).context().units[self.0 as usize & 1]
    }
}

/// A hypothesis, the kinds of access that were seen, and two flags.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Word(u16);

impl Word {
    const HYPOTHESIS: u16 = 7;
    const CHANGING: u16 = 1 << 7;
    /// This run has chosen the hypothesis.
    const CHOSEN: u16 = 1 << 8;

    #[inline(always)]
    fn seen(usage: Use) -> u16 {
        8 << usage as u16
    }

    #[inline(always)]
    pub fn hypothesis(self) -> Hypothesis {
        let own: u8 = (self.0 & Word::HYPOTHESIS) as u8;
        Hypothesis::numbered(if own == 0 { FIRST.get() } else { own }).unwrap_or(Hypothesis::Any)
    }

    #[inline(always)]
    pub fn is_changing(self) -> bool {
        self.0 & Word::CHANGING != 0
    }

    /// Nothing is let through during a swap.
    #[inline(always)]
    pub fn barrier(self, usage: Use) -> Barrier {
        if self.is_changing() { Barrier::Forbidden } else { self.hypothesis().barrier(usage) }
    }

    /// A unit is tightened once at most, so that its swaps come to an end.
    #[inline(always)]
    pub fn may_tighten(self) -> bool {
        self.0 & Word::CHOSEN == 0 && self.hypothesis() == Hypothesis::Any
    }

    #[inline(always)]
    pub fn has_seen(self, usage: Use) -> bool {
        self.0 & Word::seen(usage) != 0
    }

    pub fn seeing(self, usage: Use) -> Word {
        Word(self.0 | Word::seen(usage))
    }

    pub fn changing(self) -> Word {
        Word(self.0 | Word::CHANGING)
    }

    pub fn choosing(self, next: Hypothesis) -> Word {
        Word(self.0 & !(Word::HYPOTHESIS | Word::CHANGING) | Word::CHOSEN | next as u16)
    }
}

/// All zeroes is a unit that has the first hypothesis.
pub struct Unit {
    word: AtomicU16,
    /// Its accesses that were tracked outside transactions. Additions may be lost.
    heat: AtomicU8,
    /// The number of the profile's hypothesis, or zero.
    remembered: AtomicU8,
}

impl Unit {
    #[inline(always)]
    pub fn word(&self) -> Word {
        Word(self.word.load(Ordering::SeqCst))
    }

    pub fn replace(&self, old: Word, new: Word) -> bool {
        self.word.compare_exchange(old.0, new.0, Ordering::SeqCst, Ordering::SeqCst).is_ok()
    }

    /// Notes an access that the hypothesis allows, unless that is changing.
    #[inline(always)]
    pub fn observe(&self, usage: Use) -> Word {
        loop {
            let word: Word = self.word();
            if word.has_seen(usage)
                || word.hypothesis() == Hypothesis::NotInside
                || word.barrier(usage) == Barrier::Forbidden
            {
                return word;
            } else if self.replace(word, word.seeing(usage)) {
                return word.seeing(usage);
            }
        }
    }

    /// Counts a tracked access. Returns whether there were enough to pay for a swap.
    #[inline]
    pub fn warm(&self) -> bool {
        self.heat.set(self.heat.get().saturating_add(1));
        self.heat.get() == u8::MAX
    }

    /// Its hypothesis stays as it was, and so do the permits that went with that.
    pub(super) fn call_off_swap(&self) {
        if self.word().is_changing() {
            self.word.fetch_and(!Word::CHANGING, Ordering::SeqCst);
        }
    }

    /// Keeps what a profile says. That changes no barrier.
    pub fn remember(&self, number: u8) {
        self.remembered.set(number);
    }

    /// Adopts that, before the program starts. Returns whether it is not the first hypothesis.
    pub(super) fn recall(&self) -> bool {
        self.word.set(self.remembered.get().into());
        self.word().hypothesis() != Hypothesis::NotInside
    }
}

/// The numbers that the next run's profile should have for a context's units. Zero is none.
pub fn bequest(context: &Context) -> [u8; 2] {
    [false, true].map(|is_made_inside: bool| {
        let unit: &Unit = &context.units[usize::from(is_made_inside)];
        match unit.word() {
            word if word.0 & Word::CHOSEN == 0 => unit.remembered.get(),
            word if is_made_inside => word.hypothesis() as u8,
            word => word.hypothesis().for_next_run() as u8,
        }
    })
}
