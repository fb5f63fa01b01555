//! This side of the memory that is shared with the program.

use std::fs::File;
use std::io;
use std::ops::Deref;
use std::os::fd::AsRawFd;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use memmap2::MmapRaw;
use raddle_abi::journal::{Exchange, FIRST_RING, RING_BYTES};
use rustix::thread::futex::{self, Flags, Timespec};

/// How long to wait for a bell before looking anyway.
pub const LOOK_EVERY: Duration = Duration::from_millis(50);

pub struct Shared {
    file: File,
    map: MmapRaw,
}

impl Shared {
    /// Makes an exchange of `size` bytes in an empty file.
    pub fn create(file: File, size: usize) -> io::Result<Self> {
        file.set_len(size as u64)?;
        let shared: Self = Self::open(file)?;
        shared.keeper.store(std::process::id(), Ordering::SeqCst);
        Ok(shared)
    }

    pub fn open(file: File) -> io::Result<Self> {
        let map: MmapRaw = MmapRaw::map_raw(&file)?;
        if map.len() < FIRST_RING {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        Ok(Self { file, map })
    }

    /// A path that leaves the program's own descriptors as they would be without Raddle.
    pub fn path(&self) -> String {
        format!("/proc/{}/fd/{}", std::process::id(), self.file.as_raw_fd())
    }

    pub fn ring_bell(&self) {
        self.bell.fetch_add(1, Ordering::SeqCst);
        wake(&self.bell);
    }

    /// Adds `count` bytes of a ring's stream to `bytes`, from its byte number `from`.
    pub fn copy(&self, ring: usize, from: u64, count: usize, bytes: &mut Vec<u8>) {
        let start: usize = FIRST_RING + ring * RING_BYTES;
        assert!(count <= RING_BYTES && start + RING_BYTES <= self.map.len());
        let at: usize = from as usize % RING_BYTES;
        let first: usize = count.min(RING_BYTES - at);
        for (offset, length) in [(start + at, first), (start, count - first)] {
            // SAFETY: they are in the mapping, and the writer leaves them alone until they are taken.
            bytes.extend_from_slice(unsafe {
                std::slice::from_raw_parts(self.map.as_ptr().add(offset), length)
            });
        }
    }
}

impl Deref for Shared {
    type Target = Exchange;

    fn deref(&self) -> &Exchange {
        // SAFETY: the mapping is large enough and aligned to a page, and all fields are atomic.
        unsafe { &*self.map.as_ptr().cast() }
    }
}

/// Sleeps while a futex holds `seen`, but no longer than `limit`.
pub fn wait(word: &AtomicU32, seen: u32, limit: Duration) {
    let limit: Timespec =
        Timespec { tv_sec: limit.as_secs() as i64, tv_nsec: limit.subsec_nanos().into() };
    let _: rustix::io::Result<()> = futex::wait(word, Flags::empty(), seen, Some(&limit));
}

pub fn wake(word: &AtomicU32) {
    let _: rustix::io::Result<usize> = futex::wake(word, Flags::empty(), i32::MAX as u32);
}
