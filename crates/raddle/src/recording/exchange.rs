//! This side of the memory that is shared with the program.

use std::fs::File;
use std::io;
use std::ops::{Deref, Range};
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use memmap2::MmapRaw;
use raddle_abi::journal::{Exchange, FIRST_RING, RING_BYTES};
use rustix::fs::{FallocateFlags, fallocate};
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

    /// Fills `bytes` from a ring's stream, from its byte number `from`.
    ///
    /// It reads the file, so that the rings are in the memory of the program alone.
    pub fn copy(&self, ring: usize, from: u64, bytes: &mut [u8]) -> io::Result<()> {
        pieces(ring, from, bytes.len())
            .try_for_each(|(offset, part)| self.file.read_exact_at(&mut bytes[part], offset))
    }

    /// Frees the pages that hold those bytes of a ring's stream. Its writer must be kept off them.
    pub fn free(&self, ring: usize, Range { start, end }: Range<u64>) {
        let flags: FallocateFlags = FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE;
        for (offset, part) in pieces(ring, start, (end - start) as usize) {
            // It only saves memory.
            let _: rustix::io::Result<()> = fallocate(&self.file, flags, offset, part.len() as u64);
        }
    }
}

/// Where the file has `count` bytes of a ring's stream: each piece's offset, and its place among them.
fn pieces(ring: usize, from: u64, count: usize) -> impl Iterator<Item = (u64, Range<usize>)> {
    let (start, at): (usize, usize) = (FIRST_RING + ring * RING_BYTES, from as usize % RING_BYTES);
    let first: usize = count.min(RING_BYTES - at);
    let both = [((start + at) as u64, 0..first), (start as u64, first..count)];
    both.into_iter().filter(|(_, part)| !part.is_empty())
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
