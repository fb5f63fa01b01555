//! The adaptive policy of hybrid tracking (Cao et al., TOPC 2017, section 3.4).
//!
//! An object becomes pessimistic after `cutoff` conflicts, and optimistic again once
//! `non-conflicting >= conflict_cost * conflicting + inertia`. Its choices change only speed.
//!
//! Departures: the two counts are one saturating score, so old conflicts are forgotten and an
//! object may change any number of times. Implicit conflicts count too, since each costs several
//! cache misses. Contention is counted as well: see [`Adaptive::unlock_contended_early`].

/// The settings of [`Policy::Hybrid`](crate::Policy::Hybrid). Counts above 1,023 act as 1,023.
///
/// ```
/// use raddle_track::{Adaptive, Policy};
///
/// let mut settings = Adaptive::DEFAULT;
/// settings.cutoff = Some(16);
/// let policy = Policy::Hybrid(settings);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Adaptive {
    /// How many conflicts make an object pessimistic. `None` is never.
    pub cutoff: Option<u16>,
    /// How many locked accesses cost as much extra as one conflict saves.
    pub conflict_cost: u16,
    /// How far ahead optimism must be before an object returns to it. `None` is never.
    pub inertia: Option<u16>,
    /// Whether an object whose lock was contended three times is from then on unlocked at its
    /// holder's next safe point, and is waited for by backing off. The paper has no such rule.
    pub unlock_contended_early: bool,
}

/// The score is the low part of a profile. Above it is the count of contended acquisitions.
const FULL_SCORE: u16 = 0x3FF;
const ONE_CONTENTION: u16 = FULL_SCORE + 1;
const STAYS_CONTENDED: u16 = 3 * ONE_CONTENTION;
/// The conflicts of an object that stays contended are spaced out by backing off, so it may have more.
const CONTENDED_CUTOFF_FACTOR: u16 = 16;

impl Adaptive {
    /// The paper's values, with early unlocking.
    pub const DEFAULT: Adaptive = Adaptive {
        cutoff: Some(4),
        conflict_cost: 200,
        inertia: Some(100),
        unlock_contended_early: true,
    };
    /// A baseline that has the hybrid's costs and none of its gains.
    pub const NEVER_PESSIMISTIC: Adaptive = Adaptive { cutoff: None, ..Adaptive::DEFAULT };
    /// A baseline after von Praun and Gross: one conflict makes an object pessimistic for good.
    pub const PESSIMISTIC_FOR_GOOD: Adaptive = Adaptive {
        cutoff: Some(1),
        inertia: None,
        unlock_contended_early: false,
        ..Adaptive::DEFAULT
    };

    /// The cost model: the default settings for a machine on which a same-state access, a locked
    /// access and a conflict take these times, in any one unit.
    ///
    /// ```
    /// # use raddle_track::Adaptive;
    /// assert_eq!(Adaptive::from_costs(47, 150, 9_200).conflict_cost, 87);
    /// ```
    pub fn from_costs(same_state: u32, locked: u32, conflict: u32) -> Adaptive {
        let ratio: u32 = conflict.saturating_sub(locked) / locked.saturating_sub(same_state).max(1);
        Adaptive { conflict_cost: ratio.min(FULL_SCORE.into()) as u16, ..Adaptive::DEFAULT }
    }

    /// Counts a conflict of a biased object. Gives its profile, and whether it turns pessimistic.
    pub(super) fn after_conflict(self, profile: u16) -> (u16, bool) {
        let (contention, conflicts): (u16, u16) =
            (profile & !FULL_SCORE, ((profile & FULL_SCORE) + 1).min(FULL_SCORE));
        let factor: u16 = if contention == 0 { 1 } else { CONTENDED_CUTOFF_FACTOR };
        if self
            .cutoff
            .is_some_and(|cutoff| conflicts >= cutoff.saturating_mul(factor).min(FULL_SCORE))
        {
            (contention | FULL_SCORE.saturating_sub(self.inertia.unwrap_or(FULL_SCORE)), true)
        } else {
            (contention | conflicts, false)
        }
    }

    /// Counts an acquisition of a pessimistic object.
    #[inline]
    pub(super) fn after_lock(self, profile: u16, conflicting: bool, contended: bool) -> u16 {
        let score: u16 = match profile & FULL_SCORE {
            score if conflicting => score.saturating_sub(self.conflict_cost),
            score => (score + 1).min(FULL_SCORE),
        };
        let contention: u16 = (profile & !FULL_SCORE) + if contended { ONE_CONTENTION } else { 0 };
        contention.min(STAYS_CONTENDED) | score
    }

    #[inline]
    pub(super) fn turns_optimistic(self, profile: u16) -> bool {
        self.inertia.is_some() && profile & FULL_SCORE == FULL_SCORE
    }

    /// The profile with which an object turns optimistic.
    pub(super) fn when_optimistic(self, profile: u16) -> u16 {
        if self.unlocks_early(profile) { STAYS_CONTENDED } else { 0 }
    }

    /// The profile of a pessimistic object that has to be biased for a while. One conflict ends that.
    pub(super) fn when_kept(profile: u16) -> u16 {
        profile | FULL_SCORE
    }

    #[inline]
    pub(super) fn unlocks_early(self, profile: u16) -> bool {
        self.unlock_contended_early && profile >= STAYS_CONTENDED
    }
}

impl Default for Adaptive {
    fn default() -> Adaptive {
        Adaptive::DEFAULT
    }
}
