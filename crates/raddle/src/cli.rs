//! The command line: which command was asked for.

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::Path;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};
use clap_complete::Shell;
use raddle_abi::finding::RENDER_COMMAND;
use raddle_abi::options::USAGE_STATUS;

use crate::cc::{self, Language};
use crate::{cargo, console, manual, record, replay, report, run};

/// Finds, stops, replays and prevents concurrency bugs in C, C++ and Rust programs.
#[derive(Parser)]
#[command(name = "raddle", version, after_help = "For Rust, see `cargo raddle --help`.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Compile and link C with race checks, or with `--control` for every mode. RADDLE_CC names the clang or GCC to use
    Cc { arguments: Vec<OsString> },
    /// The same for C++. RADDLE_CXX names the clang++ or g++ to use
    #[command(name = "c++")]
    Cxx { arguments: Vec<OsString> },
    /// Run a program that Raddle built, remembering what to watch in its next run
    Run(run::Arguments),
    /// Run a `--control` build, and keep what is needed to replay it
    Record(record::Arguments),
    /// Run a recording again, exactly
    Replay(replay::Arguments),
    /// Merge the findings and sharing profiles that programs kept into one report
    Report(report::Arguments),
    /// Print a shell's completions for `raddle`
    Completions { shell: Shell },
    /// Print the manual page, in roff
    Man,
    /// Print the finding that a checked program sends on standard input
    #[command(name = RENDER_COMMAND, hide = true)]
    Render,
}

/// Gives a command's failure the status that the runtime gives to bad options.
fn refusing(outcome: Result<u8>) -> u8 {
    outcome.unwrap_or_else(|error| {
        console::say(format_args!("error: {error:#}"));
        USAGE_STATUS as u8
    })
}

/// Runs the command, and returns its exit status.
pub fn dispatch(words: Vec<OsString>) -> Result<u8> {
    let name: Option<&str> =
        words.first().and_then(|path| Path::new(path).file_name()).and_then(OsStr::to_str);
    let first: Option<&str> = words.get(1).and_then(|word| word.to_str());
    match (name, first) {
        // Raddle runs these itself, under any of its names.
        (_, Some(raddle_abi::trace::COMMAND)) => {
            raddle_report::symbolize_request(io::stdin().lock(), io::stdout())?;
            return Ok(0);
        }
        (_, Some(cc::JOB_COMMAND)) => return cc::run_job(&words[2..]),
        (_, Some(replay::gdb::START_COMMAND)) => return replay::gdb::start(&words[2..]),
        (Some(cargo::linker::NAME), _) => return cargo::linker::main(words[1..].to_vec()),
        (Some(cargo::failures::NAME), _) => return cargo::failures::main(&words[1..]),
        (Some(name), _) if cargo::native::NAMES.contains(&name) => {
            return cargo::native::main(name, &words[1..]);
        }
        (Some("cargo-raddle"), Some("raddle")) => return cargo::main(words[2..].to_vec()),
        (Some("cargo-raddle"), _) if !matches!(first, Some(RENDER_COMMAND | "record")) => {
            return cargo::main(words[1..].to_vec());
        }
        _ => {}
    }
    // A compiler's arguments bypass clap: `--help` and `--` among them are clang's.
    let command: Command = match first {
        Some("cc") => Command::Cc { arguments: words[2..].to_vec() },
        Some("c++") => Command::Cxx { arguments: words[2..].to_vec() },
        _ => Cli::parse_from(words).command,
    };
    match command {
        Command::Cc { arguments } => cc::main(Language::C, arguments),
        Command::Cxx { arguments } => cc::main(Language::Cxx, arguments),
        Command::Run(arguments) => Ok(refusing(run::main(arguments))),
        Command::Record(arguments) => Ok(refusing(record::main(arguments))),
        Command::Replay(arguments) => Ok(refusing(replay::main(arguments))),
        Command::Report(arguments) => Ok(refusing(report::main(arguments))),
        Command::Completions { shell } => manual::completions(Cli::command(), shell),
        Command::Man => manual::page(Cli::command()),
        Command::Render => {
            raddle_report::render_request(io::stdin().lock(), anstream::stderr(), io::stdout())?;
            Ok(0)
        }
    }
}
