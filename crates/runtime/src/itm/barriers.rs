//! What a transaction does at each access.

use super::frame::Properties;
use super::thread::Own;

/// A transaction whose undo log would pass this starts again alone, if it then needs none.
const MOST_UNDO_BYTES: usize = 1 << 20;

impl Own {
    /// Whether the transaction can still roll back.
    #[inline(always)]
    pub fn is_revocable(self) -> bool {
        self.logs
    }

    /// Clears the way for a read if that needs no call.
    #[inline(always)]
    pub fn try_read(mut self, address: usize, bytes: usize) -> bool {
        !self.shares || self.locks.try_read(address, bytes)
    }

    /// Clears the way for a read, or starts the transaction again.
    #[inline]
    pub fn read(mut self, address: usize, bytes: usize) {
        if self.shares
            && let Err(lost) = self.locks.read(address, bytes)
        {
            self.restart(Some(lost));
        }
    }

    /// As [`Own::read`], for bytes that will be written later.
    #[inline(always)]
    pub fn reserve(mut self, address: usize, bytes: usize) {
        if self.shares
            && let Err(lost) = self.locks.write(address, bytes)
        {
            self.restart(Some(lost));
        }
    }

    /// Clears the way for a write if that needs no call.
    ///
    /// # Safety
    ///
    /// As for [`Own::save`].
    #[inline(always)]
    pub unsafe fn try_write(mut self, address: usize, bytes: usize) -> bool {
        let is_ready: bool =
            (!self.shares || self.locks.has_written(address, bytes)) && self.undo.has_room(bytes);
        if self.logs && is_ready {
            // SAFETY: the caller's promise.
            unsafe { self.undo.save(address, bytes) };
        }
        !self.logs || is_ready
    }

    /// Clears the way for a write, or starts the transaction again.
    ///
    /// # Safety
    ///
    /// As for [`Own::save`].
    #[inline(always)]
    pub unsafe fn write(self, address: usize, bytes: usize) {
        self.reserve(address, bytes);
        // SAFETY: the caller's promise.
        unsafe { self.save(address, bytes) };
    }

    /// Logs bytes that no other thread can reach.
    ///
    /// # Safety
    ///
    /// The program must be about to write them.
    #[inline(always)]
    pub unsafe fn save(mut self, address: usize, bytes: usize) {
        if self.logs && !self.undo.has_room(bytes) {
            self.limit_undo(bytes);
        }
        if self.logs {
            // SAFETY: the bytes are writable, and the transaction frees nothing before it ends.
            unsafe { self.undo.save(address, bytes) };
        }
    }

    #[cold]
    fn limit_undo(self, bytes: usize) {
        let needs_none: bool =
            self.frames.iter().all(|it| it.properties.has(Properties::NO_CANCEL));
        if needs_none && self.undo.bytes() + 2 * bytes > MOST_UNDO_BYTES {
            self.become_irrevocable();
        }
    }

    /// Keeps any rollback from writing to these bytes.
    pub fn forget(mut self, address: usize, bytes: usize) {
        self.undo.forget(address..address.saturating_add(bytes));
    }
}
