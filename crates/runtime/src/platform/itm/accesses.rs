//! The entries that read, write, copy and log memory.
//!
//! GCC's hints that a place was read or written before are not relied on: a write after a write still
//! needs its log entry in a nested block, and finding a lock held already costs one load.

// The vector types are passed as System V says.
#![allow(improper_ctypes_definitions)]

use crate::itm::thread::Own;
use core::arch::x86_64::{__m128, __m256};
use core::ptr;

/// `double _Complex`.
#[derive(Clone, Copy)]
#[repr(C)]
struct Complex(f64, f64);

/// The entries for one type. Each slow path is a tail call, so that the fast one saves no register.
macro_rules! scalar {
    ($($(#[$feature:meta])? $suffix:literal: $type:ty),+ $(,)?) => {$(const _: () = {
        const BYTES: usize = size_of::<$type>();

        #[inline(never)]
        $(#[$feature])?
        unsafe extern "C" fn read_slowly(place: *const $type) -> $type {
            // SAFETY: the entry's promise.
            unsafe {
                Own::inside().read(place as usize, BYTES);
                place.read_unaligned()
            }
        }

        #[inline(never)]
        $(#[$feature])?
        unsafe extern "C" fn write_slowly(place: *mut $type, value: $type) {
            // SAFETY: the entry's promise.
            unsafe {
                Own::inside().write(place as usize, BYTES);
                place.write_unaligned(value);
            }
        }

        scalar!(@each ["R", "RaR", "RaW"] $suffix $(#[$feature])? (place: *const $type) -> $type {
            match Own::inside().try_read(place as usize, BYTES) {
                true => place.read_unaligned(),
                false => read_slowly(place),
            }
        });
        scalar!(@each ["RfW"] $suffix $(#[$feature])? (place: *const $type) -> $type {
            Own::inside().reserve(place as usize, BYTES);
            place.read_unaligned()
        });
        scalar!(@each ["W", "WaR", "WaW"] $suffix $(#[$feature])? (place: *mut $type, value: $type) -> () {
            match Own::inside().try_write(place as usize, BYTES) {
                true => place.write_unaligned(value),
                false => write_slowly(place, value),
            }
        });
        scalar!(@each ["L"] $suffix (place: usize) -> () { Own::inside().save(place, BYTES) });
    };)+};
    (@each [] $($rest:tt)+) => {};
    (@each [$kind:literal $(, $others:literal)*] $suffix:literal $(#[$feature:meta])?
        ($($parameter:ident: $type:ty),+) -> $result:ty $body:block
    ) => {
        const _: () = {
            #[unsafe(export_name = symbol!("_ITM_", $kind, $suffix))]
            $(#[$feature])?
            unsafe extern "C" fn entry($($parameter: $type),+) -> $result {
                // SAFETY: the entry's promise.
                unsafe { $body }
            }
        };
        scalar!(@each [$($others),*] $suffix $(#[$feature])? ($($parameter: $type),+) -> $result $body);
    };
}

// `float _Complex` and `__m64` are passed as a `double` is.
scalar! {
    "U1": u8, "U2": u16, "U4": u32, "U8": u64, "F": f32, "D": f64, "CF": f64, "CD": Complex,
    "M64": f64, "M128": __m128, #[target_feature(enable = "avx")] "M256": __m256,
}

/// The entries for `long double` and its complex kind, which Rust has no types for. They are passed on
/// the stack and returned in the x87's registers.
macro_rules! extended {
    ($suffix:literal, $bytes:literal, $load:literal) => {
        extended!(@read $suffix, $bytes, $load: "R" read, "RaR" read, "RaW" read, "RfW" reserve);
        extended!(@write $suffix, $bytes: "W", "WaR", "WaW");
        assemble!(symbol!("_ITM_L", $suffix); "mov esi, {}", "jmp {}"; const $bytes, sym _ITM_LB);
    };
    (@read $suffix:literal, $bytes:literal, $load:literal: $($kind:literal $lock:ident),+) => {$(
        assemble!(
            symbol!("_ITM_", $kind, $suffix);
            "push rdi", ".cfi_adjust_cfa_offset 8", "mov esi, {}", "call {}",
            "pop rdi", ".cfi_adjust_cfa_offset -8", $load, "ret";
            const $bytes, sym $lock
        );
    )+};
    (@write $suffix:literal, $bytes:literal: $($kind:literal),+) => {$(
        assemble!(
            symbol!("_ITM_", $kind, $suffix); "lea rsi, [rsp + 8]", "mov edx, {}", "jmp {}";
            const $bytes, sym copy::<false, true>
        );
    )+};
}

extended!("E", 16, "fld tbyte ptr [rdi]");
extended!("CE", 32, "fld tbyte ptr [rdi + 16]\n fld tbyte ptr [rdi]");

unsafe extern "C" fn read(address: usize, bytes: usize) {
    // SAFETY: the entry's promise.
    unsafe { Own::inside() }.read(address, bytes);
}

unsafe extern "C" fn reserve(address: usize, bytes: usize) {
    // SAFETY: the entry's promise.
    unsafe { Own::inside() }.reserve(address, bytes);
}

entries! {
    fn _ITM_LB(address: usize, bytes: usize) {
        // SAFETY: the entry's promise.
        unsafe { Own::inside().save(address, bytes) };
    }
}

/// `memmove`, where either side may be private to the thread. GCC counts on the result.
unsafe extern "C" fn copy<const READS: bool, const WRITES: bool>(
    target: *mut u8,
    source: *const u8,
    bytes: usize,
) -> *mut u8 {
    // SAFETY: the entry's promise.
    unsafe {
        if WRITES {
            Own::inside().write(target as usize, bytes);
        }
        if READS {
            read(source as usize, bytes);
        }
        ptr::copy(source, target, bytes);
    }
    target
}

unsafe extern "C" fn fill(target: *mut u8, byte: i32, bytes: usize) -> *mut u8 {
    // SAFETY: the entry's promise.
    unsafe {
        Own::inside().write(target as usize, bytes);
        target.write_bytes(byte as u8, bytes);
    }
    target
}

macro_rules! copies {
    ($reads:literal, $writes:literal: $($kind:literal),+) => {$(
        assemble!(symbol!("_ITM_memcpy", $kind); "jmp {}"; sym copy::<$reads, $writes>);
        assemble!(symbol!("_ITM_memmove", $kind); "jmp {}"; sym copy::<$reads, $writes>);
    )+};
}

copies!(false, true: "RnWt", "RnWtaR", "RnWtaW");
copies!(true, false: "RtWn", "RtaRWn", "RtaWWn");
copies!(true, true: "RtWt", "RtWtaR", "RtWtaW", "RtaRWt", "RtaRWtaR", "RtaRWtaW");
copies!(true, true: "RtaWWt", "RtaWWtaR", "RtaWWtaW");

assemble!(symbol!("_ITM_memsetW"); "jmp {}"; sym fill);
assemble!(symbol!("_ITM_memsetWaR"); "jmp {}"; sym fill);
assemble!(symbol!("_ITM_memsetWaW"); "jmp {}"; sym fill);
