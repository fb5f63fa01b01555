//! Creating, joining and naming threads, in POSIX and in C11.

use super::starts::{await_start, let_start};
use crate::journal;
use crate::memory::regions;
use crate::platform::caller::Caller;
use crate::platform::inside::inside;
use crate::platform::modules::{self, Code};
use crate::platform::system::{self, Errno, PROGRAM_SIGNALS};
use crate::platform::zombies::{self, watchdog};
use crate::platform::{exits, foreign, masks, register};
use crate::stack::depot::Node;
use crate::support::span::Span;
use crate::thread::Launch;
use crate::thread::registry::{self, Name, Ticket};
use crate::thread::segment::Segment;
use core::ffi::{CStr, c_char};
use raddle_abi::layout::GRANULE;

export!("": pthread_create, pthread_join, pthread_tryjoin_np, pthread_timedjoin_np,
    pthread_clockjoin_np, pthread_detach, pthread_setname_np, thrd_create, thrd_join, thrd_detach);

/// `pthread_attr_t`.
type Attributes = [u64; 7];

unsafe extern "C" {
    safe fn pthread_attr_init(attributes: &mut Attributes) -> i32;
    safe fn pthread_attr_destroy(attributes: &mut Attributes) -> i32;
    safe fn pthread_attr_getdetachstate(attributes: &Attributes, state: &mut i32) -> i32;
    safe fn pthread_attr_getstack(
        attributes: &Attributes,
        start: &mut usize,
        size: &mut usize,
    ) -> i32;
    safe fn pthread_attr_setstacksize(attributes: &mut Attributes, size: usize) -> i32;
    safe fn pthread_setattr_default_np(attributes: &Attributes) -> i32;
    fn pthread_getattr_np(thread: usize, attributes: &mut Attributes) -> i32;
}

/// Gives threads the stacks that glibc does when the main thread's is unlimited.
pub fn use_small_default_stacks() {
    let mut attributes: Attributes = [0; 7];
    pthread_attr_init(&mut attributes);
    pthread_attr_setstacksize(&mut attributes, 2 << 20);
    pthread_setattr_default_np(&attributes);
}

/// glibc keeps a stack's top, so with none set the start is minus the size.
fn stack_in(attributes: &Attributes) -> Option<Span> {
    let (mut start, mut size): (usize, usize) = (0, 0);
    pthread_attr_getstack(attributes, &mut start, &mut size);
    (start.wrapping_add(size) != 0).then(|| Span::at(start, size))
}

fn has_signal_mask(attributes: &Attributes) -> bool {
    // The function came with glibc 2.32.
    let ask: usize = address_of_symbol!(weak pthread_attr_getsigmask_np);
    let mut mask: [u64; 16] = [0; 16];
    ask != 0 && real!(@through ask, i32, system::address_of(attributes), &raw mut mask) == 0
}

