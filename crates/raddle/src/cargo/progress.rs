//! Tells the user which crates are being instrumented.
//!
//! rustc swallows a linker's messages, so the linker opens Cargo's standard error for itself. An
//! inherited descriptor would also reach the programs that Cargo runs.

use std::collections::BTreeSet;
use std::env;
use std::fs::{self, File};
use std::io::{self, IsTerminal, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::process::Command;
use std::sync::{Mutex, PoisonError};

const VARIABLE: &str = "RADDLE_PROGRESS";
/// A crate with less bitcode than this is done before its name could be read.
const NOTABLE_BYTES: usize = 256 << 10;

/// Has the linkers below `cargo`, which this process will become, write where it does.
pub fn offer(cargo: &mut Command, is_quiet: bool) {
    let stderr: String = format!("/proc/{}/fd/2", std::process::id());
    // A second opening of a file has its own position, so Cargo would write over the lines.
    if is_quiet || fs::metadata(&stderr).is_ok_and(|found| found.is_file()) {
        cargo.env_remove(VARIABLE);
    } else {
        cargo.env(VARIABLE, stderr);
    }
}

/// The notable crates of one link that have not been announced.
pub struct Progress<'a>(Mutex<BTreeSet<&'a str>>);

impl<'a> Progress<'a> {
    /// Takes the crate and the size of each piece of work.
    pub fn new(work: &[(&'a str, usize)]) -> Self {
        let bytes =
            |name: &str| -> usize { work.iter().filter(|it| it.0 == name).map(|it| it.1).sum() };
        let mut names: BTreeSet<&str> = work.iter().map(|&(name, _)| name).collect();
        names.retain(|name| bytes(name) >= NOTABLE_BYTES);
        Self(Mutex::new(names))
    }

    pub fn begin(&self, name: &str) {
        if self.0.lock().unwrap_or_else(PoisonError::into_inner).remove(name) {
            // A build does not fail for want of a place to show this.
            let _: io::Result<()> = announce(name);
        }
    }
}

fn announce(name: &str) -> io::Result<()> {
    let path: std::ffi::OsString = env::var_os(VARIABLE).ok_or(io::ErrorKind::NotFound)?;
    // Opening a pipe that has lost its reader would wait for ever.
    let flags: i32 = libc::O_NONBLOCK | libc::O_NOCTTY;
    let mut stderr: File = File::options().append(true).custom_flags(flags).open(path)?;
    // Cargo's progress bar is on the current line, and draws itself again.
    let clear: &str = if stderr.is_terminal() { "\r\x1b[K" } else { "" };
    stderr.write_all(format!("{clear}Instrumenting {name}\n").as_bytes())
}
