//! The two-phase swap.
//!
//! The first phase marks the unit as changing, which holds back only the threads that ask about it. The
//! swapper then has every thread drop its permits, at a safe point or while it is parked. The second phase
//! installs the next hypothesis.
//!
//! Invariant: no safe point lies between a look at a unit's word and the permit that rests on it. A thread
//! that starts too late to be asked sees the mark.

use super::family::{Hypothesis, Use};
use super::unit::{Unit, UnitId, Word};
use super::{commons, log};
use crate::control::{self, Own};
use crate::filter::object::{Class, ObjectId};
use raddle_track::{Access, State};

/// What a swap's requests name.
static EVERYTHING: State = State::new();

/// Whether a request is a swap's. The answer to that is to drop every permit.
#[inline(always)]
pub fn is_swap(object: raddle_track::ObjectId) -> bool {
    object == EVERYTHING.id()
}

/// A change of hypothesis that an access waits for.
#[must_use]
pub struct Swap {
    unit: UnitId,
    /// One of its objects.
    example: ObjectId,
    found: Word,
    /// The access that would break the hypothesis, or `None` to look for a tighter one.
    cause: Option<Use>,
}

impl Swap {
    #[inline(always)]
    pub(super) fn refuting(unit: UnitId, example: ObjectId, found: Word, usage: Use) -> Swap {
        Swap { unit, example, found, cause: Some(usage) }
    }

    pub(super) fn tightening(unit: UnitId, example: ObjectId, found: Word) -> Swap {
        Swap { unit, example, found, cause: None }
    }

    /// Makes the swap, or waits for another thread's. The access must then be checked again. The thread
    /// must be running, and may lose any object and any permit meanwhile.
    #[cold]
    pub fn run(self, own: &mut Own) {
        let unit: &Unit = self.unit.unit();
        if self.found.is_changing() {
            return own.wait_until(|| unit.word() != self.found);
        }
        let old: Hypothesis = self.found.hypothesis();
        let word: Word = self.cause.map_or(self.found, |usage| self.found.seeing(usage));
        let next: Hypothesis =
            Hypothesis::choose(self.cause.map(|_| old), self.unit.is_made_inside(), |usage| {
                word.has_seen(usage)
            });
        if next == old {
            unit.replace(self.found, word.choosing(next));
            return;
        }
        if unit.replace(self.found, word.changing()) {
            let is_allocated: bool =
                matches!(self.example.object().class(), Class::Heap(_) | Class::Mapping);
            if old == Hypothesis::NotInside && is_allocated && !self.unit.is_made_inside() {
                own.tracked().blocking(|| commons::single_out_all(self.unit));
            }
            drop_all_permits(own);
            log::swapped(self.example, self.unit.is_made_inside(), [old, next], self.cause);
            unit.replace(word.changing(), word.choosing(next));
        }
    }
}

/// Returns once every thread has dropped its permits, at a safe point or while it was parked.
pub fn drop_all_permits(own: &mut Own) {
    control::drop_permits(own.segment());
    own.tracked().ask_everyone(&EVERYTHING, Access::Write);
}
