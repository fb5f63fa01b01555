//! The files of code that a recording carries. Each copy is named after its checksum.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::Xxh3;

use super::MODULES_FOLDER;

#[derive(Clone, Debug, PartialEq)]
pub struct Module {
    /// Where the recorded program found it.
    pub path: PathBuf,
    pub size: u64,
    pub checksum: u64,
}

impl Module {
    pub fn copy_in(&self, recording: &Path) -> PathBuf {
        recording.join(MODULES_FOLDER).join(format!("{:016x}", self.checksum))
    }
}

/// Copies the first `size` bytes of a file, or all that it has, and returns their checksum.
pub fn copy(from: &File, size: u64, mut to: impl Write) -> io::Result<u64> {
    let mut checksum: Xxh3 = Xxh3::new();
    let mut buffer: Vec<u8> = vec![0; size.min(64 << 10) as usize];
    let mut at: u64 = 0;
    loop {
        let wanted: usize = (size - at).min(buffer.len() as u64) as usize;
        let count: usize = from.read_at(&mut buffer[..wanted], at)?;
        if count == 0 {
            return Ok(checksum.digest());
        }
        checksum.update(&buffer[..count]);
        to.write_all(&buffer[..count])?;
        at += count as u64;
    }
}
