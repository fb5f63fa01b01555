//! Rolls back C++ exceptions.
//!
//! Invariant: no exception is destroyed or freed while its transaction can still roll back. So the undo
//! log may write to it, and a rollback only has to reset the library's counts and free what was thrown
//! since. The price is that the object of an exception that is caught inside is destroyed at the commit.
//!
//! | The program calls | The transaction calls |
//! |---|---|
//! | `__cxa_allocate_exception` | That, and then [`Exceptions::allocated`] |
//! | `__cxa_free_exception` | [`Exceptions::discard`] in its place |
//! | `__cxa_throw`, `__cxa_rethrow` | Only that |
//! | `__cxa_begin_catch` | [`Exceptions::meet`], and then that |
//! | `__cxa_end_catch` | [`Exceptions::end_catch`], and that if it says so |
//!
//! An exception that other code threw, such as `bad_alloc`, is unknown until it is met. A rollback
//! before then, in a destructor on its way, leaks it.

use crate::platform::cxx::{Exception, Globals, Handling, Library};
use crate::support::list::List;
use core::ptr::NonNull;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Event {
    /// The transaction allocated it. A rollback undoes its construction, so it is then only freed.
    Made,
    /// Other code threw it inside the transaction.
    Met,
    /// Its construction failed.
    Discarded,
    /// Its last handler ended.
    Ended,
}

/// The exceptions of one thread's transaction.
pub struct Exceptions {
    /// `None` in a program without C++.
    pub library: Option<Library>,
    events: List<(Event, Exception)>,
}

/// The library's state where a block begins.
#[derive(Clone, Copy, Default)]
pub struct Mark {
    events: usize,
    globals: Globals,
    /// Of the exception that a handler around the block has, which the block may throw again.
    handling: Handling,
}

impl Exceptions {
    pub const fn new(library: Option<Library>) -> Exceptions {
        Exceptions { library, events: List::new() }
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.events.is_empty()
    }

    #[inline]
    pub fn mark(&self) -> Mark {
        // SAFETY: both records are this thread's.
        unsafe {
            Mark {
                events: self.events.len(),
                globals: self.library.map(|it| it.globals.read()).unwrap_or_default(),
                handling: self.innermost().map(|it| it.read()).unwrap_or_default(),
            }
        }
    }

    #[inline]
    fn innermost(&self) -> Option<NonNull<Handling>> {
        // SAFETY: a handler has the exception.
        unsafe { self.library?.caught()?.handling() }
    }

    /// # Safety
    ///
    /// `object` must just have come from `__cxa_allocate_exception`.
    pub unsafe fn allocated(&mut self, object: usize) {
        self.events.push((Event::Made, Exception::of_object(object)));
    }

    /// # Safety
    ///
    /// As for `__cxa_free_exception`.
    pub unsafe fn discard(&mut self, object: usize) {
        self.events.push((Event::Discarded, Exception::of_object(object)));
    }

    /// Notes an exception that is about to be caught, or to leave a block whose commit can fail.
    ///
    /// # Safety
    ///
    /// It must be in flight on this thread.
    pub unsafe fn meet(&mut self, exception: Exception) {
        // SAFETY: the caller's promise.
        let has_handler: bool =
            unsafe { exception.handling().is_some_and(|it| it.as_ref().handlers != 0) };
        if !has_handler && self.events.iter().rev().all(|&(_, known)| known != exception) {
            self.events.push((Event::Met, exception));
        }
    }

    /// Ends the innermost handler if that would destroy its exception. Otherwise it returns false, and
    /// the caller must call `__cxa_end_catch`.
    #[must_use]
    pub fn end_catch(&mut self) -> bool {
        let Some((mut library, exception)) = self.library.and_then(|it| Some((it, it.caught()?)))
        else {
            return false;
        };
        // SAFETY: both records are this thread's. Another language's exception is always caught alone.
        unsafe {
            library.globals.as_mut().caught = match self.innermost().map(|it| it.read()) {
                Some(Handling { next, handlers: 1 }) => next,
                Some(_) => return false,
                None => 0,
            };
        }
        self.events.push((Event::Ended, exception));
        true
    }

    /// Destroys the exceptions that ended inside the transaction, and empties the log.
    pub fn commit(&mut self) {
        for &(event, exception) in self.events.iter() {
            // SAFETY: the program has finished with these, and each has one such event.
            unsafe {
                match (event, self.library) {
                    (Event::Ended, _) => exception.delete(),
                    (Event::Discarded, Some(library)) => library.free(exception),
                    _ => {}
                }
            }
        }
        self.events.truncate(0);
    }

    /// # Safety
    ///
    /// The mark must be of a block that is still running, and whose checkpoint is resumed next.
    pub unsafe fn roll_back(&mut self, mark: Mark) {
        let Some(library) = self.library else { return };
        // SAFETY: the handlers around the block still run, and the frames that knew of the exceptions
        // since will not.
        unsafe {
            library.globals.write(mark.globals);
            self.innermost().inspect(|handling| handling.write(mark.handling));
            for &(event, exception) in self.events[mark.events..].iter().rev() {
                match event {
                    Event::Made => library.free(exception),
                    Event::Met => exception.delete(),
                    Event::Discarded | Event::Ended => {}
                }
            }
        }
        self.events.truncate(mark.events);
    }
}
