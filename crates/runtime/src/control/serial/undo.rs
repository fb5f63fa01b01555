//! Undoes a region's stores, from the log that compiled code keeps in its frame.

use crate::support::plain::Plain;
use core::sync::atomic::AtomicUsize;
use raddle_abi::serial::{ENTRY_HEAD, SIZE_BITS};

/// The log of a region that has touched memory.
#[derive(Clone, Copy)]
pub struct Log {
    entries: usize,
    top: isize,
}

impl Log {
    /// `None` if the region has touched nothing.
    ///
    /// # Safety
    ///
    /// Both must be as [`raddle_abi::serial`] says, and the log's frame must outlive the result.
    #[inline(always)]
    pub unsafe fn new(entries: usize, top: isize) -> Option<Log> {
        (top != 0).then_some(Log { entries, top })
    }
}

/// The log of a thread that is in a hook. Whoever has the thread's turn in the tracker may use it.
pub struct Pending {
    entries: AtomicUsize,
    /// Zero outside the hook.
    top: AtomicUsize,
}

impl Pending {
    /// Until [`Pending::withdraw`] or [`Pending::finish`], one of which must precede the hook's return.
    #[inline(always)]
    pub fn offer(&self, log: Log) {
        self.entries.set(log.entries);
        self.top.set(log.top as usize);
    }

    #[inline(always)]
    pub fn withdraw(&self) {
        self.top.set(0);
    }

    /// Does nothing a second time.
    #[inline]
    pub fn roll_back(&self) {
        while self.top.get() as isize > 0 {
            let entry: *const usize = (self.entries.get() + self.top.get() - 1) as *const usize;
            // SAFETY: the top names an entry of a live frame. The region has stored to those bytes, and
            // has given nothing away since.
            let link: usize = unsafe {
                let (link, address): (usize, usize) = (entry.read(), entry.add(1).read());
                let old: *const u8 = entry.cast::<u8>().add(ENTRY_HEAD as usize);
                for offset in 0..link % (1 << SIZE_BITS) {
                    (address as *mut u8)
                        .add(offset)
                        .write_volatile(old.add(offset).read_volatile());
                }
                link
            };
            self.top.set((link as isize >> SIZE_BITS) as usize);
        }
    }

    /// Rolls back, and returns the number of the region's start.
    pub fn finish(&self) -> u32 {
        self.roll_back();
        let start: u32 = self.top.get().wrapping_neg() as u32;
        self.withdraw();
        start
    }
}
