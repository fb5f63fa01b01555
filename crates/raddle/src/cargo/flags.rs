//! The flags that make rustc hand its bitcode to Raddle, merged with the user's.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use cargo_config2::{Config, Flags};

use super::linker;
use super::setup::{self, Setup, TARGET};

/// These come last, and so override the profile and the user's flags.
const REQUIRED: [&str; 5] = [
    // Objects are bitcode, and no pass has touched it: optimising first would invent loads.
    "-Clinker-plugin-lto",
    "-Cno-prepopulate-passes",
    "-Clto=off",
    // Reports are read from the program's own file.
    "-Cstrip=none",
    "-Csplit-debuginfo=off",
];

/// The linker that an ordinary build would use.
pub fn users_linker(config: &Config) -> Result<PathBuf> {
    let flags: Vec<String> = normalise(config.rustflags(TARGET)?);
    let nested: Option<Setup> = Setup::among(&flags);
    let named: Option<&str> = flags.iter().rev().find_map(|flag| flag.strip_prefix("-Clinker="));
    Ok(nested
        .map(|outer| outer.linker)
        .or(named.map(PathBuf::from))
        .or(config.linker(TARGET)?)
        .unwrap_or_else(|| "cc".into()))
}

/// Gives Cargo the flags for rustc and for documentation tests.
pub fn apply(cargo: &mut Command, config: &Config, linker: &Path, setup: &Setup) -> Result<()> {
    let mut ours: Vec<String> = REQUIRED.map(String::from).into();
    ours.push(format!("-Clinker={}", text(linker.as_os_str())?));
    for argument in setup.arguments() {
        ours.push(format!("-Clink-arg={}", text(&argument)?));
    }
    // Sharing profiles name fields by their types, and a replay's debugger needs variables. It comes
    // before the user's flags, which may ask for more.
    let debug: &str = if setup.control { "-Cdebuginfo=2" } else { "-Cdebuginfo=1" };
    // Cargo takes flags from one source alone, and this one outranks the others.
    cargo.env("CARGO_ENCODED_RUSTFLAGS", merge(debug, config.rustflags(TARGET)?, &ours)?);
    cargo.env("CARGO_ENCODED_RUSTDOCFLAGS", merge(debug, config.rustdocflags(TARGET)?, &ours)?);
    // An optimised crate becomes one module anyway. Left whole, more of it is known to be private.
    cargo.env("CARGO_PROFILE_RELEASE_CODEGEN_UNITS", "1");
    Ok(())
}

fn merge(debug: &str, users: Option<Flags>, ours: &[String]) -> Result<String> {
    let mut merged: Flags = Flags::default();
    merged.flags.push(debug.to_owned());
    merged.flags.extend(normalise(users).into_iter().filter(|flag| !is_superseded(flag)));
    merged.flags.extend_from_slice(ours);
    Ok(merged.encode()?)
}

/// Whether a flag would cost reports their lines, or is left from an outer `cargo raddle`.
fn is_superseded(flag: &str) -> bool {
    matches!(flag, "-Cdebuginfo=0" | "-Cdebuginfo=none" | "-Clink-arg=-s" | "-Clink-arg=-Wl,-s")
        || flag.strip_prefix("-Clink-arg=").is_some_and(|rest| rest.starts_with(setup::PREFIX))
        || flag.ends_with(linker::NAME)
}

/// Spells every code generation flag as one word, `-Cname=value`.
fn normalise(flags: Option<Flags>) -> Vec<String> {
    let mut normal: Vec<String> = Vec::new();
    let mut rest: std::vec::IntoIter<String> = flags.unwrap_or_default().flags.into_iter();
    while let Some(flag) = rest.next() {
        normal.push(match (flag.as_str(), flag.strip_prefix("--codegen=")) {
            ("-C" | "--codegen", _) => format!("-C{}", rest.next().unwrap_or_default()),
            (_, Some(option)) => format!("-C{option}"),
            _ => flag,
        });
    }
    normal
}

fn text(word: &OsStr) -> Result<&str> {
    word.to_str().with_context(|| format!("Cargo's flags must be UTF-8, unlike {}", word.display()))
}
