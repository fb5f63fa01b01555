//! The executable that a replay starts as.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

pub struct Launcher {
    pub path: PathBuf,
    /// The program's path, as recorded.
    pub program: PathBuf,
    /// What was added to the program's addresses when it was loaded.
    pub bias: u64,
}

pub fn write(_folder: &Path, _options: &OsStr) -> Result<Launcher> {
    bail!("this version of Raddle cannot start a replay")
}
