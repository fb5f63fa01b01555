//! An object's state: one word, shared by all the policies.
//!
//! | Bits | Field | Meaning |
//! |---|---|---|
//! | 0 | detached | The other 63 bits are the client's |
//! | 1-2 | sharing | Unowned, read-shared, read-exclusive or write-exclusive |
//! | 3-5 | mode | Biased, intermediate, or one of the three pessimistic modes |
//! | 6-21 | who | The owner or the locker; for a read-locked shared object, how many read it |
//! | 22-33 | profile | What a policy has learnt about the object |
//! | 34-63 | count | Octet's counter, for a read-shared object |
//!
//! A word of zeros is an unowned object, so fresh shadow memory needs no setting up.

use core::fmt;

use crate::sync::{AtomicU64, Ordering, needed};

/// A registered thread. A later thread may get the same number: it then inherits the objects, and
/// is ordered after all that the earlier one did.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ThreadId(pub u16);

/// Names an object to the hooks: the address of its [`State`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ObjectId(pub usize);

/// What a thread means to do with an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// Compatible with other threads' reads.
    Read,
    /// Compatible with no other thread's access.
    Write,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sharing {
    Unowned = 0,
    ReadShared = 1,
    ReadExclusive = 2,
    WriteExclusive = 3,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    Biased = 0,
    /// `who` is changing the state, and nobody else may.
    Intermediate = 1,
    Unlocked = 2,
    ReadLocked = 3,
    /// `who` alone holds the lock, and nobody else may change the word.
    Locked = 4,
    Detached = 7,
}

#[derive(Clone, Copy)]
struct Field {
    shift: u32,
    width: u32,
}

const SHARING: Field = Field { shift: 1, width: 2 };
const MODE: Field = Field { shift: 3, width: 3 };
const WHO: Field = Field { shift: 6, width: 16 };
const PROFILE: Field = Field { shift: 22, width: Word::PROFILE_BITS };
const COUNT: Field = Field { shift: 34, width: 30 };

/// The value of a [`State`] at one moment.
///
/// Most clients never need one. It lets a [`Member`](crate::Member) keep a profile in an object, or
/// take the object out of the tracker's hands and give it back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Word(u64);

impl Word {
    /// The width of [`Word::profile`].
    pub const PROFILE_BITS: u32 = 12;
    /// The first thread to touch the object gets it, with no coordination.
    pub const UNOWNED: Word = Word(0);
    /// Like [`Word::UNOWNED`], but a [`Thread`](crate::Thread) locks it from the start.
    pub const PESSIMISTIC: Word = Word::UNOWNED.with_mode(Mode::Unlocked);
    /// Every thread may read the object. With [`Client::EDGES`](crate::Client::EDGES), each read is
    /// a fence transition until the object is next written.
    pub const READ_SHARED: Word = Word::read_shared(Word::LAST_COUNT);

    /// No thread ever catches up with this count, so an exhausted counter is slow but sound.
    pub(crate) const LAST_COUNT: u32 = (1 << COUNT.width) - 1;

    /// `thread` may read and write the object.
    #[inline]
    pub const fn write_exclusive(thread: ThreadId) -> Word {
        Word::UNOWNED.with_sharing(Sharing::WriteExclusive).with_who(thread.0)
    }

    /// A word that the tracker leaves alone. It keeps the low 63 of `bits`.
    #[inline]
    pub const fn detached(bits: u64) -> Word {
        Word(bits << 1 | 1)
    }

    /// The bits that were given to [`Word::detached`].
    #[inline]
    pub const fn as_detached(self) -> Option<u64> {
        if self.0 & 1 == 1 { Some(self.0 >> 1) } else { None }
    }

    /// The one thread that may use the object with no synchronisation, if there is just one.
    #[inline]
    pub fn owner(self) -> Option<ThreadId> {
        if self.mode() == Mode::Biased { self.last_user() } else { None }
    }

    /// Whether no thread has touched the object.
    #[inline]
    pub fn is_unowned(self) -> bool {
        self.mode() == Mode::Biased && self.sharing() == Sharing::Unowned
    }

    /// Whether no thread may write the object before it has changed the state. For Raddle's own runtime.
    #[doc(hidden)]
    #[inline]
    pub fn is_read_only(self) -> bool {
        !matches!(self.mode(), Mode::Intermediate | Mode::Detached)
            && self.sharing() != Sharing::WriteExclusive
    }

    /// Bits that a member's transitions carry along unchanged.
    #[inline]
    pub const fn profile(self) -> u16 {
        self.get(PROFILE) as u16
    }

    /// The same word with the low [`Word::PROFILE_BITS`] of `profile`.
    #[inline]
    pub const fn with_profile(self, profile: u16) -> Word {
        self.with(PROFILE, profile as u64)
    }

    pub(crate) const fn read_exclusive(thread: ThreadId) -> Word {
        Word::write_exclusive(thread).with_sharing(Sharing::ReadExclusive)
    }

    pub(crate) const fn read_shared(count: u32) -> Word {
        Word::UNOWNED.with_sharing(Sharing::ReadShared).with(COUNT, count as u64)
    }

    pub(crate) fn intermediate(thread: ThreadId, access: Access) -> Word {
        match access {
            Access::Read => Word::read_exclusive(thread),
            Access::Write => Word::write_exclusive(thread),
        }
        .with_mode(Mode::Intermediate)
    }

