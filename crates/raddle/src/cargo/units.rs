//! Instruments bitcode on every core, once for all the linkers that want it.

use std::cmp::Reverse;
use std::fs::File;
use std::num::NonZero;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread::{self, ScopedJoinHandle};

use anyhow::{Context, Result};
use memmap2::Mmap;
use raddle_instrument::Settings;
use rustix::fs::{FlockOperation, flock};
use rustix::io::{Errno, retry_on_intr};

use super::progress::Progress;
use super::rlib;
use super::setup::Setup;
use crate::cache::{Cache, Key};
use crate::interrupt::Temporary;
use crate::{llvm, output};

/// Modules that become one object.
pub struct Unit<'a> {
    /// Where they came from, for messages.
    origin: String,
    modules: Vec<&'a [u8]>,
    settings: Settings,
    cache: &'a Cache,
    key: Key,
}

impl<'a> Unit<'a> {
    pub fn new(
        origin: String,
        modules: Vec<&'a [u8]>,
        settings: Settings,
        cache: &'a Cache,
        setup: &Setup,
    ) -> Self {
        let recipe: String = format!("{} {:?} {settings:?}", setup.identity, setup.llvm);
        let key: Key = Key::of([recipe.as_bytes()].into_iter().chain(modules.iter().copied()));
        Self { origin, modules, settings, cache, key }
    }

    pub fn is_ready(&self) -> bool {
        self.cache.open(self.key, "o").is_some()
    }

    fn bytes(&self) -> usize {
        self.modules.iter().map(|bits| bits.len()).sum()
    }

    /// Its crate, from a file's name such as `libstd-1a2b.rlib` or `app-1a2b.0.rcgu.o`.
    fn crate_name(&self) -> &str {
        let file: &str = self.origin.rsplit('/').next().unwrap_or_default();
        let library: Option<&str> = file.strip_prefix("lib").filter(|_| file.ends_with(".rlib"));
        library.unwrap_or(file).split(['-', '.']).next().unwrap_or_default()
    }

    /// The instrumented object, after [`instrument`].
    pub fn object(&self) -> Result<Mmap> {
        let file: File = self.cache.open(self.key, "o").with_context(|| {
            format!("{} was emptied during the build; build again", self.cache.folder().display())
        })?;
        Ok(rlib::map_file(&file)?)
    }

    /// Fills the cache's entry, unless `lock` does not wait and another process is doing so.
    fn build(
        &self,
        llvm: &llvm::Lazy,
        setup: &Setup,
        lock: FlockOperation,
        progress: &Progress,
    ) -> Result<()> {
        if self.is_ready() {
            return Ok(());
        }
        let path: PathBuf = self.cache.path(self.key, "lock");
        let file: File =
            File::create(&path).with_context(|| format!("cannot write {}", path.display()))?;
        // Where there are no locks the work may be done twice, which is only slower.
        if retry_on_intr(|| flock(&file, lock)) == Err(Errno::WOULDBLOCK) {
            return Ok(());
        }
        // Whoever waits on the removed file looks for the entry again before starting.
        let _held: Temporary = Temporary::new(|| Ok(path))?;
        if !self.is_ready() {
            progress.begin(self.crate_name());
            let object: Vec<u8> = llvm
                .get(|| Ok(setup.llvm.clone()))?
                .compile(&self.modules, &self.settings)
                .with_context(|| format!("cannot instrument {}", self.origin))?;
            output::write(&self.cache.path(self.key, "o"), &object)?;
        }
        Ok(())
    }
}

/// Makes sure that every unit is in its cache, and says whether any was missing.
pub fn instrument<'a>(units: impl Iterator<Item = &'a Unit<'a>>, setup: &Setup) -> Result<bool> {
    let mut missing: Vec<&Unit> = units.filter(|unit| !unit.is_ready()).collect();
    // The largest go first, so that no core is left with one at the end.
    missing.sort_by_key(|unit| Reverse(unit.bytes()));
    let work: Vec<(&str, usize)> = missing.iter().map(|it| (it.crate_name(), it.bytes())).collect();
    let progress: Progress = Progress::new(&work);
    let llvm: llvm::Lazy = llvm::Lazy::default();
    // Take what nobody else is working on, and only then wait for the rest.
    for lock in [FlockOperation::NonBlockingLockExclusive, FlockOperation::LockExclusive] {
        let next: AtomicUsize = AtomicUsize::new(0);
        let work = || -> Result<()> {
            while let Some(unit) = missing.get(next.fetch_add(1, Ordering::SeqCst)) {
                unit.build(&llvm, setup, lock, &progress)
                    .inspect_err(|_| next.store(missing.len(), Ordering::SeqCst))?;
            }
            Ok(())
        };
        let cores: usize = thread::available_parallelism().map_or(1, NonZero::get);
        thread::scope(|scope| -> Result<()> {
            let workers: Vec<ScopedJoinHandle<Result<()>>> = (0..cores.min(missing.len()))
                .map(|_| llvm::spawn(scope, work))
                .collect::<Result<_>>()?;
            workers.into_iter().try_for_each(llvm::join)
        })?;
    }
    Ok(!missing.is_empty())
}
