//! Setting the runtime up, before any constructor runs.

use super::next::Next;
use super::program::{self, environment_value};
use super::reservation::{__libc_stack_end, ROOMY_STACK};
use super::system::{self, PAGE};
use super::{exits, foreign, intercept, landmarks, modules};
use crate::detector::Method;
use crate::filter::map;
use crate::filter::object::ObjectId;
use crate::journal;
use crate::memory::regions;
use crate::run;
use crate::support::span::Span;
use crate::thread::{self, Inside};
use core::ffi::c_char;
use raddle_abi::layout::GRANULE;
use raddle_abi::options::{Mode, VARIABLE};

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
    let has_blocks: bool = landmarks::has_blocks() && program::is_control_build();
    run::configure(has_blocks.then_some(Mode::Atomic), |name| match replay_options {
        Some(options) if name == VARIABLE => options,
        Some(_) => b"",
        // SAFETY: as above.
        None => unsafe { environment_value(environment, name) },
    });
    if run::options().mode().needs_control() {
        system::use_arena();
    }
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
    exits::set_up();
    intercept::fork::set_up();
    intercept::exit::set_up();
    super::zombies::set_up();
    intercept::signals::guard_defaults();
    super::tsan::hooks::on_initialize();
}
