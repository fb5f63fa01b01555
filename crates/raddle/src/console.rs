//! What the commands print.

use std::ffi::OsStr;
use std::fmt::Display;
use std::io::{self, Write};

use anyhow::{Context, Result};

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

/// A word as it must be typed in a shell.
pub fn shell_word(word: &OsStr) -> String {
    let text: String = word.to_string_lossy().into_owned();
    let is_plain = |it: char| -> bool { it.is_alphanumeric() || "/._-+:,=@".contains(it) };
    if !text.is_empty() && text.chars().all(is_plain) {
        return text;
    }
    format!("'{}'", text.replace('\'', "'\\''"))
}
