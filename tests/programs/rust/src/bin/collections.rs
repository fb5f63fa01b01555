//! The standard library is instrumented, and a race inside it is blamed on its callers.
//@ race: push length
//@ race: insert look_up
//@ race: format text

use std::collections::HashMap;
use std::fmt::Write;
use std::hint::black_box;

use programs::{Shared, in_turn};

fn main() {
    let list = Shared::new(Vec::<u32>::with_capacity(4));
    let map = Shared::new(HashMap::<u32, u32>::with_capacity(4));
    let text = Shared::new(String::with_capacity(16));
    in_turn(
        // SAFETY: the pointers are valid; the marked lines race on purpose.
        || unsafe {
            (*list.get()).push(1); //~ push
            (*map.get()).insert(1, 2); //~ insert
            // This write happens in std's prebuilt code.
            write!(*text.get(), "{}", black_box(12)).unwrap(); //~ format
        },
        // SAFETY: as above.
        || unsafe {
            black_box((*list.get()).len()); //~ length
            black_box((*map.get()).get(&1).copied()); //~ look_up
            black_box((&*text.get()).len()); //~ text
        },
    );
}
