//! Folders of files named by a hash of what made them, shared between concurrent builds.
//!
//! An entry appears by rename, so it is whole or absent. Its modification time is its last use, and
//! the least recently used entries go when a folder outgrows its limit.

use std::env;
use std::fmt;
use std::fs::{self, DirBuilder, File, Metadata};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, ensure};
use rustix::fs::{Access, access};
use xxhash_rust::xxh3::Xxh3;

/// An entry used this recently may be about to be read, so it outlives the limit.
const GRACE: Duration = Duration::from_secs(10 * 60);

/// The hash that names an entry.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Key(u128);

impl Key {
    pub fn of<'a>(parts: impl IntoIterator<Item = &'a [u8]>) -> Self {
        let mut hasher: Xxh3 = Xxh3::new();
        for part in parts {
            hasher.update(&part.len().to_le_bytes());
            hasher.update(part);
        }
        Self(hasher.digest128())
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", self.0)
    }
}

/// One folder of entries.
pub struct Cache {
    folder: PathBuf,
    limit_bytes: u64,
}

impl Cache {
    pub fn at(folder: PathBuf, limit_bytes: u64) -> Result<Self> {
        fs::create_dir_all(&folder)
            .and_then(|()| Ok(access(&folder, Access::WRITE_OK)?))
            .with_context(|| format!("cannot write to the cache {}", folder.display()))?;
        Ok(Self { folder, limit_bytes })
    }

    /// The folder `name` of the user's cache, or of a temporary one if there is no writable home.
    pub fn of_user(name: &str, limit_bytes: u64) -> Result<Self> {
        let absolute = |variable: &str| -> Option<PathBuf> {
            env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute())
        };
        let home: Option<PathBuf> = absolute("HOME").filter(|home| home.is_dir());
        absolute("XDG_CACHE_HOME")
            .or(home.map(|home| home.join(".cache")))
            .and_then(|root| Self::at(root.join("raddle").join(name), limit_bytes).ok())
            .map_or_else(|| Self::at(temporary_root()?.join(name), limit_bytes), Ok)
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn path(&self, key: Key, extension: &str) -> PathBuf {
        self.folder.join(format!("{key}.{extension}"))
    }

    /// Opens an entry if it is there, and records the use.
    pub fn open(&self, key: Key, extension: &str) -> Option<File> {
        let file: File = File::open(self.path(key, extension)).ok()?;
        let _: io::Result<()> = file.set_modified(SystemTime::now());
        Some(file)
    }

    /// Removes the least recently used entries until the folder is within its limit.
    pub fn trim(&self) {
        let Ok(listing) = fs::read_dir(&self.folder) else { return };
        let mut entries: Vec<(SystemTime, u64, PathBuf)> = listing
            .filter_map(|entry| {
                let entry: fs::DirEntry = entry.ok()?;
                let found: Metadata = entry.metadata().ok()?;
                Some((found.modified().ok()?, found.len(), entry.path()))
            })
            .collect();
        entries.sort_unstable_by(|a, b| b.cmp(a));
        let mut total: u64 = 0;
        for (used, size, path) in entries {
            total += size;
            if total > self.limit_bytes && used.elapsed().is_ok_and(|idle| idle > GRACE) {
                let _: io::Result<()> = fs::remove_file(path);
            }
        }
    }
}

fn temporary_root() -> Result<PathBuf> {
    let user: u32 = rustix::process::geteuid().as_raw();
    let root: PathBuf = std::path::absolute(env::temp_dir())?.join(format!("raddle-cache-{user}"));
    let _: io::Result<()> = DirBuilder::new().mode(0o700).create(&root);
    // What is cached ends up in the user's programs, so nobody else may be able to plant it.
    let is_private: bool = fs::symlink_metadata(&root)
        .is_ok_and(|found| found.is_dir() && found.uid() == user && found.mode() & 0o077 == 0);
    ensure!(
        is_private,
        "there is no writable home and {} is not a private folder; set XDG_CACHE_HOME",
        root.display()
    );
    Ok(root)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn trimming_drops_the_least_recently_used() {
        let folder = tempfile::tempdir().unwrap();
        let cache = Cache::at(folder.path().into(), 25).unwrap();
        let keys = [b"a", b"b", b"c", b"d"].map(|name| Key::of([&name[..]]));
        for (age, &key) in (2..).zip(&keys) {
            fs::write(cache.path(key, "o"), [0; 10]).unwrap();
            let file = File::open(cache.path(key, "o")).unwrap();
            file.set_modified(SystemTime::now() - GRACE * age).unwrap();
        }
        cache.open(keys[3], "o").unwrap();
        cache.trim();
        assert_eq!(keys.map(|key| cache.path(key, "o").exists()), [true, false, false, true]);
    }
}
