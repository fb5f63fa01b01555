//! `__sanitizer_unaligned_*`: loads and stores that the runtime performs for its caller.

use crate::platform::caller::Caller;

macro_rules! accessors {
    ($($load:ident $store:ident: $word:ty;)+) => {$(
        export!("__sanitizer_unaligned_": $load, $store);

        extern "C" fn $load(place: *const $word, caller: Caller) -> $word {
            caller.reads(place as usize, size_of::<$word>());
            // SAFETY: this is the program's own load.
            unsafe { place.read_unaligned() }
        }

        extern "C" fn $store(place: *mut $word, value: $word, caller: Caller) {
            caller.writes(place as usize, size_of::<$word>());
            // SAFETY: this is the program's own store.
            unsafe { place.write_unaligned(value) }
        }
    )+};
}

accessors! {
    load16 store16: u16;
    load32 store32: u32;
    load64 store64: u64;
}
