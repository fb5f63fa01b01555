//! Raddle's own header, which this command carries inside itself.

use std::ffi::OsString;
use std::fs;
use std::path::PathBuf;

use anyhow::Result;

use crate::cache::{Cache, Key};
use crate::output;

const ATOMIC: &[u8] = include_bytes!("../../include/raddle/atomic.h");

/// The flags with which the compiler proper finds the header, and the header knows the kind of build.
///
/// Its path goes into dependency files, so the copy is never trimmed from the cache.
pub fn flags(control: bool) -> Result<Vec<OsString>> {
    let cache: Cache = Cache::of_user("include", u64::MAX)?;
    let root: PathBuf = cache.folder().join(Key::of([ATOMIC]).to_string());
    let header: PathBuf = root.join("raddle/atomic.h");
    if !fs::metadata(&header).is_ok_and(|found| found.len() == ATOMIC.len() as u64) {
        fs::create_dir_all(root.join("raddle"))?;
        output::write(&header, ATOMIC)?;
    }
    let mut flags: Vec<OsString> = vec!["-idirafter".into(), root.into()];
    flags.extend(control.then(|| "-D__raddle_control__".into()));
    Ok(flags)
}
