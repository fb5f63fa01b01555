//! One thread's transaction, and what it does at each access.

use super::block::{Frame, Properties};
use super::gate::{self, Hold};
use super::governor;
use super::pace::Pace;
use super::peer::Peer;
use super::stripes::Locks;
use crate::platform::cxx::Library;
use crate::platform::itm::{local, system};
use crate::support::list::List;
use crate::support::message;
use crate::transaction::actions::Actions;
use crate::transaction::exceptions::Exceptions;
use crate::transaction::undo::UndoLog;
use core::ops::{Deref, DerefMut};
use core::ptr::NonNull;

/// A transaction whose undo log would pass this starts again alone, if it then needs none.
const MOST_UNDO_BYTES: usize = 1 << 20;

#[repr(C)]
pub struct Thread {
    /// How many blocks it is inside.
    pub(super) depth: u32,
    /// Its block is the outermost, kept the lock, and has left nothing for the commit to do.
    pub(super) is_quick: bool,
    /// Whether it has `frames`, and so can roll back.
    pub(super) logs: bool,
    /// Whether it runs side by side with others.
    pub(super) shares: bool,
    /// Meaningless while `is_quick`.
    pub(super) hold: Hold,
    pub(super) peer: &'static Peer,
    pub(super) undo: UndoLog,
    /// The blocks that it can go back to, outermost first.
    pub(super) frames: List<Frame>,
    pub(super) actions: Actions,
    pub exceptions: Exceptions,
    pub(super) pace: Pace,
    /// How many attempts of this transaction have lost a conflict.
    pub(super) losses: u32,
    /// Zero until the program asks for it.
    pub(super) id: u64,
    pub(super) locks: Locks,
}

/// The calling thread's state. The program's code can come back into the library, so no borrow of
/// this may last across a call to that.
#[derive(Clone, Copy)]
pub struct Own(NonNull<Thread>);

impl Deref for Own {
    type Target = Thread;
    #[inline(always)]
    fn deref(&self) -> &Thread {
        // SAFETY: the state is this thread's until it ends, and borrows of it are short.
        unsafe { self.0.as_ref() }
    }
}

impl DerefMut for Own {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Thread {
        // SAFETY: as in `deref`.
        unsafe { self.0.as_mut() }
    }
}

impl Own {
    #[inline(always)]
    pub fn find() -> Option<Own> {
        NonNull::new(local::get() as *mut Thread).map(Own)
    }

    #[inline(always)]
    pub fn get() -> Own {
        Own::find().unwrap_or_else(Own::adopt)
    }

    /// # Safety
    ///
    /// The thread must be in a transaction.
    #[inline(always)]
    pub unsafe fn inside() -> Own {
        // SAFETY: a transaction began with `get`.
        unsafe { Own::find().unwrap_unchecked() }
    }

    #[cold]
    #[inline(never)]
    fn adopt() -> Own {
        let peer: &Peer = Peer::claim();
        let start: usize = system::map_or_stop(size_of::<Thread>());
        let thread: Thread = Thread {
            depth: 0,
            is_quick: false,
            logs: false,
            shares: false,
            hold: Hold::Held,
            peer,
            undo: UndoLog::new(),
            frames: List::new(),
            actions: Actions::new(),
            exceptions: Exceptions::new(Library::linked()),
            pace: Pace::default(),
            losses: 0,
            id: 0,
            locks: Locks::new(peer),
        };
        // SAFETY: the pages are fresh, and not at zero.
        let own: Own = unsafe {
            (start as *mut Thread).write(thread);
            Own(NonNull::new_unchecked(start as *mut Thread))
        };
        local::set(start);
        own
    }

    /// Frees the state of a thread that is ending.
    ///
    /// # Safety
    ///
    /// No other copy of the handle may be used again.
    pub unsafe fn retire(self) {
        if self.depth != 0 {
            message::fatal(format_args!(
                "a thread ended inside a transaction; leave the block before `pthread_exit`"
            ));
        }
        local::set(0);
        gate::stop_keeping(self.peer);
        self.peer.vacate();
        // SAFETY: the caller's promise.
        unsafe {
            self.0.drop_in_place();
            system::unmap(self.0.as_ptr() as usize, size_of::<Thread>());
        }
    }

    /// Forgets the other threads, in the child of a `fork` that ran as an irrevocable transaction.
    pub fn survive_fork(mut self) {
        self.add_chore();
        gate::hold_in_child(self.peer);
        governor::reset_in_child();
        self.hold = Hold::Held;
    }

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
