//! A recording on disk, and what `raddle record` and `raddle replay` share.
//!
//! A recording is a folder. Its journal is a chain of [`block`]s that hold [`entry`]s, and beside it stand
//! copies of the program's [`modules`].

pub mod block;
pub mod ending;
pub mod entry;
pub mod exchange;
pub mod family;
pub mod modules;
pub mod notes;
pub mod output;
pub mod processor;
pub mod signals;
#[cfg(test)]
mod tests;
pub mod unpack;

use std::fs::{DirBuilder, File};
use std::io;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::Path;

use anyhow::{Result, ensure};

pub const JOURNAL_FILE: &str = "journal";
pub const MODULES_FOLDER: &str = "modules";

const MAX_STREAMS: usize = 1 << 20;
const MAX_MODULES: usize = 4096;
const MAX_MODULE_BYTES: u64 = 16 << 30;
const MAX_BYTES: u64 = 1 << 40;

/// How much a recording holds. The writer stops where the reader would refuse.
#[derive(Default)]
pub struct Size {
    pub streams: usize,
    pub modules: usize,
    /// Of all streams, before compression.
    pub bytes: u64,
}

impl Size {
    pub fn add_stream(&mut self) -> Result<()> {
        self.streams += 1;
        ensure!(self.streams <= MAX_STREAMS, "it passes the limit of {MAX_STREAMS} streams");
        Ok(())
    }

    pub fn add_bytes(&mut self, count: usize) -> Result<()> {
        self.bytes += count as u64;
        ensure!(self.bytes <= MAX_BYTES, "it passes the limit of {} TiB", MAX_BYTES >> 40);
        Ok(())
    }

    pub fn add_module(&mut self, bytes: u64) -> Result<()> {
        self.modules += 1;
        ensure!(self.modules <= MAX_MODULES, "it passes the limit of {MAX_MODULES} files of code");
        ensure!(
            bytes <= MAX_MODULE_BYTES,
            "it passes the limit of {} GiB for a file of code",
            MAX_MODULE_BYTES >> 30
        );
        Ok(())
    }
}

/// Makes a new file that only its owner can read.
pub fn create_file(path: &Path) -> io::Result<File> {
    File::options().read(true).write(true).create_new(true).mode(0o600).open(path)
}

/// Makes a new folder that only its owner can enter.
pub fn create_folder(path: &Path) -> io::Result<()> {
    DirBuilder::new().mode(0o700).create(path)
}

/// Opens a regular file. A pipe or a device could keep a reader for ever.
pub fn open_file(path: &Path) -> io::Result<File> {
    let file: File = File::options().read(true).custom_flags(libc::O_NONBLOCK).open(path)?;
    if !file.metadata()?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    Ok(file)
}
