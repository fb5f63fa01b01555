//! With mimalloc as the global allocator, reused memory is no race and a race on a block is found.
//! The run is exact: the stack that maps the arena varies from run to run, which defeats a profile.
//@ race: write read
//@ options: exact=1

use std::hint::black_box;

use programs::{Shared, in_turn};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    crates::churn();
    let block = Box::new(Shared::new(0_u32));
    in_turn(
        // SAFETY: none; this races on purpose.
        || unsafe { *block.get() = 1 }, //~ write
        // SAFETY: as above.
        || _ = black_box(unsafe { *block.get() }), //~ read
    );
}
