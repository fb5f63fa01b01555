//! Where the program wants reports to go, in place of the option `log_path`.

use crate::finding::output;
use crate::platform::file::Path;
use crate::platform::system::{self, Fd};
use crate::run;
use crate::support::list::List;
use core::ffi::{CStr, c_char};
use core::sync::atomic::{AtomicI32, Ordering};

export!("__sanitizer_": set_report_path, set_report_fd, get_report_path);

const NO_DESCRIPTOR: i32 = -1;
static DESCRIPTOR: AtomicI32 = AtomicI32::new(NO_DESCRIPTOR);

pub fn descriptor() -> Option<Fd> {
    DESCRIPTOR.load(Ordering::SeqCst).try_into().ok().map(Fd)
}

extern "C" fn set_report_fd(descriptor: i32) {
    DESCRIPTOR.store(descriptor, Ordering::SeqCst);
}

extern "C" fn set_report_path(path: *const c_char) {
    // SAFETY: the program passed a string, or null.
    let path: &[u8] = if path.is_null() { b"" } else { unsafe { CStr::from_ptr(path) }.to_bytes() };
    let mut kept: List<u8> = List::new();
    if output::is_file_prefix(path) {
        kept.extend(Path::absolute(path).bytes());
    } else {
        kept.extend(path);
    }
    run::set_log_path(kept.leak());
    set_report_fd(NO_DESCRIPTOR);
}

/// The log's full name, or an empty string if reports go to a stream. Each call keeps a page.
extern "C" fn get_report_path() -> *const c_char {
    let prefix: &[u8] = run::options().log_path;
    if descriptor().is_some() || !output::is_file_prefix(prefix) {
        return c"".as_ptr();
    }
    let mut name: List<u8> = List::new();
    name.extend(prefix);
    write!(name, ".{}\0", system::process_id());
    name.leak().as_ptr().cast()
}
