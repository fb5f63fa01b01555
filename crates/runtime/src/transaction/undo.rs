//! The old contents of memory that a transaction writes in place.
//!
//! Invariant: writing the entries back, newest first, down to a mark gives every saved byte the value
//! that it had at the mark. An entry covers exactly the bytes that were saved, since their neighbours
//! may be another thread's.

use crate::platform::checkpoint::{self, Checkpoint};
use crate::platform::system;
use crate::support::message;
use core::ops::Range;
use core::ptr;

/// Up to eight bytes.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Entry {
    /// Their address, with their number from bit [`Entry::LENGTH_SHIFT`] up.
    place: usize,
    /// Their old value, in the order of memory. The rest is ignored.
    old: [u8; 8],
}

impl Entry {
    pub const LENGTH_SHIFT: u32 = 56;

    #[inline(always)]
    fn bytes(&self) -> Range<usize> {
        let start: usize = self.place & ((1 << Entry::LENGTH_SHIFT) - 1);
        start..start + (self.place >> Entry::LENGTH_SHIFT)
    }
}

/// All zeroes is an empty log.
///
/// Inline code may append to it: unless the first word, `next`, equals the second, `end`, it writes an
/// [`Entry`] at `next` and adds 16 to that. Otherwise it calls [`UndoLog::save`].
#[repr(C)]
pub struct UndoLog {
    next: *mut Entry,
    end: *mut Entry,
    start: *mut Entry,
}

/// A length of the log. The default is its start.
#[derive(Clone, Copy, Default)]
pub struct Mark(usize);

impl UndoLog {
    pub const fn new() -> UndoLog {
        UndoLog { next: ptr::null_mut(), end: ptr::null_mut(), start: ptr::null_mut() }
    }

    /// How much memory the entries take.
    #[inline(always)]
    pub fn bytes(&self) -> usize {
        self.next as usize - self.start as usize
    }

    #[inline(always)]
    pub fn mark(&self) -> Mark {
        Mark(self.bytes() / size_of::<Entry>())
    }

    /// Whether saving this many bytes needs no call.
    #[inline(always)]
    pub fn has_room(&self, bytes: usize) -> bool {
        self.end as usize - self.next as usize >= bytes.div_ceil(8) * size_of::<Entry>()
    }

    /// Saves bytes that are about to be written.
    ///
    /// # Safety
    ///
    /// They must stay writable until the log is cleared or rolled back past here, unless they are in a
    /// frame that was entered since the checkpoint.
    #[inline(always)]
    pub unsafe fn save(&mut self, address: usize, bytes: usize) {
        if !self.has_room(bytes) {
            self.grow(bytes);
        }
        let mut next: *mut Entry = self.next;
        for index in 0..bytes.div_ceil(8) {
            let (start, length): (usize, usize) = (address + index * 8, (bytes - index * 8).min(8));
            // SAFETY: there is room, and the caller vouches for the bytes.
            unsafe {
                (*next).place = start | length << Entry::LENGTH_SHIFT;
                ptr::copy_nonoverlapping(start as *const u8, (&raw mut (*next).old).cast(), length);
                next = next.add(1);
            }
        }
        self.next = next;
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        self.next = self.start;
    }

    /// Puts back what was saved since `mark`, but for the frames that resuming `checkpoint` discards:
    /// the caller's own are there now.
    ///
    /// # Safety
    ///
    /// The mark must be of this transaction, no other thread may be using the bytes, and the caller
    /// must be on the checkpoint's stack.
    #[inline(never)]
    pub unsafe fn roll_back(&mut self, mark: Mark, checkpoint: &Checkpoint) {
        let live: Range<usize> = checkpoint::stack_floor()..checkpoint.stack();
        let first: *mut Entry = self.start.wrapping_add(mark.0);
        while self.next > first {
            // SAFETY: the entry was written, and its bytes are still writable. The stores are volatile
            // so that they do not become a call, whose frame would be below `live`.
            unsafe {
                self.next = self.next.sub(1);
                let entry: Entry = self.next.read();
                let (at, old): (usize, u64) = (entry.bytes().start, u64::from_ne_bytes(entry.old));
                match entry.bytes().len() {
                    _ if live.contains(&at) => {}
                    8 if at.is_multiple_of(8) => (at as *mut u64).write_volatile(old),
                    4 if at.is_multiple_of(4) => (at as *mut u32).write_volatile(old as u32),
                    length => (0..length).for_each(|index| {
                        ((at + index) as *mut u8).write_volatile((old >> (8 * index)) as u8)
                    }),
                }
            }
        }
    }

    /// Whether any saved byte now has another value.
    ///
    /// # Safety
    ///
    /// No other thread may be writing the bytes.
    pub unsafe fn shows_change(&mut self, checkpoint: &Checkpoint) -> bool {
        // The depth that the transaction reached is not known, and dead frames prove nothing.
        let frames: Range<usize> = checkpoint.stack().saturating_sub(1 << 16)..checkpoint.stack();
        self.entries().iter().filter(|it| !frames.contains(&it.bytes().start)).any(|entry| {
            // SAFETY: the promise that `save` was given, and the caller's.
            entry.bytes().zip(entry.old).any(|(at, old)| unsafe { *(at as *const u8) } != old)
        })
    }

    /// Makes sure that no rollback writes to `bytes`, nor to the rest of an entry that reaches them.
    pub fn forget(&mut self, bytes: Range<usize>) {
        for entry in self.entries() {
            if entry.bytes().start < bytes.end && bytes.start < entry.bytes().end {
                entry.place = 0;
            }
        }
    }

    fn entries(&mut self) -> &mut [Entry] {
        match self.mark().0 {
            0 => &mut [],
            // SAFETY: that many entries were written.
            count => unsafe { core::slice::from_raw_parts_mut(self.start, count) },
        }
    }

    #[cold]
    fn grow(&mut self, bytes: usize) {
        let (used, old): (usize, usize) = (self.bytes(), self.end as usize - self.start as usize);
        let needed: usize = used + bytes.div_ceil(8) * size_of::<Entry>();
        let new: usize = needed.next_power_of_two().max(system::PAGE);
        let start: Option<usize> = match old {
            0 => system::map(new),
            // SAFETY: the log owns these pages.
            _ => unsafe { system::remap(self.start as usize, old, new) },
        };
        let start: usize = start.unwrap_or_else(|| message::exhausted("memory"));
        [self.start, self.next, self.end] = [0, used, new].map(|it| (start + it) as *mut Entry);
    }
}

impl Drop for UndoLog {
    fn drop(&mut self) {
        if !self.start.is_null() {
            // SAFETY: the log owns these pages.
            unsafe { system::unmap(self.start as usize, self.end as usize - self.start as usize) };
        }
    }
}
