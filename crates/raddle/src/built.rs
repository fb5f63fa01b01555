//! Tells how a program was built, from its file.

use std::fs::File;
use std::path::Path;

use anyhow::{Context, Result};
use object::{Object, ReadCache};
pub use raddle_abi::link::Kind;
use raddle_abi::link::{CONTROL_SECTION, NOTE_SECTION};

/// The kind of build that an executable is; `None` if Raddle did not link it.
pub fn kind(program: &Path) -> Result<Option<Kind>> {
    let file: File =
        File::open(program).with_context(|| format!("cannot read {}", program.display()))?;
    let data: ReadCache<File> = ReadCache::new(file);
    let Ok(elf) = object::File::parse(&data) else { return Ok(None) };
    let has = |name: &str| -> bool { elf.section_by_name(name).is_some() };
    Ok(has(NOTE_SECTION).then(|| if has(CONTROL_SECTION) { Kind::Control } else { Kind::Default }))
}
