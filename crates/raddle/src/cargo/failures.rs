//! `--record-failures`: Raddle is Cargo's runner, and keeps the recording of each test process that fails.
//!
//! The user's own runner goes outside `raddle record`, so what is recorded is the test itself.

use std::env;
use std::ffi::{OsStr, OsString};
use std::fs::DirBuilder;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail};
use cargo_config2::Config;

use super::setup::TARGET;
use crate::built::{self, Kind};
use crate::{console, process};

/// The name under which Raddle is the runner.
pub const NAME: &str = "raddle-runner";
const RUNNER_VARIABLE: &str = "CARGO_TARGET_X86_64_UNKNOWN_LINUX_GNU_RUNNER";
/// The path of `raddle`, the folder for recordings, and the words of the user's runner.
const VARIABLE: &str = "RADDLE_RUNNER";
const SEPARATOR: u8 = 0x1f;
const MAX_NAME_BYTES: usize = 160;

pub fn apply(cargo: &mut Command, config: &Config, tools: &Path, directory: &Path) -> Result<()> {
    let mut words: Vec<OsString> =
        vec![process::reporter()?.into(), directory.join("failures").into()];
    if let Some(runner) = config.runner(TARGET)? {
        words.push(runner.path.into());
        words.extend(runner.args);
    }
    // Cargo splits a runner at spaces, which the path may have. So it is found on PATH.
    let path: OsString = env::join_paths([tools.into()].into_iter().chain(process::search_path()))
        .with_context(|| format!("cannot put {} on PATH", tools.display()))?;
    cargo.env("PATH", path).env(RUNNER_VARIABLE, NAME);
    cargo.env(VARIABLE, words.join(OsStr::from_bytes(&[SEPARATOR])));
    Ok(())
}

/// Becomes the command that runs a test's executable.
pub fn main(test: &[OsString]) -> Result<u8> {
    let setting: OsString = env::var_os(VARIABLE).unwrap_or_default();
    let words: Vec<&OsStr> =
        setting.as_bytes().split(|&byte| byte == SEPARATOR).map(OsStr::from_bytes).collect();
    let ([raddle, failures, runner @ ..], [_, ..]) = (&words[..], test) else {
        bail!("only `cargo raddle --record-failures` runs {NAME}")
    };
    let mut line: Vec<OsString> = runner.iter().map(OsString::from).collect();
    if test.iter().any(|word| word == "--list") {
        // nextest is asking which tests there are.
    } else if !matches!(built::kind(Path::new(&test[0])), Ok(Some(Kind::Control))) {
        console::say("note: tests that are built for the host, as a macro's are, go unrecorded");
    } else {
        let folder: PathBuf = new_name(Path::new(failures), test)?;
        line.extend([raddle.into(), "record".into(), "--if-failure".into(), "-o".into()]);
        line.extend([folder.into(), "--".into()]);
    }
    line.extend_from_slice(test);
    // A test that runs Cargo itself is not to inherit this runner.
    process::exec(
        Command::new(&line[0]).args(&line[1..]).env_remove(VARIABLE).env_remove(RUNNER_VARIABLE),
    )
}

/// A name that no earlier failure has: the executable's, the test's under nextest, and a number.
fn new_name(failures: &Path, test: &[OsString]) -> Result<PathBuf> {
    DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(failures)
        .with_context(|| format!("cannot create {}", failures.display()))?;
    let file: String = Path::new(&test[0]).file_name().unwrap_or_default().display().to_string();
    let mut name: String = file.rsplit_once('-').map_or(&file[..], |(name, _hash)| name).into();
    if let [_, flag, single, ..] = test
        && flag == "--exact"
    {
        name += &format!(".{}", single.to_string_lossy().replace("::", "."));
    }
    name = name.replace(|it: char| !it.is_ascii_alphanumeric() && !"._-".contains(it), "_");
    name.truncate(MAX_NAME_BYTES);
    let mut folder: PathBuf = failures.join(format!("{name}-{}", std::process::id()));
    while folder.exists() {
        folder.as_mut_os_string().push("+");
    }
    Ok(folder)
}
