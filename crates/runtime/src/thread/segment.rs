//! A slot's memory, which the `gs` register points to.
//!
//! Instrumented code, the assembly stubs, signal handlers and other threads all reach the parts that
//! are laid out here, so they are atomic. The [`Thread`] behind them is private.

use super::Thread;
use super::permits::Permits;
use super::readings::Readings;
use crate::access::Stamp;
use crate::blocks;
use crate::clock::{Epoch, SLOTS, Slot};
use crate::control::Part;
use crate::memory::locals::Locals;
use crate::platform::{self, layout};
use crate::races::lodged::Lodged;
use crate::stack::cache::Path;
use crate::stack::calls::Calls;
use crate::support::plain::Plain;
use crate::support::spin::Spin;
use crate::support::table::{Table, Zeroed};
use core::cell::UnsafeCell;
use core::mem::offset_of;
use core::sync::atomic::{
    AtomicBool, AtomicU8, AtomicU32, AtomicU64, AtomicUsize, Ordering, compiler_fence,
};
use raddle_abi::blocks::DUTIES;
use raddle_abi::layout as abi;

const BYTES: usize = layout::SEGMENTS.bytes / SLOTS;
/// The offset of the call stack, which takes the rest of the segment.
/// The word before it stays zero, the empty path. Its place in its page is not the header's.
pub const CALLS: usize = (3 << 20) + 0xc00;

#[repr(C)]
pub struct Header {
    pub stack_top: AtomicUsize,
    pub locals_floor: AtomicUsize,
    /// The current epoch with its spare bits set, twice, as the stubs compare it.
    pub full_stamp: [AtomicU64; 2],
    pub in_foreign_code: Whereabouts,
    /// Whether the thread is inside the runtime.
    pub busy: AtomicBool,
    /// Whether the filter is off.
    pub exact: AtomicBool,
    /// Set by its creator, once the thread's handle is known.
    pub may_start: AtomicBool,
    pub until_sample: AtomicU32,
    /// The foreign function that the thread is about to call through a pointer.
    pub foreign_callee: AtomicUsize,
    /// The call stack's top in the innermost callback that another compiler instrumented, or zero.
    pub callback_top: AtomicUsize,
    /// Signals that arrived while it was, and stay blocked until it leaves.
    pub deferred_signals: AtomicU64,
    /// The segment's own address, which cannot be read from `gs` cheaply.
    pub address: AtomicUsize,
    /// The owner's thread pointer. A new thread inherits `gs`, and finds out by this.
    pub owner: AtomicUsize,
    /// Whether the program has asked that its accesses go unchecked.
    pub ignores: AtomicBool,
    /// Whether it is using its part in tracking.
    pub in_control: AtomicBool,
    /// Whether the hooks of a control build do more than those of a default one.
    pub diverts: AtomicBool,
    /// Whether it runs the serial versions of functions.
    pub serializes: AtomicBool,
    /// Whether ownership is tracked or replayed, and no analysis hears of accesses.
    pub is_brisk: AtomicBool,
    /// Whether it may have a pessimistic lock.
    pub has_locks: AtomicBool,
    /// The start of the table of cells that its analysis uses.
    pub cells: AtomicUsize,
    pub read_log: AtomicUsize,
    pub tick: AtomicU64,
    pub tick_limit: AtomicU64,
    pub diverted_value: AtomicU64,
}

/// Instrumented code reports a callback if either of its two flags is set.
#[repr(transparent)]
pub struct Whereabouts(AtomicU8);

impl Whereabouts {
    const FOREIGN: u8 = 1;
    const OUT: u8 = 2;

    #[inline(always)]
    fn change(&self, flag: u8, is_set: bool) {
        self.0.set(self.0.get() & !flag | if is_set { flag } else { 0 });
    }

    /// Whether the thread is in code that is assumed to synchronise.
    #[inline(always)]
    pub fn get(&self) -> bool {
        self.0.get() & Self::FOREIGN != 0
    }

    #[inline(always)]
    pub fn set(&self, is_foreign: bool) {
        self.change(Self::FOREIGN, is_foreign);
    }

    /// Says whether a tracked thread is in any code that is not instrumented, libc included.
    #[inline(always)]
    pub fn set_out(&self, is_out: bool) {
        self.change(Self::OUT, is_out);
    }
}

impl Header {
    #[inline]
    pub fn set_epoch(&self, epoch: Epoch) {
        platform::store_pair(&self.full_stamp, [epoch.0 | !Stamp::EPOCH_MASK; 2]);
    }