extern "C" fn pthread_create(
    handle: *mut usize,
    attributes: Option<&Attributes>,
    routine: usize,
    argument: usize,
    caller: Caller,
) -> i32 {
    let mut detached: i32 = 0;
    attributes.inspect(|attributes| _ = pthread_attr_getdetachstate(attributes, &mut detached));
    // libomp never joins some of its helpers, and that is no leak of the program's.
    detached |= i32::from(modules::code_at(caller.pc()) == Code::Libomp);
    let has_own_stack: bool = attributes.and_then(stack_in).is_none();
    let has_own_mask: bool = attributes.is_some_and(has_signal_mask);
    watchdog::expect_thread();
    // A handler must not run in the new thread while it still has its creator's segment.
    let signal_mask: u64 = masks::block_signals(PROGRAM_SIGNALS);
    let ticket: Option<Ticket> = inside(|thread| {
        let (created_at, _): (Node, bool) = caller.stack(thread);
        let ticket: Ticket = registry::create(Some(thread), created_at, detached != 0);
        // SAFETY: the new thread has not started.
        unsafe { Segment::of(ticket.slot).thread() }.launch = Launch {
            routine,
            argument,
            signal_mask: (!has_own_mask).then_some(signal_mask),
            has_own_stack,
        };
        if foreign::is_foreign(routine) {
            Segment::of(ticket.slot).header.in_foreign_code.set(true);
        }
        ticket
    });
    let result: i32 = ticket.map_or(Errno::TRY_AGAIN.0, |ticket| {
        let attributes: usize = attributes.map_or(0, system::address_of);
        let segment: usize = system::address_of(Segment::of(ticket.slot));
        let start: extern "C" fn(&'static Segment) -> usize = run_thread;
        // The new thread may free the program's handle, so libc fills in one of ours. That thread
        // may read the program's at once too, so it waits until we have passed the value on.
        let mut own_handle: usize = 0;
        let own: *mut usize = &raw mut own_handle;
        let result: i32 = real!(pthread_create(own, attributes, start, segment) -> i32);
        if result == 0 {
            // SAFETY: the program passed room for a handle.
            unsafe { handle.write(own_handle) };
            inside(|_| registry::set_handle(ticket, own_handle));
            let_start(&Segment::of(ticket.slot).header.may_start);
        } else {
            inside(|thread| registry::join(thread, ticket));
        }
        result
    });
    if result != 0 {
        watchdog::note_exit();
    }
    masks::set_signal_mask(signal_mask);
    result
}

extern "C" fn run_thread(segment: &'static Segment) -> usize {
    register::claim(segment);
    journal::without_turns(|| await_start(&segment.header.may_start));
    let launch: Launch =
        inside(|thread| thread.launch).expect("a new thread is outside the runtime");
    if launch.has_own_stack {
        register_stack(system::address_of(&launch));
    }
    exits::expect_exit();
    zombies::begin_thread();
    launch.signal_mask.inspect(|&mask| masks::set_signal_mask(mask));
    let routine: usize = launch.routine;
    // Keeps this frame, which marks where the stack ends, from being reused by a tail call.
    core::hint::black_box(real!(@through routine, usize, launch.argument))
}

/// glibc puts the thread-locals at the top of the stack's mapping, above `first_frame`.
fn register_stack(first_frame: usize) {
    let mut attributes: Attributes = [0; 7];
    // SAFETY: the handle is the calling thread's.
    if unsafe { pthread_getattr_np(register::thread_pointer(), &mut attributes) } != 0 {
        crate::support::message::exhausted("memory");
    }
    let pages: Option<Span> = stack_in(&attributes);
    pthread_attr_destroy(&mut attributes);
    let boundary: usize = first_frame.next_multiple_of(GRANULE);
    inside(|thread| {
        let pages: Span = pages?;
        regions::add_stack(thread, pages, Span { end: boundary, ..pages });
        regions::add_thread_locals(thread, Span { start: boundary, ..pages });
        Some(())
    });
}

/// The handle is looked up first, since it may be another thread's once the join returns.
fn join(handle: usize, original: impl FnOnce() -> i32) -> i32 {
    let ticket: Option<Ticket> = inside(|_| registry::find(handle)).flatten();
    let result: i32 = original();
    if let Some(ticket) = ticket.filter(|_| result == 0) {
        inside(|thread| registry::join(thread, ticket));
    }
    result
}

extern "C" fn pthread_join(handle: usize, value: usize) -> i32 {
    join(handle, || real!(pthread_join(handle, value) -> i32))
}

extern "C" fn pthread_tryjoin_np(handle: usize, value: usize) -> i32 {
    join(handle, || real!(pthread_tryjoin_np(handle, value) -> i32))
}

extern "C" fn pthread_timedjoin_np(handle: usize, value: usize, time: usize) -> i32 {
    join(handle, || real!(pthread_timedjoin_np(handle, value, time) -> i32))
}

extern "C" fn pthread_clockjoin_np(handle: usize, value: usize, clock: usize, time: usize) -> i32 {
    join(handle, || real!(pthread_clockjoin_np(handle, value, clock, time) -> i32))
}

extern "C" fn pthread_detach(handle: usize) -> i32 {
    inside(|_| registry::find(handle).map(registry::detach));
    real!(pthread_detach(handle) -> i32)
}

extern "C" fn pthread_setname_np(handle: usize, text: *const c_char) -> i32 {
    let result: i32 = real!(pthread_setname_np(handle, text) -> i32);
    if result == 0 {
        let mut name: Name = [0; 16];
        // SAFETY: libc has just read the string.
        let bytes: &[u8] = unsafe { CStr::from_ptr(text) }.to_bytes();
        name.iter_mut().zip(bytes).for_each(|(kept, &byte)| *kept = byte);
        inside(|_| registry::find(handle).map(|ticket| registry::rename(ticket, name)));
    }
    result
}

/// A C11 routine returns an `int`, in the register where a POSIX one returns its pointer.
extern "C" fn thrd_create(
    handle: *mut usize,
    routine: usize,
    argument: usize,
    caller: Caller,
) -> i32 {
    const FAILED: i32 = 2;
    const NO_MEMORY: i32 = 3;
    match Errno(pthread_create(handle, None, routine, argument, caller)) {
        Errno(0) => 0,
        Errno::NO_MEMORY => NO_MEMORY,
        _ => FAILED,
    }
}

extern "C" fn thrd_join(handle: usize, value: usize) -> i32 {
    join(handle, || real!(thrd_join(handle, value) -> i32))
}

extern "C" fn thrd_detach(handle: usize) -> i32 {
    inside(|_| registry::find(handle).map(registry::detach));
    real!(thrd_detach(handle) -> i32)
}
