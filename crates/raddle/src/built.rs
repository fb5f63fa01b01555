//! Finds the user's program, and tells from its file how it was built.

use std::ffi::OsStr;
use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use object::{Object, ReadCache};
pub use raddle_abi::link::Kind;
use raddle_abi::link::{CONTROL_SECTION, NOTE_SECTION, TM_SECTION};

use crate::process;

/// The executable file that the user means.
pub fn find(name: &OsStr) -> Result<PathBuf> {
    let program: PathBuf = process::find(name).with_context(|| {
        let remedy: String = match name.to_str().filter(|name| Path::new(name).is_file()) {
            Some(name) => format!("for the file in this folder, write ./{name}"),
            None => "give the path of a program that Raddle built".into(),
        };
        format!("cannot find the program {}; {remedy}", name.display())
    })?;
    ensure!(process::is_executable(&program), "{} is not an executable file", program.display());
    Ok(program)
}

/// The kind of build that an executable is; `None` if Raddle did not link it. It fails for one
/// built with `-fgnu-tm`, which serves no mode.
pub fn kind(program: &Path) -> Result<Option<Kind>> {
    let file: File =
        File::open(program).with_context(|| format!("cannot read {}", program.display()))?;
    let data: ReadCache<File> = ReadCache::new(file);
    let Ok(elf) = object::File::parse(&data) else { return Ok(None) };
    let has = |name: &str| -> bool { elf.section_by_name(name).is_some() };
    ensure!(
        !has(TM_SECTION),
        "{} was built with -fgnu-tm, which leaves out the code that checks and records; run it \
         directly, or write its transactions as Raddle's atomic blocks and build it with `--control`",
        program.display()
    );
    Ok(has(NOTE_SECTION).then(|| if has(CONTROL_SECTION) { Kind::Control } else { Kind::Default }))
}
