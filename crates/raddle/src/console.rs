//! What the commands print.

use std::fmt::Display;
use std::io::{self, Write};

use anyhow::{Context, Result};

/// The refusal of `--control`, which every driver gives.
pub const NO_CONTROL: &str =
    "this version of Raddle has no `--control` builds; leave the flag out to check for races";

/// Prints one line of Raddle's own on standard error.
pub fn say(message: impl Display) {
    // A closed standard error is no reason to fail, and there is nowhere to say so.
    let _: io::Result<()> = writeln!(io::stderr(), "raddle: {message}");
}

/// Prints a command's whole result. A reader that has seen enough, as `head` has, is no failure.
pub fn print(mut stream: impl Write, bytes: &[u8]) -> Result<()> {
    match stream.write_all(bytes).and_then(|()| stream.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        written => written.context("cannot write to standard output"),
    }
}
