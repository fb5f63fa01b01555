//! The folder that a recording is written in.

use std::fs::{self, DirEntry, File, Permissions};
use std::io::{self, Read};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::recording::block::MAGIC;
use crate::recording::{JOURNAL_FILE, MODULES_FOLDER, create_file, create_folder, open_file};

/// It is removed when dropped, unless it is kept.
pub struct Folder {
    path: PathBuf,
    is_new: bool,
    is_kept: bool,
}

impl Folder {
    pub fn create(path: &Path, may_replace: bool) -> Result<Self> {
        let failure = || -> String { format!("cannot make the folder {}", path.display()) };
        let is_new: bool = match create_folder(path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => false,
            created => created.map(|()| true).with_context(failure)?,
        };
        if !is_new {
            ensure!(
                is_replaceable(path),
                "{} exists and is not a recording; name a new folder",
                path.display()
            );
            ensure!(
                may_replace,
                "{} exists; name a new folder, or replace it with `--force`",
                path.display()
            );
            fs::set_permissions(path, Permissions::from_mode(0o700)).with_context(failure)?;
            empty(path).with_context(failure)?;
        }
        let folder: Self = Self { path: path.to_owned(), is_new, is_kept: false };
        create_folder(&path.join(MODULES_FOLDER)).with_context(failure)?;
        Ok(folder)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// An empty journal, in place of the last run's.
    pub fn new_journal(&self) -> io::Result<File> {
        let path: PathBuf = self.path.join(JOURNAL_FILE);
        unless_missing(fs::remove_file(&path)).and_then(|()| create_file(&path))
    }

    pub fn keep(mut self) {
        self.is_kept = true;
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        if !self.is_kept && empty(&self.path).is_ok() && self.is_new {
            let _: io::Result<()> = fs::remove_dir(&self.path);
        }
    }
}

fn unless_missing(removed: io::Result<()>) -> io::Result<()> {
    removed
        .or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

fn empty(path: &Path) -> io::Result<()> {
    unless_missing(fs::remove_dir_all(path.join(MODULES_FOLDER)))?;
    unless_missing(fs::remove_file(path.join(JOURNAL_FILE)))
}

fn holds_only(path: &Path, is_ours: impl Fn(&DirEntry) -> bool) -> bool {
    fs::read_dir(path).is_ok_and(|mut entries| entries.all(|it| it.is_ok_and(|it| is_ours(&it))))
}

/// Whether it is a folder with nothing in it that `raddle record` did not write.
fn is_replaceable(path: &Path) -> bool {
    let is_copy = |entry: &DirEntry| -> bool {
        let name: Vec<u8> = entry.file_name().into_encoded_bytes();
        name.len() == 16 && name.iter().all(u8::is_ascii_hexdigit) && entry.path().is_file()
    };
    holds_only(path, |entry| match entry.file_name().to_str() {
        Some(JOURNAL_FILE) => is_journal(&entry.path()),
        Some(MODULES_FOLDER) => holds_only(&entry.path(), is_copy),
        _ => false,
    })
}

fn is_journal(path: &Path) -> bool {
    let mut start: Vec<u8> = Vec::new();
    open_file(path).and_then(|file| file.take(MAGIC.len() as u64).read_to_end(&mut start)).is_ok()
        && MAGIC.starts_with(&start)
}
