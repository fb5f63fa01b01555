//! The memory that is shared with `raddle`, and the files of a replay.

use crate::platform::file::{File, Path};
use crate::platform::system;
use crate::support::list::List;
use crate::support::plain::Plain;
use crate::support::spin::Spin;
use core::sync::atomic::{AtomicU32, AtomicUsize, Ordering};
use raddle_abi::journal::{Exchange, FIRST_RING, Kind, RING_BYTES, StreamName};

static START: AtomicUsize = AtomicUsize::new(0);
/// This process's number.
pub static PROCESS: AtomicU32 = AtomicU32::new(0);
pub static FOLDER: Spin<List<u8>> = Spin::new(List::new());

pub fn get() -> &'static Exchange {
    // SAFETY: it is mapped before a phase begins and never unmapped, and has only atomic fields.
    unsafe { &*(START.get() as *const Exchange) }
}

pub fn bytes_of_ring(index: usize) -> *mut u8 {
    (START.get() + FIRST_RING + index * RING_BYTES) as *mut u8
}

pub fn ring_bell() {
    get().bell.fetch_add(1, Ordering::SeqCst);
    system::wake_all(&get().bell);
}

pub fn is_abandoned() -> bool {
    get().is_abandoned.load(Ordering::SeqCst) != 0
}

/// A stream's file, or `None` if the recording has no such stream.
pub fn stream_file(kind: Kind, number: u32) -> Option<&'static [u8]> {
    let mut name: List<u8> = List::new();
    name.write_fmt(format_args!("/{}", StreamName { process: PROCESS.get(), kind, number }));
    let file: File = File::open(&Path::new(&[&FOLDER.lock(), &name])).ok()?;
    let _ = file;
    None
}
