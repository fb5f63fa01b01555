//! Remembers a build step's product and cost for as long as its inputs stay the same.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

/// A digest of everything that a step depends on.
#[derive(Clone, Default)]
pub struct Key(blake3::Hasher);

impl Key {
    pub fn text(mut self, text: &str) -> Self {
        self.0.update(text.as_bytes()).update(&[0]);
        self
    }

    pub fn command(self, command: &Command) -> Self {
        self.text(&format!("{command:?}"))
    }

    /// Adds the contents of a file, or of every file below a folder.
    pub fn path(mut self, path: &Path) -> Result<Self> {
        if path.is_dir() {
            return entries(path)?.iter().try_fold(self, |key: Self, path| key.path(path));
        }
        let file: File =
            File::open(path).with_context(|| format!("cannot read {}", path.display()))?;
        self.0.update_reader(file)?;
        Ok(self.text(&path.to_string_lossy()))
    }

    pub fn digest(&self) -> String {
        self.0.finalize().to_string()
    }
}

#[derive(Serialize, Deserialize)]
pub struct Product {
    pub key: String,
    pub path: PathBuf,
    pub cpu_seconds: f64,
}

/// Runs `step`, which returns its output and cost, unless `stamp` records a run with the same key.
pub fn cached(
    stamp: &Path,
    key: &Key,
    step: impl FnOnce() -> Result<(PathBuf, f64)>,
) -> Result<Product> {
    let key: String = key.digest();
    let known: Option<Product> =
        fs::read(stamp).ok().and_then(|bytes: Vec<u8>| serde_json::from_slice(&bytes).ok());
    if let Some(product) = known.filter(|product| product.key == key && product.path.exists()) {
        return Ok(product);
    }
    // An interrupted step must not leave the old stamp vouching for a new, partial output.
    fs::write(stamp, "")?;
    let (path, cpu_seconds): (PathBuf, f64) = step()?;
    let product: Product = Product { key, path, cpu_seconds };
    fs::write(stamp, serde_json::to_vec(&product)?)?;
    Ok(product)
}

/// A folder's entries, in a fixed order.
pub fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut paths: Vec<PathBuf> = fs::read_dir(folder)
        .with_context(|| format!("cannot list {}", folder.display()))?
        .map(|entry| Ok(entry?.path()))
        .collect::<Result<_>>()?;
    paths.sort();
    Ok(paths)
}

pub fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension() == Some(OsStr::new(extension))
}
