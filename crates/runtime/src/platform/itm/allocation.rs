//! The entries that allocate and free: `malloc` and its kin, and the clones of `new` and `delete`.

use super::exceptions::Function;
use super::life;
use crate::transaction::actions::{Call, When};
use core::mem::transmute;

unsafe extern "C" {
    safe fn malloc(bytes: usize) -> usize;
    safe fn calloc(count: usize, bytes: usize) -> usize;
}

/// Has `release(block, second)` called if the transaction ends that way.
///
/// # Safety
///
/// That must be the way to free the block, unless it is null.
#[inline]
unsafe fn release(when: When, release: usize, block: usize, second: usize) -> usize {
    if block != 0 {
        // SAFETY: the caller's promise.
        unsafe {
            let function = transmute::<usize, unsafe extern "C" fn(usize, usize)>(release);
            life::own().defer(when, Call { function, arguments: [block, second] });
        }
    }
    block
}

entries! {
    fn _ITM_malloc(bytes: usize) -> usize {
        let free: usize = address_of_symbol!(free);
        // SAFETY: the block is from `malloc`.
        unsafe { release(When::FreeAtUndo, free, malloc(bytes), 0) }
    }

    fn _ITM_calloc(count: usize, bytes: usize) -> usize {
        let free: usize = address_of_symbol!(free);
        // SAFETY: the block is from `calloc`.
        unsafe { release(When::FreeAtUndo, free, calloc(count, bytes), 0) }
    }

    fn _ITM_free(block: usize) {
        let free: usize = address_of_symbol!(free);
        // SAFETY: the program's own call.
        unsafe { release(When::FreeAtCommit, free, block, 0) };
    }
}

/// Each clone, its original, and the `delete` that undoes it. The second argument is any `nothrow`.
macro_rules! news {
    ($($clone:ident: $new:ident, $delete:ident;)+) => {entries! {$(
        fn $clone(bytes: usize, second: usize) -> usize {
            let (new, delete): (Function, Function) = (cxx!($new), cxx!($delete));
            // SAFETY: the program's own call. This frame has nothing to drop if that throws.
            unsafe { release(When::FreeAtUndo, delete as usize, new(bytes, second, 0), 0) }
        }
    )+}};
}

news! {
    _ZGTtnwm: _Znwm, _ZdlPv;
    _ZGTtnam: _Znam, _ZdaPv;
    _ZGTtnwmRKSt9nothrow_t: _ZnwmRKSt9nothrow_t, _ZdlPv;
    _ZGTtnamRKSt9nothrow_t: _ZnamRKSt9nothrow_t, _ZdaPv;
}

/// Each clone and what it defers. The second argument is any size. A `nothrow` may not outlive the
/// transaction, and those forms are defined to call the plain ones.
macro_rules! deletes {
    ($($clone:ident: $delete:ident;)+) => {entries! {$(
        fn $clone(block: usize, second: usize) {
            let delete: Function = cxx!($delete);
            // SAFETY: the program's own call.
            unsafe { release(When::FreeAtCommit, delete as usize, block, second) };
        }
    )+}};
}

deletes! {
    _ZGTtdlPv: _ZdlPv;
    _ZGTtdaPv: _ZdaPv;
    _ZGTtdlPvm: _ZdlPvm;
    _ZGTtdaPvm: _ZdaPvm;
    _ZGTtdlPvRKSt9nothrow_t: _ZdlPv;
    _ZGTtdaPvRKSt9nothrow_t: _ZdaPv;
    _ZGTtdlPvmRKSt9nothrow_t: _ZdlPvm;
}
