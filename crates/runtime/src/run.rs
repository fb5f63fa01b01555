//! A run's options, its beginning and its end.

use crate::filter::profile;
use crate::finding::{self, unchecked};
use crate::platform::system;
use crate::support::list::List;
use crate::support::message;
use crate::support::spin::Spin;
use crate::thread::{self, Inside};
use core::sync::atomic::{AtomicI32, Ordering};
use raddle_abi::options::Options;

static OPTIONS: Spin<Options<'static>> = Spin::new(Options::DEFAULT);
/// The process whose end is still to be summed up, or zero. A child of `vfork` shares this word.
static UNFINISHED: AtomicI32 = AtomicI32::new(0);

/// Reads the options, or ends the process with a message.
pub fn configure(text: &[u8]) {
    // The program may overwrite its environment, as `setproctitle` does.
    let mut copy: List<u8> = List::new();
    copy.extend(text);
    match Options::parse(copy.leak()) {
        Ok(options) => *OPTIONS.lock() = options,
        Err(error) => message::fatal(format_args!("{error}")),
    }
}

pub fn options() -> Options<'static> {
    *OPTIONS.lock()
}

pub fn begin() {
    UNFINISHED.store(system::process_id(), Ordering::SeqCst);
    profile::load(&options());
}

/// A child answers for its own findings only.
pub fn begin_in_child() {
    UNFINISHED.store(system::process_id(), Ordering::SeqCst);
    finding::reset_count();
    unchecked::reset();
}

/// Sums the run up. Returns the exit status that must replace the program's, if any.
pub fn finish() -> Option<i32> {
    let inside: Option<Inside> = thread::enter();
    conclude(inside.is_some())
}

/// `may_lock` is false in a crash handler that interrupted the runtime.
pub fn conclude(may_lock: bool) -> Option<i32> {
    UNFINISHED
        .compare_exchange(system::process_id(), 0, Ordering::SeqCst, Ordering::SeqCst)
        .ok()?;
    let found: u32 = finding::final_count(may_lock);
    unchecked::announce(may_lock, may_lock && profile::save());
    match found {
        0 => return None,
        1 => message::say(format_args!("found 1 data race")),
        _ => message::say(format_args!("found {found} data races")),
    }
    Some(options().exit_code)
}
