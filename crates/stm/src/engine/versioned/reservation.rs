//! Keeps younger transactions off the versioned lock that the oldest waiter wants.
//!
//! Otherwise a stream of short readers could hold it for ever. One reservation serves the whole
//! process, which is enough for the oldest to finish, and it leaves the lock's word alone, so that a
//! holder can let go with a plain store. It only advises, so its atomics have no partners.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard};

use crate::log::Ticket;
use crate::sync::lock;
use crate::variable::Key;

static CHANGES: Mutex<()> = Mutex::new(());
static VARIABLE: AtomicUsize = AtomicUsize::new(0);
static WAITER: AtomicU64 = AtomicU64::new(Ticket::NONE.0);

/// One waiter's interest in the reservation. Dropping it withdraws that.
#[derive(Default)]
pub(super) struct Reservation(Option<Ticket>);

impl Reservation {
    #[inline(always)]
    pub(super) fn bars(key: Key, ticket: Ticket) -> bool {
        VARIABLE.load(Ordering::Relaxed) == key.id().0 && waiter() < ticket
    }

    pub(super) fn renew(&mut self, key: Key, ticket: Ticket) {
        let _changes: MutexGuard<'_, ()> = lock(&CHANGES);
        if ticket < waiter() {
            WAITER.store(ticket.0, Ordering::Relaxed);
            VARIABLE.store(key.id().0, Ordering::Relaxed);
            self.0 = Some(ticket);
        }
    }
}

impl Drop for Reservation {
    #[inline]
    fn drop(&mut self) {
        if let Some(ticket) = self.0 {
            let _changes: MutexGuard<'_, ()> = lock(&CHANGES);
            if ticket == waiter() {
                WAITER.store(Ticket::NONE.0, Ordering::Relaxed);
                VARIABLE.store(0, Ordering::Relaxed);
            }
        }
    }
}

#[inline(always)]
fn waiter() -> Ticket {
    Ticket(WAITER.load(Ordering::Relaxed))
}
