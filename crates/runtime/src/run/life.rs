//! A run's beginning and its end.

use super::options::{install, options};
use super::settings;
use crate::conflicts::verdict;
use crate::filter::profile;
use crate::finding::{self, Tally, output, unchecked};
use crate::platform::{program, system, tsan};
use crate::thread::{self, Inside};
use crate::{control, hypotheses, misuse, sharing};
use core::sync::atomic::{AtomicI32, Ordering};
use raddle_abi::options::{Mode, Options};

/// The process whose end is still to be summed up, or zero. A child of `vfork` shares this word.
static UNFINISHED: AtomicI32 = AtomicI32::new(0);

/// Reads the options and suppressions, or ends the process with a message. It calls the program's
/// functions, so the thread must be outside the runtime.
pub fn configure<'a>(default_mode: Option<Mode>, variable: impl Fn(&str) -> &'a [u8]) {
    install(settings::options(default_mode, variable));
    finding::use_suppressions(settings::suppressions(options().suppressions));
}

pub fn begin() {
    UNFINISHED.store(system::process_id(), Ordering::SeqCst);
    output::begin();
    profile::load(options());
}

/// A child answers for its own findings only.
pub fn begin_in_child() {
    UNFINISHED.store(system::process_id(), Ordering::SeqCst);
    output::begin();
    finding::reset_tally();
    unchecked::reset();
    verdict::begin_in_child();
    sharing::begin_in_child();
}

/// Sums the run up. Returns the exit status that must replace the program's, if any.
pub fn finish() -> Option<i32> {
    let mut inside: Option<Inside> = thread::enter();
    if let Some(thread) = &mut inside
        && UNFINISHED.load(Ordering::SeqCst) == system::process_id()
    {
        if thread.has_regions() {
            verdict::conclude(thread);
        }
        misuse::threads::check_leaks();
    }
    let Options { exit_code, abort_on_error, .. }: Options<'_> = *options();
    (conclude(inside.is_some()) && (exit_code != 0 || abort_on_error)).then_some(exit_code)
}

/// Follows each report.
pub fn halt_if_asked() {
    if options().halt_on_error == Some(true) {
        halt();
    }
}

/// Follows a report that stops the program.
pub fn halt() -> ! {
    conclude(true);
    // SAFETY: a report is made inside the runtime with no lock held, and this never returns.
    unsafe { tsan::hooks::on_death() };
    end(options().exit_code)
}

/// Ends a run that has findings, at once.
pub fn end(status: i32) -> ! {
    if options().abort_on_error {
        program::abort();
    }
    system::exit(status)
}

/// Returns whether this call ended a run with findings. `may_lock` is false in a crash handler that
/// interrupted the runtime.
fn conclude(may_lock: bool) -> bool {
    let own: i32 = system::process_id();
    if UNFINISHED.compare_exchange(own, 0, Ordering::SeqCst, Ordering::SeqCst).is_err() {
        return false;
    }
    sharing::report(may_lock);
    hypotheses::report(may_lock);
    let found: Tally = finding::close(may_lock);
    if !control::is_quiet() {
        unchecked::announce(may_lock, may_lock && profile::save());
    }
    if !found.is_empty() {
        output::say(format_args!("found {found}"));
    }
    !found.is_empty()
}
