//! Finds programs and hands over to them.

use std::env;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};

use anyhow::{Context, Result};
use rustix::fs::{Access, access};

use crate::{interrupt, response};

pub fn is_executable(path: &Path) -> bool {
    path.is_file() && access(path, Access::EXEC_OK).is_ok()
}

/// The folders in which a shell would look for a command.
pub fn search_path() -> Vec<PathBuf> {
    let list: OsString = env::var_os("PATH").unwrap_or_else(|| "/usr/bin:/bin".into());
    env::split_paths(&list)
        .map(|folder| if folder.as_os_str().is_empty() { ".".into() } else { folder })
        .collect()
}

/// The file that a shell would run for `name`.
pub fn find(name: &OsStr) -> Option<PathBuf> {
    if name.as_bytes().contains(&b'/') {
        return Path::new(name).exists().then(|| name.into());
    }
    search_path().into_iter().map(|folder| folder.join(name)).find(|path| is_executable(path))
}

/// This program's own file.
pub fn own_path() -> Result<PathBuf> {
    env::current_exe().context("cannot find Raddle's own executable; is /proc mounted?")
}

/// The `raddle` command that prints reports. `cargo-raddle` can too, if it stands alone.
pub fn reporter() -> Result<PathBuf> {
    let own: PathBuf = own_path()?;
    let sibling: PathBuf = own.with_file_name("raddle");
    Ok(if own.ends_with("cargo-raddle") && is_executable(&sibling) { sibling } else { own })
}

/// Replaces this process with `command`. It returns only to say why it could not.
pub fn exec(command: &mut Command) -> Result<u8> {
    Err(command.exec()).with_context(|| format!("cannot run {}", command.get_program().display()))
}

/// Runs a compiler or linker, and returns its status as a shell would give it.
pub fn run_tool(program: &OsStr, arguments: &[OsString], scratch: &Path) -> Result<u8> {
    let status: ExitStatus =
        interrupt::run(Command::new(program).args(response::fit(arguments, scratch)?))
            .with_context(|| format!("cannot run {}", program.display()))?;
    if let Some(signal) = status.signal() {
        // A reader that has seen enough, as `head` has, is no failure worth a message.
        if signal != libc::SIGPIPE {
            crate::console::say(format_args!("error: {} ended with {status}", program.display()));
        }
        return Ok(128 + signal as u8);
    }
    Ok(status.code().unwrap_or(1) as u8)
}