    #[inline]
    pub(crate) fn sharing(self) -> Sharing {
        match self.get(SHARING) {
            0 => Sharing::Unowned,
            1 => Sharing::ReadShared,
            2 => Sharing::ReadExclusive,
            _ => Sharing::WriteExclusive,
        }
    }

    #[inline]
    pub(crate) fn mode(self) -> Mode {
        match (self.0 & 1, self.get(MODE)) {
            (0, 0) => Mode::Biased,
            (0, 1) => Mode::Intermediate,
            (0, 2) => Mode::Unlocked,
            (0, 3) => Mode::ReadLocked,
            (0, 4) => Mode::Locked,
            _ => Mode::Detached,
        }
    }

    /// The thread of an exclusive state, in whatever mode.
    #[inline]
    pub(crate) fn last_user(self) -> Option<ThreadId> {
        matches!(self.sharing(), Sharing::ReadExclusive | Sharing::WriteExclusive)
            .then_some(ThreadId(self.who()))
    }

    #[inline]
    pub(crate) const fn who(self) -> u16 {
        self.get(WHO) as u16
    }

    #[inline]
    pub(crate) const fn count(self) -> u32 {
        self.get(COUNT) as u32
    }

    #[inline]
    pub(crate) const fn with_sharing(self, sharing: Sharing) -> Word {
        self.with(SHARING, sharing as u64)
    }

    #[inline]
    pub(crate) const fn with_mode(self, mode: Mode) -> Word {
        self.with(MODE, mode as u64)
    }

    #[inline]
    pub(crate) const fn with_who(self, who: u16) -> Word {
        self.with(WHO, who as u64)
    }

    #[inline]
    const fn get(self, field: Field) -> u64 {
        self.0 >> field.shift & ((1 << field.width) - 1)
    }

    #[inline]
    const fn with(self, field: Field, value: u64) -> Word {
        let mask: u64 = ((1 << field.width) - 1) << field.shift;
        Word(self.0 & !mask | value << field.shift & mask)
    }
}

/// One thread's side of the same-state check.
#[derive(Clone, Copy, Debug)]
pub struct Permit {
    /// The low bits of the thread's write-exclusive word, and of any read-shared one.
    exclusive: u32,
    shared: u32,
    /// Octet's per-thread counter.
    pub(crate) seen_count: u32,
}

impl Permit {
    /// Allows nothing. A client can put it in place of its own to send accesses down a slow path.
    pub const NONE: Permit =
        Permit { exclusive: Permit::NO_WORD, shared: Permit::NO_WORD, seen_count: 0 };

    /// A mode that no word has.
    const NO_WORD: u32 = 6 << MODE.shift;

    pub(crate) fn new(thread: ThreadId, counts: bool) -> Permit {
        Permit {
            exclusive: Word::write_exclusive(thread).0 as u32,
            shared: Word::read_shared(0).0 as u32,
            seen_count: if counts { 0 } else { Word::LAST_COUNT },
        }
    }

    /// Whether `word`, loaded since the thread's last safe point, allows the access.
    #[inline(always)]
    pub fn allows(&self, word: Word, access: Access) -> bool {
        const KIND_AND_WHO: u32 = (1 << PROFILE.shift) - 1;
        const WRITABLE: u32 = 1 << SHARING.shift;
        let low: u32 = word.0 as u32;
        match access {
            Access::Write => (low ^ self.exclusive) & KIND_AND_WHO == 0,
            Access::Read => {
                (low ^ self.exclusive) & KIND_AND_WHO & !WRITABLE == 0
                    || (low & KIND_AND_WHO == self.shared && word.count() <= self.seen_count)
            }
        }
    }
}

impl Default for Permit {
    fn default() -> Permit {
        Permit::NONE
    }
}

/// The eight bytes that the tracker keeps for each object. Use each with one tracker only.
#[derive(Default)]
#[repr(transparent)]
pub struct State(AtomicU64);

impl State {
    const_unless_loom! {
        /// The state of an object that no thread has touched.
        pub fn new() -> State {
            State::with(Word::UNOWNED)
        }
    }

    const_unless_loom! {
        /// A state that starts as `word`.
        pub fn with(word: Word) -> State {
            State(AtomicU64::new(word.0))
        }
    }

    /// How the hooks name this object.
    #[inline]
    pub fn id(&self) -> ObjectId {
        ObjectId(core::ptr::from_ref(self).addr())
    }

    /// A sequentially consistent load.
    #[inline]
    pub fn load(&self) -> Word {
        Word(self.0.load(needed("load state", Ordering::SeqCst)))
    }

    /// A sequentially consistent compare-and-swap, which reports no edge. A client may replace a
    /// detached word, or one whose [`Word::owner`] is the running thread.
    #[inline]
    pub fn replace(&self, old: Word, new: Word) -> bool {
        let success: Ordering = needed("replace state", Ordering::SeqCst);
        // A failure orders nothing: the caller loads the word again.
        self.0.compare_exchange(old.0, new.0, success, Ordering::Relaxed).is_ok()
    }

    /// A releasing store, for a word that no other thread may change at present.
    #[inline]
    pub fn store(&self, word: Word) {
        // Pairs with `load` and `replace`.
        self.0.store(word.0, needed("store state", Ordering::Release));
    }

    /// For the same-state check alone. It has no partner: the transition that gave the thread its
    /// permission has ordered it already.
    #[inline(always)]
    pub(crate) fn peek(&self) -> Word {
        Word(self.0.load(Ordering::Relaxed))
    }
}

impl fmt::Debug for State {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("State").field(&self.load()).finish()
    }
}
