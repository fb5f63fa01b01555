//! Puts a finished file in place all at once.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use anyhow::{Context, Result};

use crate::interrupt::Temporary;

/// Whether a rename may stand in for writing to `path`. Not so for `-`, devices, pipes and links.
pub fn is_replaceable(path: &Path) -> bool {
    path != Path::new("-") && fs::symlink_metadata(path).map_or(true, |found| found.is_file())
}

/// Removes the stale result of a step that has now failed.
pub fn discard(path: &Path) {
    if is_replaceable(path) {
        let _: io::Result<()> = fs::remove_file(path);
    }
}

/// Writes `bytes` to `path`, or to standard output if that is `-`.
pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    let written: io::Result<()> = if path == Path::new("-") {
        io::stdout().write_all(bytes).and_then(|()| io::stdout().flush())
    } else if is_replaceable(path) {
        replace(path, |draft| File::options().write(true).open(draft)?.write_all(bytes))
    } else {
        fs::write(path, bytes)
    };
    written.with_context(|| format!("cannot write {}", path.display()))
}

/// Moves a finished file to `path`, from any file system.
pub fn move_to(finished: &Path, path: &Path) -> Result<()> {
    fs::rename(finished, path)
        .or_else(|_| replace(path, |draft| fs::copy(finished, draft).map(drop)))
        .with_context(|| format!("cannot write {}", path.display()))
}

fn replace(path: &Path, fill: impl FnOnce(&Path) -> io::Result<()>) -> io::Result<()> {
    let folder: &Path = path.parent().unwrap_or(Path::new("."));
    if !folder.as_os_str().is_empty() {
        // Fail in the folder's name, not in that of a draft which the user never asked for.
        fs::metadata(folder)?;
    }
    let draft: Temporary = Temporary::new(|| {
        let mut builder: tempfile::Builder = tempfile::Builder::new();
        builder.prefix(".raddle-").permissions(Permissions::from_mode(0o666));
        Ok(builder.tempfile_in(folder)?.into_temp_path().keep()?)
    })?;
    fill(draft.path())?;
    fs::rename(draft.path(), path)?;
    draft.keep();
    Ok(())
}
