//! A versioned lock, in the 63 bits of a detached state.
//!
//! | Bits | Meaning |
//! |---|---|
//! | 0 | One thread holds the lock alone |
//! | 1-16 | That thread. Otherwise a byte that hints at the last holder, and a count of readers |
//! | 17 | The thread that holds it alone, or last did, has written the value |
//! | 18-25 | Calm: how much the latest run of accesses would have gained from a biased lock |
//! | 26-62 | The version |

use std::sync::atomic::{AtomicU64, Ordering};

use raddle_track::{ThreadId, Word};

const HELD: u64 = 1;
const HOLDER_SHIFT: u32 = 1;
const HOLDER: u64 = 0xFFFF << HOLDER_SHIFT;
const HINT: u64 = 0xFF << HOLDER_SHIFT;
const READERS_SHIFT: u32 = 9;
const READERS: u64 = 0xFF << READERS_SHIFT;
const WRITTEN: u64 = 1 << 17;
const CALM_SHIFT: u32 = 18;
const CALM: u64 = 0xFF << CALM_SHIFT;
const VERSION_SHIFT: u32 = 26;
const VERSION_MASK: u64 = (1 << 37) - 1;

/// The hint once several threads have read.
const SEVERAL: u64 = HINT;
/// The hint before any thread has held the lock.
const UNTOUCHED: u64 = 0x80 << HOLDER_SHIFT;
const CALM_PER_STAY: u8 = 4;
/// A read lock moves a cache line where a biased one would not, so it counts for more than a write.
const CALM_PER_READ: u8 = 8;

/// Later than the last version of every variable that has gone back to a biased lock. Versions
/// restart from here, so a reader cannot mistake a later one for the one that it saw.
static NEXT_VERSION: AtomicU64 = AtomicU64::new(0);

#[derive(Clone, Copy)]
pub(crate) struct Versioned(u64);

impl Versioned {
    /// A variable that is born with this lock is expected to be written, and to move. If it does
    /// not, it soon gets a biased one.
    pub(crate) const NEW: Versioned = Versioned(WRITTEN | UNTOUCHED | 224 << CALM_SHIFT);

    #[inline(always)]
    pub(crate) fn of(word: Word) -> Option<Versioned> {
        word.as_detached().map(Versioned)
    }

    #[inline(always)]
    pub(crate) fn word(self) -> Word {
        Word::detached(self.0)
    }

    pub(crate) fn after_bias() -> Versioned {
        Versioned(NEXT_VERSION.load(Ordering::SeqCst) << VERSION_SHIFT)
    }

    /// The biased word for a free lock that `thread` was the last to hold.
    #[cold]
    pub(crate) fn into_bias(self, thread: ThreadId) -> Word {
        let next: u64 = (self.version() + 1) & VERSION_MASK;
        _ = NEXT_VERSION.fetch_update(Ordering::SeqCst, Ordering::SeqCst, |known| {
            let lead: u64 = next.wrapping_sub(known) & VERSION_MASK;
            (1..VERSION_MASK / 2).contains(&lead).then_some(next)
        });
        let shared: bool = self.0 & HINT == SEVERAL;
        if shared { Word::READ_SHARED } else { Word::write_exclusive(thread) }
    }

    #[inline(always)]
    pub(crate) fn is_held_by(self, thread: ThreadId) -> bool {
        self.0 & (HELD | HOLDER) == held_by(thread)
    }

    #[inline(always)]
    pub(crate) fn written(self) -> Versioned {
        Versioned(self.0 | WRITTEN)
    }

    #[inline(always)]
    pub(crate) fn holder(self) -> Option<ThreadId> {
        (self.0 & HELD != 0).then_some(ThreadId((self.0 >> HOLDER_SHIFT) as u16))
    }

    #[inline(always)]
    pub(crate) fn readers(self) -> u8 {
        if self.0 & HELD != 0 { 0 } else { (self.0 >> READERS_SHIFT) as u8 }
    }

    pub(crate) fn is_free(self) -> bool {
        self.0 & (HELD | READERS) == 0
    }

    #[inline(always)]
    pub(crate) fn is_free_and_written(self) -> bool {
        self.0 & (HELD | READERS | WRITTEN) == WRITTEN
    }

    #[inline(always)]
    pub(crate) fn is_calm(self) -> bool {
        self.0 & CALM == CALM
    }

    #[inline(always)]
    pub(crate) fn is_settling(self) -> bool {
        (self.0 >> CALM_SHIFT) as u8 >= 8 * CALM_PER_STAY
    }

    #[inline(always)]
    pub(crate) fn version(self) -> u64 {
        self.0 >> VERSION_SHIFT
    }

    #[inline(always)]
    pub(crate) fn locked_by(self, thread: ThreadId) -> Versioned {
        // Whether the hint matches is a coin toss for a moving variable, so this must not branch.
        let stayed: bool = (self.0 & HINT == hint(thread)) | (self.0 & HINT == UNTOUCHED);
        let calm: u64 = std::hint::select_unpredictable(stayed, self.calmer(CALM_PER_STAY), 0);
        Versioned(self.0 & !(HOLDER | WRITTEN | CALM) | held_by(thread) | calm)
    }

    #[inline(always)]
    pub(crate) fn unlocked(self, thread: ThreadId) -> Versioned {
        let kept: u64 = self.0 & !(HELD | HOLDER);
        let next: u64 = (kept + (1 << VERSION_SHIFT)) & (u64::MAX >> 1);
        Versioned(next | hint(thread))
    }

    pub(crate) fn read_by(self, thread: ThreadId) -> Versioned {
        let hint: u64 = if self.0 & HINT == hint(thread) { 0 } else { SEVERAL };
        Versioned((self.0 & !CALM | hint | self.calmer(CALM_PER_READ)) + (1 << READERS_SHIFT))
    }

    pub(crate) fn without_reader(self) -> Versioned {
        Versioned(self.0 - (1 << READERS_SHIFT))
    }

    #[inline(always)]
    fn calmer(self, gain: u8) -> u64 {
        u64::from(((self.0 >> CALM_SHIFT) as u8).saturating_add(gain)) << CALM_SHIFT
    }
}

#[inline(always)]
fn held_by(thread: ThreadId) -> u64 {
    HELD | u64::from(thread.0) << HOLDER_SHIFT
}

/// Threads may share a hint. That can only make a variable look calmer than it is.
#[inline(always)]
fn hint(thread: ThreadId) -> u64 {
    u64::from(thread.0 & 0x7F) << HOLDER_SHIFT
}
