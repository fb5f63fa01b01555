//! `raddle run`: starts a checked program with a profile and a reporter.

use std::ffi::{OsStr, OsString};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Result, ensure};
use raddle_abi::options::{Mode, VARIABLE};

use crate::{built, options, process};

#[derive(clap::Args)]
#[command(after_help = options::help())]
pub struct Arguments {
    #[arg(long, help = options::MODE_HELP)]
    mode: Option<String>,
    /// Check every access to the byte, leaving nothing to the ownership filter
    #[arg(long)]
    exact: bool,
    #[arg(long, hide = true)]
    control: bool,
    /// The program and its arguments
    #[arg(value_name = "PROGRAM", required = true, trailing_var_arg = true)]
    command: Vec<OsString>,
}

/// Becomes the program, or says why not.
pub fn main(arguments: Arguments) -> Result<u8> {
    ensure!(
        !arguments.control,
        "`--control` is a flag of the build; give it to `raddle cc` or `cargo raddle`"
    );
    let mode: Option<Mode> = arguments.mode.as_deref().map(options::mode).transpose()?;
    let options: OsString = options::extended(mode, arguments.exact)?;
    let name: &OsStr = &arguments.command[0];
    let program: PathBuf = built::find(name)?;
    ensure!(
        built::kind(&program)?.is_some(),
        "{} was not built by Raddle; build it with `raddle cc`, `raddle c++` or `cargo raddle build`",
        program.display()
    );
    process::exec(
        Command::new(program).arg0(name).args(&arguments.command[1..]).env(VARIABLE, options),
    )
}
