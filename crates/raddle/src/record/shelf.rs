//! The program's files of code, held open from when they are named until they are copied.

use std::collections::HashMap;
use std::fs::{self, File, Metadata};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::recording::modules::{self, Module};
use crate::recording::{create_file, open_file};

/// What tells a file from another, and from itself after a change.
type Identity = (u64, u64, u64, i64, i64);

pub struct Shelf {
    recording: PathBuf,
    /// Whether copying waits until the run is known to be worth keeping.
    is_deferred: bool,
    /// They last from run to run, so a hunt reads each file once.
    checksums: HashMap<Identity, u64>,
    waiting: Vec<(Module, File)>,
}

impl Shelf {
    pub fn new(recording: &Path, is_deferred: bool) -> Self {
        let recording: PathBuf = recording.to_owned();
        Self { recording, is_deferred, checksums: HashMap::new(), waiting: Vec::new() }
    }

    pub fn open(&mut self, path: &Path) -> io::Result<(Module, File)> {
        let file: File = open_file(path)?;
        let found: Metadata = file.metadata()?;
        let size: u64 = found.len();
        let identity: Identity =
            (found.dev(), found.ino(), size, found.ctime(), found.ctime_nsec());
        let checksum: u64 = match self.checksums.get(&identity) {
            Some(&checksum) => checksum,
            None => modules::copy(&file, size, io::sink())?,
        };
        self.checksums.insert(identity, checksum);
        Ok((Module { path: path.to_owned(), size, checksum }, file))
    }

    pub fn add(&mut self, module: Module, file: File) -> Result<()> {
        self.waiting.push((module, file));
        if self.is_deferred { Ok(()) } else { self.copy_all() }
    }

    pub fn copy_all(&mut self) -> Result<()> {
        for (module, file) in self.waiting.drain(..) {
            let target: PathBuf = module.copy_in(&self.recording);
            if target.exists() {
                continue;
            }
            let checksum: u64 = create_file(&target)
                .and_then(|copy| modules::copy(&file, module.size, copy))
                .inspect_err(|_| drop(fs::remove_file(&target)))
                .with_context(|| format!("cannot copy {}", module.path.display()))?;
            ensure!(checksum == module.checksum, "{} changed as it ran", module.path.display());
        }
        Ok(())
    }

    /// Forgets the files of a run that is not kept.
    pub fn clear(&mut self) {
        self.waiting.clear();
    }
}
