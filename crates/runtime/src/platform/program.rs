//! The program's own defaults, and what starting and ending its run needs from the system.

use super::masks;
use super::system::{self, Call, address_of_mut, call};
use core::ffi::{CStr, c_char};

fn text_from(function: usize) -> &'static [u8] {
    if function == 0 {
        return b"";
    }
    let text: *const c_char = real!(@through function, *const c_char,);
    // SAFETY: ThreadSanitizer's interface asks for a string that lasts.
    if text.is_null() { b"" } else { unsafe { CStr::from_ptr(text) }.to_bytes() }
}

pub fn default_options() -> &'static [u8] {
    text_from(address_of_symbol!(weak __tsan_default_options))
}

pub fn default_suppressions() -> &'static [u8] {
    text_from(address_of_symbol!(weak __tsan_default_suppressions))
}

pub fn is_control_build() -> bool {
    address_of_symbol!(weak __raddle_control_build) != 0
}

pub fn microseconds_since_1970() -> u64 {
    let mut time: [u64; 2] = [0; 2];
    // SAFETY: the kernel writes two words.
    let _ = unsafe { call(Call::GetTime, [address_of_mut(&mut time)]) };
    time[0] * 1_000_000 + time[1]
}

/// The thread must be outside the runtime.
pub fn flush_streams() {
    unsafe extern "C" {
        fn fflush(stream: usize) -> i32;
    }
    // SAFETY: null stands for every stream.
    unsafe { fflush(0) };
}

/// Raises SIGABRT. The program's handler is passed over: it could not run inside the runtime.
pub fn abort() {
    const ABORT: usize = 6;
    system::restore_default_action(ABORT);
    masks::unblock_signals(1 << (ABORT - 1));
    let (process, thread): (i32, i32) = (system::process_id(), system::thread_id());
    // SAFETY: no memory is involved.
    let _ = unsafe { call(Call::TgKill, [process as usize, thread as usize, ABORT]) };
}

/// # Safety
///
/// `environment` must be a list of strings that ends with a null pointer, and outlive the result.
pub unsafe fn environment_value<'a>(environment: *const *const c_char, name: &str) -> &'a [u8] {
    // SAFETY: the caller's promise.
    let entries = (0..).map(|index| unsafe { *environment.add(index) });
    let mut entries = entries.take_while(|entry| !entry.is_null());
    let value = |entry: *const c_char| -> Option<&'a [u8]> {
        // SAFETY: the caller's promise.
        unsafe { CStr::from_ptr(entry) }
            .to_bytes()
            .strip_prefix(name.as_bytes())?
            .strip_prefix(b"=")
    };
    if environment.is_null() { b"" } else { entries.find_map(value).unwrap_or_default() }
}
