//! Asking for an enum's variant reads its tag alone, although rustc loads a scalar payload with it.
//@ race: replace ask

use std::hint::black_box;

use programs::{Shared, in_turn};

static GLOBAL: Option<Shared<usize>> = Some(Shared::new(0));

fn main() {
    let tagged = black_box(Box::new(Some(Shared::new(0_u8))));
    // The niche that tells the variant comes before the cell in one and after it in the other.
    let niche_first = black_box(Some((&0_u8, Shared::new(0_u8))));
    let niche_last = black_box(Some((Shared::new(0_usize), true)));
    in_turn(
        // SAFETY: no other thread touches the cells' contents.
        || unsafe {
            *GLOBAL.as_ref().unwrap().get() = 1;
            *Option::as_ref(&tagged).unwrap().get() = 1;
            *niche_first.as_ref().unwrap().1.get() = 1;
            *niche_last.as_ref().unwrap().0.get() = 1;
        },
        || {
            assert!(GLOBAL.is_some());
            assert!(tagged.is_some());
            assert!(niche_first.is_some());
            assert!(niche_last.is_some());
        },
    );

    let variant = Shared::new(Some(0_usize));
    in_turn(
        // SAFETY: none; this races on purpose.
        || unsafe { *variant.get() = None }, //~ replace
        // SAFETY: as above.
        || _ = black_box(unsafe { (*black_box(variant.get())).is_some() }), //~ ask
    );
}
