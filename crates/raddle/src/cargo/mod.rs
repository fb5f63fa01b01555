//! `cargo raddle`: runs Cargo with Raddle as the linker.
//!
//! On stable Rust the one place where unoptimised bitcode can be had is the linker's command line.
//! So this command only arranges the environment and becomes Cargo; [`linker`] does the work.

mod arguments;
pub mod failures;
mod flags;
pub mod linker;
pub mod native;
mod progress;
mod rlib;
mod setup;
mod units;

use std::env;
use std::ffi::OsString;
use std::fs;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use anyhow::{Context, Result, ensure};
use cargo_config2::Config;

use self::arguments::Invocation;
use self::setup::{Setup, TARGET};
use crate::cache::Key;
use crate::{llvm, options, process};

/// The folders of the target directory that hold default builds and control builds.
const DEFAULT_FOLDER: &str = "raddle";
const CONTROL_FOLDER: &str = "raddle-control";

/// Becomes the Cargo command that `words` describe.
pub fn main(words: Vec<OsString>) -> Result<u8> {
    let invocation: Invocation = Invocation::parse(words)?;
    let cargo: OsString = env::var_os("CARGO").unwrap_or_else(|| "cargo".into());
    let mut command: Command = Command::new(&cargo);
    command.arg(&invocation.subcommand).args(&invocation.arguments);
    if invocation.wants_help {
        return process::exec(&mut command);
    }
    let run_options: OsString = options::extended(invocation.mode, invocation.exact)?;
    let Some(ordinary) = target_directory(&cargo, &invocation)? else { return Ok(101) };
    // Under a test that `cargo raddle` runs, the directory is already Raddle's.
    let is_nested: bool = ordinary.join("tools").is_dir()
        && [DEFAULT_FOLDER, CONTROL_FOLDER].iter().any(|it| ordinary.ends_with(it));
    let folder: &str = if invocation.control { CONTROL_FOLDER } else { DEFAULT_FOLDER };
    let directory: PathBuf =
        if is_nested { ordinary.with_file_name(folder) } else { ordinary.join(folder) };
    let config: Config = Config::load().context("cannot read Cargo's configuration")?;
    for target in config.build_target_for_cli(&invocation.targets)? {
        ensure!(
            target == TARGET || target == "host-tuple",
            "cannot build for {target}: Raddle's runtime needs Linux, x86-64 and glibc; pass \
             `--target {TARGET}`"
        );
    }

    let sysroot: PathBuf = sysroot(&config)?;
    let own: PathBuf = process::own_path()?;
    let setup: Setup = Setup {
        identity: Key::of([&rlib::map(&own)?[..]]).to_string(),
        linker: flags::users_linker(&config)?,
        llvm: llvm::library_of(&sysroot.join("bin/rustc")).with_context(|| {
            format!(
                "the Rust toolchain in {} has no shared libLLVM; install one with rustup",
                sysroot.display()
            )
        })?,
        sysroot,
        cache: directory.join("instrumented"),
        control: invocation.control,
    };
    let tools: PathBuf = install_tools(&directory, &own, &setup.identity)?;
    if invocation.subcommand != "clean" {
        linker::prepare_standard_library(&setup, invocation.subcommand != "run")?;
    }

    flags::apply(&mut command, &config, &tools.join(linker::NAME), &setup)?;
    native::apply(&mut command, &tools);
    if invocation.records_failures {
        failures::apply(&mut command, &config, &tools, &directory)?;
    }
    progress::offer(&mut command, invocation.is_quiet);
    command
        .env("CARGO_TARGET_DIR", &directory)
        .env("CARGO_BUILD_BUILD_DIR", &directory)
        // With a target named, Cargo keeps the flags off build scripts and procedural macros.
        .env("CARGO_BUILD_TARGET", TARGET)
        .env(raddle_abi::options::VARIABLE, run_options);
    process::exec(&mut command)
}

/// Where an ordinary build would go; `None` if Cargo has said why it cannot tell.
fn target_directory(cargo: &OsString, invocation: &Invocation) -> Result<Option<PathBuf>> {
    if let Some(given) = &invocation.target_dir {
        return Ok(Some(std::path::absolute(given)?));
    }
    let answer: Output = Command::new(cargo)
        .args(["metadata", "--no-deps", "--format-version=1", "--quiet"])
        .args(&invocation.location)
        .stderr(Stdio::inherit())
        .output()
        .with_context(|| format!("cannot run {}", cargo.display()))?;
    if !answer.status.success() {
        return Ok(None);
    }
    let metadata: serde_json::Value = serde_json::from_slice(&answer.stdout)?;
    let directory: Option<&str> = metadata["target_directory"].as_str();
    Ok(Some(directory.context("`cargo metadata` names no target directory")?.into()))
}

fn sysroot(config: &Config) -> Result<PathBuf> {
    let answer: Output = Command::from(config.rustc())
        .args(["--print", "sysroot"])
        .stderr(Stdio::inherit())
        .output()
        .context("cannot run rustc")?;
    ensure!(answer.status.success(), "`rustc --print sysroot` failed");
    Ok(std::ffi::OsStr::from_bytes(answer.stdout.trim_ascii_end()).into())
}

/// Makes the links by whose names Raddle knows that it is run as a linker, a C compiler or a runner.
///
/// Their folder is named after this executable, so Cargo sees a change of Raddle as a change of
/// tools, and builds again.
fn install_tools(directory: &Path, own: &Path, identity: &str) -> Result<PathBuf> {
    let key: Key = Key::of([identity.as_bytes(), own.as_os_str().as_bytes()]);
    let tools: PathBuf = directory.join("tools").join(key.to_string());
    fs::create_dir_all(&tools).with_context(|| format!("cannot create {}", tools.display()))?;
    for name in [linker::NAME, failures::NAME].into_iter().chain(native::NAMES) {
        match std::os::unix::fs::symlink(own, tools.join(name)) {
            Err(error) if error.kind() != io::ErrorKind::AlreadyExists => {
                return Err(error).with_context(|| format!("cannot write to {}", tools.display()));
            }
            _ => {}
        }
    }
    Ok(tools)
}
