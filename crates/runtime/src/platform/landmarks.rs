//! The code that atomic blocks must recognise: the loader, the allocator and the C++ library's `throw`.

use super::foreign::is_marked;
use super::modules::MODULES;
use crate::support::plain::Plain;
use crate::thread;
use core::sync::atomic::AtomicUsize;

pub fn has_blocks() -> bool {
    address_of_symbol!(weak __raddle_has_blocks) != 0
}

/// The start and the end of the dynamic loader.
static LOADER: [AtomicUsize; 2] = [const { AtomicUsize::new(0) }; 2];

/// Precedes each thread's first block. Returns whether the program has a `malloc` or a `new` of its own.
pub fn set_up() -> bool {
    const LOADER_BASE: usize = 7;
    unsafe extern "C" {
        safe fn getauxval(kind: usize) -> usize;
    }
    let base: usize = getauxval(LOADER_BASE);
    if let Some(_inside) = thread::enter()
        && let Some((loader, _)) = MODULES.lock().iter().find(|(it, _)| it.span.contains(base))
    {
        LOADER[0].set(loader.span.start);
        LOADER[1].set(loader.span.end);
    }
    let operators: [usize; 5] = [
        address_of_symbol!(weak _Znwm),
        address_of_symbol!(weak _Znam),
        address_of_symbol!(weak _ZdlPv),
        address_of_symbol!(weak _ZdlPvm),
        address_of_symbol!(weak _ZdaPv),
    ];
    // The runtime's two entries for one function lie side by side.
    const NEAR: usize = 1024;
    operators.into_iter().any(is_marked)
        || address_of_symbol!(malloc).abs_diff(address_of_symbol!(__libc_malloc)) > NEAR
}

#[inline]
pub fn is_in_loader(pc: usize) -> bool {
    (LOADER[0].get()..LOADER[1].get()).contains(&pc)
}

pub fn throws(function: usize) -> bool {
    function == address_of_symbol!(weak __cxa_throw)
}

/// The runtime's own `free`, as a deferred call.
pub unsafe extern "C" fn free(address: usize, _: usize) {
    unsafe extern "C" {
        fn __libc_free(address: usize);
    }
    // SAFETY: the caller vouches for the block.
    unsafe { __libc_free(address) };
}
