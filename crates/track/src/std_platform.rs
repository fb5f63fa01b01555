//! The platform for ordinary Rust programs.

use core::alloc::Layout;
use core::time::Duration;
use std::alloc::{GlobalAlloc, System};

use crate::Platform;

/// The system's allocator, the standard library's sleep, and `membarrier` where Linux allows it.
///
/// ```
/// use raddle_track::{Platform, Std};
///
/// // The process is registered for `membarrier` at the first use.
/// Std::heavy_fence();
/// ```
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Std;

/// Yielding is enough when the awaited thread only lacks a core.
const YIELDS: u32 = 32;

// SAFETY: memory comes from `System`, and the heavy fence is claimed only once the kernel has
// accepted the process's registration for it.
unsafe impl Platform for Std {
    fn allocate(layout: Layout) -> *mut u8 {
        if layout.size() == 0 {
            return core::ptr::null_mut();
        }
        // SAFETY: the size is not zero.
        unsafe { System.alloc(layout) }
    }

    unsafe fn deallocate(memory: *mut u8, layout: Layout) {
        // SAFETY: the caller got `memory` from `allocate`.
        unsafe { System.dealloc(memory, layout) }
    }

    fn sleep(round: u32) {
        match round.checked_sub(YIELDS) {
            None => std::thread::yield_now(),
            Some(sleeps) => std::thread::sleep(Duration::from_micros(16 << sleeps.min(6))),
        }
    }

    #[cfg(all(target_os = "linux", not(miri)))]
    fn has_heavy_fence() -> bool {
        static REGISTERED: std::sync::OnceLock<bool> = std::sync::OnceLock::new();
        *REGISTERED.get_or_init(|| {
            membarrier(libc::MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED)
                && membarrier(libc::MEMBARRIER_CMD_PRIVATE_EXPEDITED)
        })
    }

    #[cfg(all(target_os = "linux", not(miri)))]
    fn heavy_fence() {
        use std::io::{Error, ErrorKind, Write, stderr};

        if !Std::has_heavy_fence() {
            return;
        }
        while !membarrier(libc::MEMBARRIER_CMD_PRIVATE_EXPEDITED) {
            let error: Error = Error::last_os_error();
            if error.kind() != ErrorKind::OutOfMemory {
                // Other threads rely on it already, so there is nothing to fall back on.
                _ = writeln!(stderr(), "raddle-track: membarrier has stopped working: {error}");
                std::process::abort();
            }
            std::thread::yield_now();
        }
    }
}

#[cfg(all(target_os = "linux", not(miri)))]
fn membarrier(command: libc::c_int) -> bool {
    // SAFETY: the call takes three integers and touches no memory.
    unsafe { libc::syscall(libc::SYS_membarrier, command, 0, 0) == 0 }
}
