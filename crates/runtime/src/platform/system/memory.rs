//! Mapping and unmapping pages.

use super::arena;
use super::call::{Call, Errno, call};
use crate::platform::layout::ALL;

pub const READ_WRITE: usize = 3;
pub const PRIVATE_ANONYMOUS: usize = 0x22;
pub(super) const DO_NOT_NEED: usize = 4;

/// Fresh zeroed pages.
pub fn map(bytes: usize) -> Option<usize> {
    if arena::is_in_use() {
        return arena::take(bytes);
    }
    // SAFETY: the kernel chooses an unused address.
    unsafe { call(Call::Mmap, [0, bytes, READ_WRITE, PRIVATE_ANONYMOUS, usize::MAX]) }.ok()
}

/// Makes the runtime's one reservation.
pub fn reserve_tables() -> Result<(), Errno> {
    reserve(ALL.start, ALL.bytes)
}

/// Zeroed pages at `start` that are not accounted for until they are written, nor dumped.
pub fn reserve(start: usize, bytes: usize) -> Result<(), Errno> {
    const NO_RESERVE: usize = 0x4000;
    const FIXED_NO_REPLACE: usize = 0x10_0000;
    const NO_HUGE_PAGES: usize = 15;
    const DO_NOT_DUMP: usize = 16;
    let flags: usize = PRIVATE_ANONYMOUS | NO_RESERVE | FIXED_NO_REPLACE;
    // SAFETY: nothing is replaced, and the advice does not change contents.
    unsafe {
        // A kernel older than 4.17 takes the address as a hint.
        if call(Call::Mmap, [start, bytes, READ_WRITE, flags, usize::MAX])? != start {
            return Err(Errno::EXISTS);
        }
        let _ = call(Call::Madvise, [start, bytes, NO_HUGE_PAGES]);
        let _ = call(Call::Madvise, [start, bytes, DO_NOT_DUMP]);
    }
    Ok(())
}

/// # Safety
///
/// The pages must be the caller's, with no references into them.
pub unsafe fn remap(start: usize, old_bytes: usize, bytes: usize) -> Option<usize> {
    const MAY_MOVE: usize = 1;
    if arena::has(start) {
        let new: usize = arena::take(bytes)?;
        // SAFETY: the caller's promise, and the new pages are nobody else's.
        unsafe {
            (new as *mut u8).copy_from(start as *const u8, old_bytes.min(bytes));
            unmap(start, old_bytes);
        }
        return Some(new);
    }
    // SAFETY: the caller's promise.
    unsafe { call(Call::Mremap, [start, old_bytes, bytes, MAY_MOVE]) }.ok()
}

/// # Safety
///
/// As for [`remap`].
pub unsafe fn unmap(start: usize, bytes: usize) {
    // SAFETY: the caller's promise.
    unsafe {
        if arena::has(start) {
            let _ = call(Call::Madvise, [start, bytes, DO_NOT_NEED]);
        } else {
            let _ = call(Call::Munmap, [start, bytes]);
        }
    }
}