    #[inline(always)]
    pub(super) fn mark_busy(&self) {
        self.busy.set(true);
        // Orders it for signal handlers, and for `fork_gate::close`, which supplies the heavy fence.
        compiler_fence(Ordering::SeqCst);
    }

    #[inline(always)]
    pub(super) fn mark_idle(&self) {
        // Release: pairs with the load in `fork_gate::close`.
        self.busy.store(false, Ordering::Release);
        compiler_fence(Ordering::SeqCst);
    }

    /// [`Epoch::DAWN`] if the slot was never used.
    pub fn epoch(&self) -> Epoch {
        Stamp(self.full_stamp[0].get()).epoch()
    }
}

const BEFORE_THREAD: usize = abi::PERMITS
    + size_of::<Permits>()
    + size_of::<Readings>()
    + size_of::<Lodged>()
    + size_of::<Part>();

#[repr(C)]
pub struct Segment {
    pub header: Header,
    pub locals: Spin<Locals>,
    _to_permits: [u8; abi::PERMITS - size_of::<Header>() - size_of::<Spin<Locals>>()],
    pub permits: Permits,
    pub readings: Readings,
    pub lodged: Lodged,
    pub control: Part,
    thread: UnsafeCell<Thread>,
    _to_blocks: [u8; DUTIES - BEFORE_THREAD - size_of::<Thread>()],
    pub blocks: blocks::Part,
    _to_calls: [u8; CALLS - DUTIES - size_of::<blocks::Part>()],
    calls: [AtomicU64; (BYTES - CALLS) / 8],
}

const _: () = {
    assert!(offset_of!(Header, stack_top) == abi::STACK_TOP);
    assert!(offset_of!(Header, locals_floor) == abi::LOCALS_FLOOR);
    assert!(offset_of!(Header, full_stamp).is_multiple_of(16));
    assert!(offset_of!(Header, in_foreign_code) == abi::IN_FOREIGN_CODE);
    assert!(offset_of!(Header, serializes) == abi::SERIALIZES);
    assert!(offset_of!(Header, tick) == abi::TICK);
    assert!(offset_of!(Header, tick_limit) == abi::TICK_LIMIT);
    assert!(offset_of!(Header, diverted_value) == abi::DIVERTED_VALUE);
    assert!(offset_of!(Segment, permits) == abi::PERMITS);
    assert!(offset_of!(Segment, blocks) == DUTIES);
    assert!(offset_of!(Segment, calls) == CALLS && size_of::<Segment>() == BYTES);
};

// SAFETY: all but `thread` is atomic or locked, and `Segment::thread` demands exclusive use.
unsafe impl Sync for Segment {}
// SAFETY: every field is made of integers, null pointers and types that say that zero is valid.
unsafe impl Zeroed for Segment {}

// SAFETY: only this table views the area.
const SEGMENTS: Table<Segment> = unsafe { Table::new(layout::SEGMENTS, SLOTS) };

impl Segment {
    #[inline(always)]
    pub fn of(slot: Slot) -> &'static Segment {
        SEGMENTS.get(slot.index())
    }

    /// # Safety
    ///
    /// No other reference to the thread's state may be in use while the result is. That holds for
    /// the slot's thread while it is `busy`, for its creator until it starts, and for its joiner.
    #[inline(always)]
    #[allow(clippy::mut_from_ref)]
    pub unsafe fn thread(&self) -> &mut Thread {
        // SAFETY: the caller's promise.
        unsafe { &mut *self.thread.get() }
    }

    #[inline(always)]
    pub fn around(thread: &Thread) -> &'static Segment {
        let address: usize = core::ptr::from_ref(thread) as usize - offset_of!(Segment, thread);
        // SAFETY: a thread's state exists only in a segment, and segments are never unmapped.
        unsafe { &*(address as *const Segment) }
    }

    /// The path of the innermost function.
    #[inline(always)]
    pub fn path(&self) -> Path {
        let offset: usize = (self.header.stack_top.get().wrapping_sub(8) % BYTES) & !7;
        // SAFETY: the word is aligned and within the segment, and unless the program has overwritten
        // the top it is the call stack's, or the padding before that.
        Path(unsafe { &*((core::ptr::from_ref(self) as usize + offset) as *const AtomicU64) }.get())
    }

    pub fn calls(&self) -> Calls<'_> {
        let depth: usize = self.header.stack_top.get().wrapping_sub(CALLS) / 8;
        Calls(self.calls.get(..depth).unwrap_or_default())
    }
}
