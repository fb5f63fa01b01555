//! Release and acquire order, as operations or as fences. Relaxed does not.
//@ race: write read

use std::hint::black_box;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, fence};

use programs::{Shared, in_turn};

fn main() {
    let [released, fenced, relaxed] = [const { Shared::new(0_u32) }; 3];
    let [first, second, third] = [const { AtomicBool::new(false) }; 3];
    in_turn(
        // SAFETY: the flags order the first two values; the third races on purpose.
        || unsafe {
            *released.get() = 1;
            first.store(true, Release);
            *fenced.get() = 1;
            fence(Release);
            second.store(true, Relaxed);
            *relaxed.get() = 1; //~ write
            third.store(true, Relaxed);
        },
        // SAFETY: as above.
        || unsafe {
            assert!(first.load(Acquire));
            black_box(*released.get());
            assert!(second.load(Relaxed));
            fence(Acquire);
            black_box(*fenced.get());
            assert!(third.load(Relaxed));
            black_box(*relaxed.get()); //~ read
        },
    );
}
