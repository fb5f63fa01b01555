//! The memory that is shared with `raddle`, and the files of a replay.

use crate::platform::file::{File, Path};
use crate::platform::layout;
use crate::platform::system::{self, Errno};
use crate::support::list::List;
use crate::support::message;
use crate::support::plain::Plain;
use core::ffi::{CStr, c_char};
use core::sync::atomic::{AtomicPtr, AtomicU32, Ordering};
use raddle_abi::journal::{EXCHANGE_BYTES, Exchange, FIRST_RING, Kind, RING_BYTES, StreamName};

/// This process's number.
pub static PROCESS: AtomicU32 = AtomicU32::new(0);
static FOLDER: AtomicPtr<c_char> = AtomicPtr::new(c"".as_ptr().cast_mut());

const _: () = assert!(EXCHANGE_BYTES <= layout::EXCHANGE.bytes);

pub fn attach(path: &Path) -> Result<(), Errno> {
    // SAFETY: only this module views the area.
    unsafe { File::open_to_change(path)?.share_at(layout::EXCHANGE.start, EXCHANGE_BYTES) }
}

pub fn get() -> &'static Exchange {
    // SAFETY: the area is reserved before a phase begins, and an exchange has only atomic integers.
    unsafe { &*(layout::EXCHANGE.start as *const Exchange) }
}

pub fn bytes_of_ring(index: usize) -> *mut u8 {
    (layout::EXCHANGE.start + FIRST_RING + index * RING_BYTES) as *mut u8
}

pub fn ring_bell() {
    get().bell.fetch_add(1, Ordering::SeqCst);
    system::wake_all(&get().bell);
}

pub fn is_abandoned() -> bool {
    get().is_abandoned.load(Ordering::SeqCst) != 0
}

/// Whether `raddle` has stopped listening, or was killed.
pub fn is_deserted() -> bool {
    if !system::process_exists(get().keeper.get() as i32) {
        get().is_abandoned.store(1, Ordering::SeqCst);
    }
    is_abandoned()
}

pub fn set_folder(folder: &'static CStr) {
    FOLDER.store(folder.as_ptr().cast_mut(), Ordering::SeqCst);
}

pub fn folder() -> &'static [u8] {
    // SAFETY: it points to a string that lasts.
    unsafe { CStr::from_ptr(FOLDER.load(Ordering::SeqCst)) }.to_bytes()
}

/// A stream's file, or `None` if the recording has no such stream.
pub fn stream_file(kind: Kind, number: u32) -> Option<&'static [u8]> {
    let mut name: List<u8> = List::new();
    write!(name, "/{}", StreamName { process: PROCESS.get(), kind, number });
    match File::open(&Path::new(&[folder(), &name])).and_then(|file| file.keep_contents()) {
        Ok(bytes) => Some(bytes),
        Err(Errno::NO_ENTRY) => None,
        Err(Errno(errno)) => {
            message::fatal(format_args!("cannot read the unpacked recording (errno {errno})"))
        }
    }
}
