//! `raddle replay`: runs a recording again.

pub mod gdb;
mod image;
mod info;
mod launcher;
mod printer;
mod ready;
mod script;
mod sections;
mod watch;

use std::ffi::{OsStr, OsString};
use std::fs::Permissions;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use raddle_abi::journal::{EXCHANGE_FILE, FIRST_RING};
use raddle_abi::options::Options;
use tempfile::TempDir;

use self::launcher::Launcher;
use self::ready::Replay;
use crate::recording::ending::Ending;
use crate::recording::exchange::Shared;
use crate::recording::unpack::{self, Contents};
use crate::recording::{create_file, processor, signals};
use crate::{console, options};

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder that `raddle record` made
    #[arg(value_name = "DIR")]
    recording: PathBuf,
    /// Replay under gdb, stopped before any of the program's code
    #[arg(long)]
    gdb: bool,
    /// Check every access of the recorded run for races
    #[arg(long, value_parser = ["races"])]
    mode: Option<String>,
    /// Verify the recording and describe it, without running it
    #[arg(long, conflicts_with_all = ["gdb", "mode"])]
    info: bool,
    /// Arguments for gdb
    #[arg(value_name = "GDB_ARGUMENTS", last = true, requires = "gdb")]
    gdb_arguments: Vec<OsString>,
}

pub fn main(arguments: Arguments) -> Result<u8> {
    signals::listen();
    // The folder must be gone before this process dies of the program's signal.
    let ending: Result<Ending> = private_folder().and_then(|it| replay(&arguments, it.path()));
    match signals::received() {
        Some(received) => Ok(Ending::Stopped(received.signal).imitate()),
        None => ending.map(Ending::imitate),
    }
}

fn private_folder() -> Result<TempDir> {
    let parent: PathBuf = std::path::absolute(std::env::temp_dir())?;
    tempfile::Builder::new()
        .prefix("raddle-replay-")
        .permissions(Permissions::from_mode(0o700))
        .tempdir_in(&parent)
        .with_context(|| {
            format!("cannot make a folder in {}; set TMPDIR to a writable one", parent.display())
        })
}

fn replay(arguments: &Arguments, folder: &Path) -> Result<Ending> {
    let refusal = || -> String { format!("cannot replay {}", arguments.recording.display()) };
    let options: OsString =
        options::journalled(arguments.mode.as_ref().map(|_| "mode=races exact=1"))?;
    let mut contents: Contents =
        unpack::unpack(&arguments.recording, folder).with_context(refusal)?;
    if arguments.info {
        return info::print(&contents, &arguments.recording).map(|()| Ending::Exited(0));
    }
    processor::require(&contents.start.features).with_context(refusal)?;
    let launcher: Launcher = launcher::write(folder, &options, arguments.gdb)
        .map_err(|error| match contents.end {
            Some(_) => error,
            None => error.context("it is truncated before the program's start"),
        })
        .with_context(refusal)?;
    let exchange: Arc<Shared> = create_file(&folder.join(EXCHANGE_FILE))
        .and_then(|file| Shared::create(file, FIRST_RING))
        .map(Arc::new)
        .with_context(|| format!("cannot write in {}", folder.display()))?;
    contents.notes.say();
    if contents.end.is_none() {
        console::say("note: the recording is truncated, and replays as far as it goes");
    }
    let replay: Replay = Replay { folder, contents, launcher, exchange };
    if arguments.gdb {
        gdb::debug(&replay, &arguments.gdb_arguments)
    } else {
        watch::run(&replay, arguments.mode.as_ref().map(|_| with_findings(&options)).transpose()?)
    }
}

/// How a replay that finds races ends.
fn with_findings(options: &OsStr) -> Result<Ending> {
    let options: Options = options::parsed(options.as_encoded_bytes())?;
    Ok(match options.abort_on_error {
        true => Ending::Signalled(libc::SIGABRT),
        false => Ending::Exited(options.exit_code as u8),
    })
}
