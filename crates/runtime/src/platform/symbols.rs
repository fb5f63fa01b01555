//! Asks the dynamic loader for symbols. One that it lacks is zero.
//!
//! The caller must not be inside the runtime, since `dlsym` allocates.

use core::ffi::{CStr, c_char};

/// The handle for the modules after the executable.
pub const NEXT: isize = -1;
const ALL: isize = 0;

unsafe extern "C" {
    fn dlsym(handle: isize, name: *const c_char) -> usize;
    fn dlvsym(handle: isize, name: *const c_char, version: *const c_char) -> usize;
    safe fn dlerror() -> *const c_char;
}

/// The name in a text that ends with a zero.
pub fn terminated(text: &str) -> &CStr {
    CStr::from_bytes_until_nul(text.as_bytes()).unwrap_or_default()
}

/// # Safety
///
/// The handle must be [`NEXT`], or open.
pub unsafe fn find(handle: isize, name: &CStr) -> usize {
    // SAFETY: the caller's promise.
    unsafe { dlsym(handle, name.as_ptr()) }
}

/// The definition that the program itself would get.
pub fn first(name: &CStr) -> usize {
    // SAFETY: the handle is the loader's `RTLD_DEFAULT`.
    unsafe { dlsym(ALL, name.as_ptr()) }
}

/// The first definition after the executable's.
pub fn next(name: &CStr) -> usize {
    // SAFETY: the handle is `NEXT`.
    unsafe { find(NEXT, name) }
}

pub fn next_version(name: &CStr, version: &CStr) -> usize {
    // SAFETY: as in `next`.
    unsafe { dlvsym(NEXT, name.as_ptr(), version.as_ptr()) }
}

/// Follows a batch of look-ups, so that the program's `dlerror` does not tell of one that failed.
pub fn clear_error() {
    dlerror();
}
