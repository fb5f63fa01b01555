//! Which lock a variable gets: LarkTM's two profile-guided policies. They change only speed.
//!
//! *Per object:* a variable gets a versioned lock at its third conflict. If a running thread had to be
//! waited for, the second is enough, or the first for a write.
//!
//! *Per site:* variables that one line of the program makes, of one type, are born with it if they
//! tend to need it. The paper finds such sites in an earlier run. Here one variable in sixteen is a
//! scout, which follows the first policy alone. Its birth lowers its site's score, and needing a
//! versioned lock raises it, so a site can change back too. A table is made before any of it is used,
//! so a variable that was born biased looks at the score again whenever it changes hands.

use std::hash::BuildHasher;
use std::panic::Location;
use std::sync::atomic::{AtomicU8, Ordering};

use raddle_track::{Access, Word};
use rustc_hash::FxBuildHasher;

use crate::random::random;
use crate::versioned_word::Versioned;

/// How transactions lock variables. Every policy gives every guarantee.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Policy {
    /// `Hybrid`, and threads that do little but fight over variables take turns of a few
    /// milliseconds, for as long as that is measured to commit more.
    #[default]
    Adaptive,
    /// Biased locks, and versioned ones for as long as a variable keeps moving between threads.
    Hybrid,
    /// Biased locks alone: the pure LarkTM.
    Biased,
    /// Versioned locks alone, after Intel's STM.
    Versioned,
    /// Biased locks, where a read or a write of a primitive need not wait for the lock.
    Relaxed,
}

// These are only advice, so no access to them has a partner.
static POLICY: AtomicU8 = AtomicU8::new(Policy::Adaptive as u8);
static SITE_SCORES: [AtomicU8; SITES] = [const { AtomicU8::new(0) }; SITES];

const CONFLICT_BITS: u32 = 2;
const CONFLICT_LIMIT: u16 = (1 << CONFLICT_BITS) - 1;
const SCOUT: u16 = 1 << CONFLICT_BITS;
const SITE_SHIFT: u32 = CONFLICT_BITS + 1;
/// Sites share scores by hash. Number 0 stands for none, and never has a score.
const SITES: usize = 1 << (Word::PROFILE_BITS - SITE_SHIFT);
const SCOUT_ODDS: u32 = 16;
const MOVING_SCORE: u8 = 16;

/// Sets the policy of the whole process. It may change at any time: variables follow it gradually.
pub fn set_policy(policy: Policy) {
    POLICY.store(policy as u8, Ordering::Relaxed);
}

/// The policy of the process.
#[inline]
pub fn policy() -> Policy {
    match POLICY.load(Ordering::Relaxed) {
        0 => Policy::Adaptive,
        1 => Policy::Hybrid,
        2 => Policy::Biased,
        3 => Policy::Versioned,
        _ => Policy::Relaxed,
    }
}

/// The first state of a `T` that the caller's caller makes.
#[track_caller]
#[inline]
pub(crate) fn birth<T>() -> Word {
    // Not by their addresses: the compiler may make several copies of a location or a name.
    let at: &Location<'_> = Location::caller();
    let kind: (usize, usize) = (std::any::type_name::<T>().len(), size_of::<T>());
    birth_at(FxBuildHasher.hash_one((at.file().len(), at.line(), at.column(), kind)))
}

fn birth_at(origin: u64) -> Word {
    match policy() {
        Policy::Adaptive | Policy::Hybrid => {}
        Policy::Versioned => return Versioned::NEW.word(),
        Policy::Biased | Policy::Relaxed => return Word::UNOWNED,
    }
    let hash: u64 = origin.wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let site: usize = ((hash >> (u64::BITS - SITES.ilog2())) as usize).max(1);
    let word: Word = Word::UNOWNED.with_profile((site as u16) << SITE_SHIFT);
    if random().is_multiple_of(SCOUT_ODDS) {
        rescore(site, |score| score.saturating_sub(1));
        word.with_profile(word.profile() | SCOUT)
    } else if is_expected_to_move(word) {
        Versioned::NEW.word()
    } else {
        word
    }
}

/// Whether a biased variable should follow the others of its site.
#[inline]
pub(crate) fn is_expected_to_move(word: Word) -> bool {
    SITE_SCORES[site_of(word)].load(Ordering::Relaxed) >= MOVING_SCORE && !is_scout(word)
}

/// Counts a conflict of a biased variable. Gives its next word, unless it should be versioned.
pub(crate) fn after_conflict(word: Word, access: Access, is_explicit: bool) -> Option<Word> {
    let limit: u16 = match (is_explicit, access) {
        (false, _) => CONFLICT_LIMIT,
        // Much data is written once and then only read.
        (true, Access::Read) => 2,
        (true, Access::Write) => 1,
    };
    if conflicts(word) + 1 < limit && !is_expected_to_move(word) {
        return Some(word.with_profile(word.profile() + 1));
    }
    if is_scout(word) && is_explicit {
        rescore(site_of(word), |score| score.saturating_add(2));
    }
    None
}

/// The word for a variable that gets a biased lock back. It remembers having been versioned.
#[inline]
pub(crate) fn rebiased(word: Word) -> Word {
    word.with_profile(1)
}

/// False only for a biased variable that has never had a versioned lock.
pub(crate) fn may_have_been_versioned(word: Word) -> bool {
    conflicts(word) != 0
}

fn conflicts(word: Word) -> u16 {
    word.profile() & CONFLICT_LIMIT
}

#[inline]
fn site_of(word: Word) -> usize {
    usize::from(word.profile() >> SITE_SHIFT)
}

#[inline]
fn is_scout(word: Word) -> bool {
    word.profile() & SCOUT != 0
}

fn rescore(site: usize, change: impl FnOnce(u8) -> u8) {
    let score: u8 = SITE_SCORES[site].load(Ordering::Relaxed);
    let next: u8 = change(score);
    if next != score {
        SITE_SCORES[site].store(next, Ordering::Relaxed);
    }
}
