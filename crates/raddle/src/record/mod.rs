//! `raddle record`: runs a control build, and keeps what a replay needs.

mod capture;
mod drain;
mod failure;
mod folder;
mod hunt;
mod relay;
mod run;
mod shelf;

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use clap::builder::PossibleValuesParser;
use raddle_abi::options::Policy;

use self::folder::Folder;
use self::run::{Outcome, Plan, Run};
use self::shelf::Shelf;
use crate::built::{self, Kind};
use crate::recording::ending::Ending;
use crate::recording::signals;
use crate::{console, options};

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder to make for the recording. It holds the program's inputs, so only you can read it
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// Replace DIR if it is a recording or empty
    #[arg(long)]
    force: bool,
    /// How objects pass between threads. The default is hybrid
    #[arg(long, value_parser = PossibleValuesParser::new(Policy::ALL.iter().map(|it| it.name())))]
    policy: Option<String>,
    /// Kill a run that lasts this long, and end with status 124. Its replay reaches the same hang
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// Repeat the program with scheduling noise until it fails, and keep only that run
    #[arg(long)]
    until_failure: bool,
    /// Give up after this many runs
    #[arg(long, value_name = "N", requires = "until_failure", value_parser = clap::value_parser!(u64).range(1..))]
    runs: Option<u64>,
    /// The seed of the scheduling noise. Each further run takes the next
    #[arg(long, value_name = "S", value_parser = clap::value_parser!(u64).range(1..))]
    seed: Option<u64>,
    /// Run the program once, and keep the recording only if it fails
    #[arg(long, conflicts_with = "until_failure")]
    if_failure: bool,
    /// The program, built with `--control`, and its arguments
    #[arg(value_name = "PROGRAM", required = true, trailing_var_arg = true)]
    command: Vec<OsString>,
}

fn seconds(text: &str) -> Result<Duration> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .filter(|limit| limit.as_millis() > 0)
        .context("expected a number of seconds, 0.001 or more")
}

pub fn main(arguments: Arguments) -> Result<u8> {
    let policy: Option<String> = arguments.policy.as_ref().map(|name| format!("policy={name}"));
    let plan: Plan = Plan {
        options: options::journalled(policy.as_deref())?,
        program: control_build(&arguments.command[0])?,
        command: arguments.command,
        timeout: arguments.timeout,
    };
    signals::listen();
    let folder: Folder = Folder::create(&arguments.output, arguments.force)?;
    let ending: Ending = if arguments.until_failure {
        hunt::hunt(&plan, folder, arguments.seed, arguments.runs)?
    } else {
        once(&plan, folder, arguments.seed.unwrap_or(0), arguments.if_failure)?
    };
    Ok(ending.imitate())
}

fn control_build(name: &OsStr) -> Result<PathBuf> {
    let program: PathBuf = built::find(name)?;
    let fault: &str = match built::kind(&program)? {
        Some(Kind::Control) => return Ok(program),
        Some(Kind::Default) => "was built without `--control`, so it cannot be recorded",
        None => "was not built by Raddle",
    };
    bail!(
        "{} {fault}; build it with `raddle cc --control`, `raddle c++ --control` or `cargo raddle \
         build --control`",
        program.display()
    )
}

fn once(plan: &Plan, folder: Folder, seed: u64, only_failure: bool) -> Result<Ending> {
    let mut shelf: Shelf = Shelf::new(folder.path(), only_failure);
    let run: Run = Run { plan, folder: &folder, seed, capture: None, is_quiet: only_failure };
    let mut outcome: Outcome = run.record(&mut shelf)?;
    if !only_failure {
        if matches!(outcome.ending, Ending::TimedOut(_)) {
            console::say(format_args!("the program {}", outcome.ending));
        }
        folder.keep();
    } else if !outcome.ending.is_success() {
        failure::keep(&mut outcome, &mut shelf, folder, "the program");
    }
    Ok(outcome.ending)
}
