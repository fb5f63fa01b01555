//! Fibers that the program announces.
//!
//! A fiber runs as the thread that carries it. Leaving a fiber releases to its handle and resuming
//! it acquires from there, so its steps stay in order when it moves between threads. Two fibers that
//! one thread runs in turn are ordered too, even if the switch asks for no order.

use super::ignoring;
use crate::detector;
use crate::platform::inside::inside;
use crate::platform::system::{self, PAGE};
use crate::races::sync;
use crate::races::variable::Lane;
use crate::support::list::List;
use crate::support::message;
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::thread::Thread;
use crate::thread::segment::{CALLS, Segment};

export!("__tsan_": get_current_fiber, create_fiber, destroy_fiber, switch_to_fiber);
// Reports name the thread that carried the fiber.
constants!("__tsan_", 0: set_fiber_name);

/// What a fiber has while it is not running. Its address is its handle, and all zeroes is a new one.
struct Fiber {
    calls: List<u64>,
    ignoring: u32,
}

/// A thread's fibers.
pub struct Fibers {
    /// The one that the thread began as.
    own: Fiber,
    /// The one that is running, or null for `own`.
    current: *mut Fiber,
}

impl Fibers {
    pub fn reset(&mut self) {
        self.current = core::ptr::null_mut();
    }

    fn running(&mut self) -> *mut Fiber {
        if self.current.is_null() { &raw mut self.own } else { self.current }
    }
}

impl Fiber {
    fn suspend(&mut self, thread: &Thread) {
        self.calls.truncate(0);
        thread.segment().calls().0.iter().for_each(|word| self.calls.push(word.get()));
        self.ignoring = thread.tsan.ignoring;
    }

    /// Functions remember their places in the call stack, so the words go back where they were.
    fn resume(&self, thread: &mut Thread) {
        let segment: &Segment = thread.segment();
        segment.header.stack_top.set(CALLS + size_of_val(&*self.calls));
        segment.calls().0.iter().zip(&*self.calls).for_each(|(word, &kept)| word.set(kept));
        ignoring::set_depth(thread, self.ignoring);
    }
}

extern "C" fn get_current_fiber() -> *mut Fiber {
    inside(|thread| thread.tsan.fibers.running()).unwrap_or_default()
}

extern "C" fn create_fiber() -> usize {
    let fiber: usize = system::map(PAGE).unwrap_or_else(|| message::exhausted("memory"));
    inside(|thread| {
        crate::memory::regions::forget(thread, Span::at(fiber, PAGE));
        sync::release(thread, fiber, Lane::Main);
    });
    fiber
}

extern "C" fn destroy_fiber(fiber: *mut Fiber) {
    inside(|thread| detector::clear(thread, Span::at(fiber as usize, 1)));
    // SAFETY: the handle came from `create_fiber`, and the program is done with it.
    unsafe {
        fiber.drop_in_place();
        system::unmap(fiber as usize, PAGE);
    }
}

extern "C" fn switch_to_fiber(next: *mut Fiber) {
    inside(|thread| {
        let last: *mut Fiber = thread.tsan.fibers.running();
        // SAFETY: both are live handles, and a fiber runs on one thread at a time.
        unsafe {
            (*last).suspend(thread);
            (*next).resume(thread);
        }
        thread.tsan.fibers.current = next;
        sync::release(thread, last as usize, Lane::Main);
        sync::acquire(thread, next as usize, Lane::Main);
    });
}
