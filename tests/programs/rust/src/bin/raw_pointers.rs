//! Raw pointers race on a box, on a local and with a drop, but not on different bytes.
//@ race: write_box read_box
//@ race: write_local read_local
//@ race: read_dropped drop
//@ stderr: data race on a heap block of 24 bytes
//@ stderr: {allocate}

use std::hint::black_box;

use programs::{Shared, in_turn};

fn main() {
    let boxed = Box::new(Shared::new([0_u8; 24])); //~ allocate
    let local = Shared::new(0_u64);
    let doomed = Box::into_raw(Box::new(7_u32)).expose_provenance();
    let doomed = || std::ptr::with_exposed_provenance_mut::<u32>(doomed);
    in_turn(
        // SAFETY: the pointers are valid; the marked lines race on purpose.
        || unsafe {
            (*boxed.get())[0] = 1;
            (*boxed.get())[20] = 1; //~ write_box
            local.get().write(1); //~ write_local
            black_box(doomed().read()); //~ read_dropped
        },
        // SAFETY: as above.
        || unsafe {
            (*boxed.get())[1] = 2;
            black_box((*boxed.get())[20]); //~ read_box
            black_box(local.get().read()); //~ read_local
            drop(Box::from_raw(doomed())); //~ drop
        },
    );
}
