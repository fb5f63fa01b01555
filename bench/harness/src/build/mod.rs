//! Builds a workload with one of the tools.

mod cache;
mod cargo;
pub mod memcached;
pub mod native;
mod toolchain;

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use anyhow::Result;
use object::{Object, ObjectSection, ReadCache, SectionKind};

pub use self::toolchain::Toolchain;
use crate::variant::Tool;
use crate::workload::{Source, Workload};

pub struct Build {
    pub executable: PathBuf,
    /// What a build from scratch costs, even if this one came from the cache.
    pub cpu_seconds: f64,
    pub code_bytes: f64,
}

pub fn build(toolchain: &Toolchain, workload: &Workload, tool: Tool) -> Result<Build> {
    let folder: PathBuf = toolchain.bench.join("target").join(tool.name()).join(workload.name);
    fs::create_dir_all(&folder)?;
    let (executable, cpu_seconds): (PathBuf, f64) = match &workload.source {
        Source::Native { files, library } => {
            native::build(toolchain, tool, files, library.as_ref(), &folder.join(workload.name))?
        }
        Source::Cargo => cargo::build(toolchain, tool, workload.name, &folder)?,
    };
    Ok(Build { code_bytes: code_bytes(&executable)? as f64, executable, cpu_seconds })
}

fn code_bytes(executable: &Path) -> Result<u64> {
    let reader: ReadCache<File> = ReadCache::new(File::open(executable)?);
    let file: object::File<&ReadCache<File>> = object::File::parse(&reader)?;
    Ok(file.sections().filter(|s| s.kind() == SectionKind::Text).map(|s| s.size()).sum())
}
