//! Crossbeam's epochs order a pinned read before a deferred function, by fences. A read after
//! unpinning races with it.
//@ race: unpinned reclaim

use std::hint::black_box;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use programs::{Shared, in_turn};

static GUARDED: Shared<u32> = Shared::new(1);
static STRAY: Shared<u32> = Shared::new(1);
static IS_RECLAIMED: AtomicBool = AtomicBool::new(false);

fn read() {
    let guard = crossbeam_epoch::pin();
    // SAFETY: the thread is pinned.
    black_box(unsafe { *GUARDED.get() });
    drop(guard);
    // SAFETY: none; this races on purpose.
    black_box(unsafe { *STRAY.get() }); //~ unpinned
}

fn reclaim() {
    // SAFETY: as in `read`.
    crossbeam_epoch::pin().defer(|| unsafe {
        *GUARDED.get() = 0;
        *STRAY.get() = 0; //~ reclaim
        IS_RECLAIMED.store(true, Relaxed);
    });
    while !IS_RECLAIMED.load(Relaxed) {
        crossbeam_epoch::pin().flush();
    }
}

fn main() {
    in_turn(read, reclaim);
}
