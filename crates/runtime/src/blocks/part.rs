//! A thread's transaction.

use crate::filter::object::ObjectId;
use crate::platform::register;
use crate::support::list::List;
use crate::support::plain::Plain;
use crate::thread::permits::Permits;
use crate::thread::segment::Segment;
use crate::transaction::Checkpoint;
use crate::transaction::actions::{self, Actions};
use crate::transaction::undo::{self, UndoLog};
use core::cell::UnsafeCell;
use core::mem::offset_of;
use core::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicU64};
use raddle_abi::blocks as abi;
use raddle_abi::layout::PERMIT_SLOTS;
use raddle_track::contest::Losses;

/// Whether any block has begun. Each thread that it matters to has set it or seen it set.
pub static IS_USED: AtomicBool = AtomicBool::new(false);

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub(super) enum Phase {
    Idle,
    Running,
    /// It runs, and no other transaction does.
    Irrevocable,
    /// It has committed or rolled back, and holds nothing.
    Tidying,
    /// It has rolled back, and sleeps until another thread wants an object that has its stamp.
    Watching,
}

/// An open block.
#[derive(Clone, Copy)]
pub(super) struct Level {
    pub checkpoint: Checkpoint,
    pub stack_top: usize,
    pub undo: undo::Mark,
    pub actions: actions::Mark,
}

/// What only the thread itself touches.
#[repr(C)]
pub(super) struct Logs {
    pub undo: UndoLog,
    pub actions: Actions,
    pub levels: List<Level>,
    /// How many blocks, from the outermost, have done what cannot be undone.
    pub pinned: usize,
    /// The objects of its own making for which it has permits that end with the attempt.
    pub made: List<ObjectId>,
    /// How often it has given way, or been woken only to retry.
    pub losses: Losses,
    pub has_locks: bool,
}

/// All zeroes is a thread that has run no block. The atomic fields are for the tracker's hooks, which
/// another thread runs while this one is parked.
#[repr(C)]
pub struct Part {
    pub(super) duties: AtomicU8,
    phase: AtomicU8,
    /// It must roll back, or wake up.
    pub(super) is_doomed: AtomicBool,
    /// The duties with which an attempt starts, or zero until the thread's first.
    pub(super) first_duties: AtomicU8,
    pub(super) serial: AtomicU32,
    logs: UnsafeCell<Logs>,
    /// Its [`raddle_track::contest::Ticket`] plus one, which makes zero none.
    pub(super) ticket: AtomicU64,
    /// Changes when a watching thread should wake.
    pub(super) alarm: AtomicU32,
    /// Whether the tracker lets it read [`super::rivals::TURN`].
    pub(super) has_turn: AtomicBool,
    /// Whether an older thread waits for it to roll back.
    pub(super) is_wanted: AtomicBool,
    /// Whether it has had to let go of a lock that other readers shared, and so now shares none.
    pub(super) is_wary: AtomicBool,
    /// Whether an irrevocable transaction has since begun a block that is still open and not pinned.
    pub(super) may_cancel: AtomicBool,
    stamps: Stamps,
    /// Those of transactional code. They last from one transaction to the next.
    pub permits: Permits,
}

#[repr(C, align(1024))]
struct Stamps([AtomicU32; PERMIT_SLOTS]);

const _: () = {
    assert!(offset_of!(Part, serial) == abi::SERIAL - abi::DUTIES);
    assert!(offset_of!(Part, logs) + offset_of!(Logs, undo) == abi::UNDO - abi::DUTIES);
    assert!(offset_of!(Part, stamps) == abi::STAMPS - abi::DUTIES);
    assert!(offset_of!(Part, permits) == abi::PERMITS - abi::DUTIES);
    assert!(undo::Entry::LENGTH_SHIFT == abi::LENGTH_SHIFT);
};

impl Part {
    #[inline(always)]
    pub(super) fn phase(&self) -> Phase {
        // SAFETY: only `set_phase` writes the byte, and zero is `Idle`.
        unsafe { core::mem::transmute::<u8, Phase>(self.phase.get()) }
    }

    #[inline(always)]
    pub(super) fn set_phase(&self, phase: Phase) {
        self.phase.set(phase as u8);
    }

    #[inline(always)]
    pub fn is_active(&self) -> bool {
        self.duties.get() & abi::IN_BLOCK != 0
    }

    #[inline(always)]
    fn stamp_of(&self, id: ObjectId) -> &AtomicU32 {
        &self.stamps.0[id.0 as usize % PERMIT_SLOTS]
    }

    #[inline(always)]
    pub(super) fn stamp(&self, id: ObjectId) {
        self.stamp_of(id).set(self.serial.get());
    }

    /// A new chunk may hold what the transaction wrote to its whole.
    pub fn inherit_stamp(&self, whole: ObjectId, chunk: ObjectId) {
        if self.is_active() && self.has_stamped(whole) {
            self.stamp(chunk);
        }
    }

    /// Whether the last attempt may have touched the object.
    #[inline(always)]
    pub(super) fn has_stamped(&self, id: ObjectId) -> bool {
        self.stamp_of(id).get() == self.serial.get()
    }

    /// # Safety
    ///
    /// The part must be the calling thread's, or that of one which a `fork` has left behind. The result must
    /// not be used after a call that may take another. Signal handlers wait, or run where none is in use.
    #[inline(always)]
    #[allow(clippy::mut_from_ref)]
    pub(super) unsafe fn logs(&self) -> &mut Logs {
        // SAFETY: the caller's promise.
        unsafe { &mut *self.logs.get() }
    }
}

/// The calling thread's segment, if it is in a block.
#[inline(always)]
pub(super) fn active() -> Option<&'static Segment> {
    IS_USED.get().then(register::own_segment)?.filter(|own| own.blocks.is_active())
}

#[inline(always)]
pub fn is_active() -> bool {
    active().is_some()
}

/// A handler's accesses would be undone with the block, and a restart would leave the handler by a jump.
#[inline]
pub fn holds_signals(own: &Segment) -> bool {
    match own.blocks.phase() {
        Phase::Running | Phase::Tidying => true,
        Phase::Irrevocable => own.blocks.may_cancel.get(),
        Phase::Idle | Phase::Watching => false,
    }
}
