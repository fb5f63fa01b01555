//! Blocks in a run that looks for races or conflicts, and so tracks no ownership.
//!
//! They take one lock, which the detector sees. So it reports an access outside a block that races with one
//! inside, as it would with a mutex. Only transactional code logs its writes, so ordinary code pins a block.

use super::part::Logs;
use crate::platform::system;
use crate::races::sync;
use crate::races::variable::Lane;
use crate::support::plain::Plain;
use crate::support::spin::Backoff;
use crate::thread::{self, segment::Segment};
use core::sync::atomic::{AtomicBool, Ordering};

static IS_TAKEN: AtomicBool = AtomicBool::new(false);

pub fn take() {
    let mut backoff: Backoff = Backoff::default();
    while IS_TAKEN.get() || IS_TAKEN.swap(true, Ordering::SeqCst) {
        backoff.wait();
    }
    if let Some(mut thread) = thread::enter() {
        sync::acquire(&mut thread, system::address_of(&IS_TAKEN), Lane::Main);
    }
}

pub fn give_back() {
    if let Some(mut thread) = thread::enter() {
        sync::release(&mut thread, system::address_of(&IS_TAKEN), Lane::Main);
    }
    forget();
}

pub fn forget() {
    IS_TAKEN.store(false, Ordering::SeqCst);
}

/// Nothing says who has changed what, so a retry polls.
pub fn await_commit() {
    system::yield_now();
}

/// None of the open blocks can be undone any more.
pub fn pin(own: &Segment) {
    // SAFETY: the segment is the calling thread's, and the logs are not kept.
    let logs: &mut Logs = unsafe { own.blocks.logs() };
    logs.pinned = logs.levels.len();
}
