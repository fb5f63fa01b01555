//! One thread's transaction.

use super::frame::Frame;
use super::gate::{self, Hold};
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

    /// # Safety
    ///
    /// The thread must be in a transaction.
    #[inline(always)]
    pub unsafe fn inside() -> Own {
        // SAFETY: a thread is adopted before its first transaction.
        unsafe { Own::find().unwrap_unchecked() }
    }

    /// Gives the calling thread a state, which it must [`Own::retire`] as it ends.
    pub fn adopt() -> Own {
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
}
