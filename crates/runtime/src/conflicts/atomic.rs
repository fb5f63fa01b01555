//! Atomic operations as region boundaries. They need no clock and no lock.
//!
//! The access is checked before the operation, since the next thread to see a release may free the
//! memory. The two are not one step, so a plain access that comes in between is not compared with it.

use crate::access::Operation;
use crate::filter;
use crate::races::outside;
use crate::thread::Thread;
use raddle_abi::entry::atomic::{ACQUIRE, RELEASE};

/// Comes before an operation that will do what `intent` says, or just after a load.
#[inline(always)]
pub fn before(thread: &mut Thread, address: usize, intent: Operation, pc: usize) {
    filter::check(thread, intent.access(address, pc));
    // The kernel or foreign code may act on any write to their memory, as `races` assumes too.
    if intent.writes() && outside::may_share(address) {
        thread.tick();
    } else {
        fence(thread, intent);
    }
}

#[inline(always)]
pub fn fence(thread: &mut Thread, operation: Operation) {
    if operation.has(RELEASE) {
        thread.tick();
    } else if operation.has(ACQUIRE) {
        super::acquire(thread);
    }
}
