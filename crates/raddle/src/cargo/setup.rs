//! What `cargo raddle` tells its linker.
//!
//! It travels as linker arguments rather than in the environment, so Cargo notices any change.

use std::ffi::OsString;
use std::path::PathBuf;

use crate::argument::joined;

/// The one target that the runtime supports.
pub const TARGET: &str = "x86_64-unknown-linux-gnu";

/// Starts each of these arguments.
pub const PREFIX: &str = "--raddle-";

pub struct Setup {
    /// A hash of this Raddle's executable.
    pub identity: String,
    /// The linker that does the real work.
    pub linker: PathBuf,
    pub llvm: PathBuf,
    pub sysroot: PathBuf,
    /// Where the project's instrumented objects are kept.
    pub cache: PathBuf,
    pub control: bool,
}

impl Setup {
    pub fn arguments(&self) -> [OsString; 6] {
        [
            joined(&format!("{PREFIX}identity="), &self.identity),
            joined(&format!("{PREFIX}linker="), &self.linker),
            joined(&format!("{PREFIX}llvm="), &self.llvm),
            joined(&format!("{PREFIX}sysroot="), &self.sysroot),
            joined(&format!("{PREFIX}cache="), &self.cache),
            format!("{PREFIX}control={}", self.control).into(),
        ]
    }

    /// Reads back [`Self::arguments`], from a linker's arguments or from rustc's.
    pub fn among(words: &[impl AsRef<std::ffi::OsStr>]) -> Option<Self> {
        let field = |name: &str| -> Option<&str> {
            words.iter().rev().find_map(|word| {
                let word: &str = word.as_ref().to_str()?;
                let word: &str = word.strip_prefix("-Clink-arg=").unwrap_or(word);
                word.strip_prefix(PREFIX)?.strip_prefix(name)?.strip_prefix('=')
            })
        };
        Some(Self {
            identity: field("identity")?.into(),
            linker: field("linker")?.into(),
            llvm: field("llvm")?.into(),
            sysroot: field("sysroot")?.into(),
            cache: field("cache")?.into(),
            control: field("control")?.parse().ok()?,
        })
    }
}
