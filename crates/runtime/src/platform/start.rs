//! Setting the runtime up, before any constructor runs or when `malloc` is first called.

use super::export::Next;
use super::file::Path;
use super::system::{self, Call, Errno, PAGE};
use super::{foreign, intercept, layout, modules, register};
use crate::access::Span;
use crate::detector::Method;
use crate::filter::map;
use crate::filter::object::ObjectId;
use crate::finding::unchecked::{self, Cause};
use crate::journal;
use crate::memory::regions;
use crate::run;
use crate::stack::depot::Node;
use crate::support::message;
use crate::thread::registry::{self, Ticket};
use crate::thread::segment::Segment;
use crate::thread::{self, Inside};
use core::ffi::{CStr, c_char};
use core::sync::atomic::{AtomicBool, Ordering};
use raddle_abi::layout::GRANULE;
use raddle_abi::options::VARIABLE;

/// A stack limit that leaves our reservation free. Its odd value tells the next image that we set it.
const ROOMY_STACK: usize = (64 << 30) + 0x7000;

unsafe extern "C" {
    /// Where the main thread's frames end. The argument count stands there, then the arguments.
    safe static __libc_stack_end: usize;
}

#[cfg(raddle_guest)]
core::arch::global_asm!(
    ".pushsection .preinit_array, \"aw\", @preinit_array",
    ".p2align 3",
    ".quad {}",
    ".popsection",
    // The drivers know this section as `raddle_abi::link::NOTE_SECTION`.
    ".pushsection .note.raddle, \"aR\", @note",
    ".p2align 2",
    ".long 7, 0, 1",
    ".asciz \"Raddle\"",
    ".p2align 2",
    ".popsection",
    sym start,
);
#[cfg(not(raddle_guest))]
export!("": start);

extern "C" fn start(_count: i32, _arguments: usize, environment: *const *const c_char) {
    // SAFETY: the loader passes the environment, and has run none of the program.
    let replay_options: Option<&[u8]> = unsafe { super::journal::begin(environment) };
    let thread_locals: Option<Span> = modules::refresh();
    run::configure(|name| match replay_options {
        Some(options) if name == VARIABLE => options,
        Some(_) => b"",
        // SAFETY: as above.
        None => unsafe { environment_value(environment, name) },
    });
    crate::control::set_up();
    let [limit, hard_limit]: [usize; 2] = system::stack_limits();
    let mut limit: usize = journal::value(|| limit as u64) as usize;
    if limit == ROOMY_STACK {
        let _ = system::set_stack_limits([hard_limit, hard_limit]);
        intercept::threads::use_small_default_stacks();
    }
    limit = limit.min(ROOMY_STACK);

    let Some(mut thread): Option<Inside> = thread::enter() else { return };
    thread.set_method(Method::of(run::options()));
    let end: usize = __libc_stack_end & !(GRANULE - 1);
    let frames: Span = Span { start: (end - limit).next_multiple_of(PAGE), end };
    regions::add_stack(&mut thread, frames, frames);
    map::paint(Span { start: end, end: end.next_multiple_of(PAGE) }, ObjectId::UNTRACKED);
    if let Some(span) = thread_locals {
        regions::add_thread_locals(&mut thread, span);
    }
    run::begin();
    drop(thread);
    Next::look_up_all();
    if journal::is_on() {
        // Later, chance would pick the thread that does it.
        super::original::look_up_linked();
    }
    foreign::set_up();
    intercept::threads::set_up();
    intercept::process::set_up();
    super::zombies::set_up();
    intercept::signals::guard_defaults();
    super::tsan::hooks::on_initialize();
}

/// # Safety
///
/// `environment` must be a list of strings that ends with a null pointer, and outlive the result.
pub unsafe fn environment_value<'a>(environment: *const *const c_char, name: &str) -> &'a [u8] {
    // SAFETY: the caller's promise.
    let entries = (0..).map(|index| unsafe { *environment.add(index) });
    let mut entries = entries.take_while(|entry| !entry.is_null());
    let value = |entry: *const c_char| -> Option<&'a [u8]> {
        // SAFETY: the caller's promise.
        unsafe { CStr::from_ptr(entry) }
            .to_bytes()
            .strip_prefix(name.as_bytes())?
            .strip_prefix(b"=")
    };
    if environment.is_null() { b"" } else { entries.find_map(value).unwrap_or_default() }
}

/// Gives a segment to the main thread, or to one that libc started for its own purposes.
#[cold]
pub fn adopt_thread() -> &'static Segment {
    let is_main: bool = !register::is_set_up();
    if is_main {
        reserve();
        ObjectId::set_up_fixed();
    }
    let mask: u64 = system::block_signals(system::PROGRAM_SIGNALS);
    let segment: &'static Segment = give_segment();
    if let Some(mut thread) = thread::enter().filter(|_| !is_main) {
        registry::see_everything(&mut thread);
        // Nobody will tell us when it ends, so the kernel is asked from now on.
        registry::note_exiting(&thread);
        unchecked::count(Cause::UnseenThread);
    }
    if crate::control::is_on() {
        intercept::threads::expect_exit();
    }
    system::set_signal_mask(mask);
    segment
}

/// The calling thread has no segment, and has blocked signals.
pub fn give_segment() -> &'static Segment {
    let ticket: Ticket = registry::create(None, Node::ROOT, register::is_set_up());
    let segment: &'static Segment = Segment::of(ticket.slot);
    register::claim(segment);
    let _inside: Option<Inside> = thread::enter();
    registry::set_handle(ticket, register::thread_pointer());
    segment
}

pub fn reserve() {
    static IS_RESERVED: AtomicBool = AtomicBool::new(false);
    if !IS_RESERVED.swap(true, Ordering::SeqCst) {
        layout::reserve().unwrap_or_else(|errno| recover_from_no_room(errno));
    }
}

/// With an unlimited stack the kernel puts libraries where our reservation goes, so start again.
fn recover_from_no_room(errno: Errno) -> ! {
    let [limit, hard_limit]: [usize; 2] = system::stack_limits();
    if errno == Errno::EXISTS
        && limit > ROOMY_STACK
        && let Some(program) = Path::of_executable()
        && system::set_stack_limits([ROOMY_STACK, hard_limit]).is_ok()
    {
        let arguments: usize = __libc_stack_end + 8;
        // SAFETY: the initial stack holds the count, the arguments, a null and the environment.
        unsafe {
            let environment: usize = arguments + 8 * (*(__libc_stack_end as *const usize) + 1);
            let _ = system::call(Call::Execve, [program.address(), arguments, environment]);
        }
    }
    refuse_for_no_room(errno)
}

pub fn refuse_for_no_room(errno: Errno) -> ! {
    let remedy: &str = match errno {
        Errno::EXISTS => {
            "something is mapped there; a program with 2 GiB of globals must be linked with -pie"
        }
        _ => "lift `ulimit -v` and `ulimit -d`, and see that vm.overcommit_memory is not 2",
    };
    message::fatal(format_args!(
        "cannot reserve {} TiB of address space at {:#x} (errno {}): {remedy}",
        layout::ALL.bytes >> 40,
        layout::ALL.start,
        errno.0
    ))
}
