//! The `raddle` and `cargo raddle` commands.
//!
//! This library exists so that the two binaries share their code. It has no stable interface.

mod argument;
mod built;
mod cache;
mod cargo;
mod cc;
mod cli;
mod console;
mod interrupt;
mod link;
mod llvm;
mod manual;
mod options;
mod output;
mod process;
mod record;
mod recording;
mod replay;
mod report;
mod response;
mod run;

use std::process::ExitCode;

/// Runs the command that this process's arguments ask for.
#[doc(hidden)]
pub fn main() -> ExitCode {
    match cli::dispatch(std::env::args_os().collect()) {
        Ok(status) => ExitCode::from(status),
        Err(error) => {
            console::say(format_args!("error: {error:#}"));
            ExitCode::FAILURE
        }
    }
}
