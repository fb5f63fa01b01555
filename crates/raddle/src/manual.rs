//! The manual page and shell completions, made from the command line's own definition.

use std::io;

use anyhow::Result;
use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, bold, italic, roman};
use raddle_abi::finding::EXIT_STATUS;
use raddle_abi::journal::DIVERGED_STATUS;
use raddle_abi::options::{TABLE, TSAN_VARIABLE, USAGE_STATUS, VARIABLE};

use crate::console;
use crate::recording::ending::{TIMED_OUT_STATUS, TRUNCATED_STATUS};

pub fn completions(mut command: Command, shell: Shell) -> Result<u8> {
    let mut script: Vec<u8> = Vec::new();
    clap_complete::generate(shell, &mut command, "raddle", &mut script);
    console::print(io::stdout(), &script).map(|()| 0)
}

/// One page for all the commands, where `clap_mangen` alone would refer to a page for each.
pub fn page(command: Command) -> Result<u8> {
    let mut command: Command = command.disable_help_subcommand(true);
    command.build();
    let mut page: Vec<u8> = Vec::new();
    let man: Man = Man::new(command.clone());
    man.render_title(&mut page)?;
    man.render_name_section(&mut page)?;
    man.render_synopsis_section(&mut page)?;
    let mut roff: Roff = Roff::new();
    roff.control("SH", ["COMMANDS"]);
    for subcommand in command.get_subcommands().filter(|it| !it.is_hide_set()) {
        describe(&mut roff, subcommand);
    }
    roff.control("SS", ["cargo raddle build|run|test|bench|nextest|clean [ARGUMENTS]..."]);
    roff.text([roman("Do as Cargo does, with race checks, on the stable toolchain. With --record-failures, test and nextest keep a recording of each failure")]);
    environment(&mut roff);
    roff.control("SH", ["EXIT STATUS"]).text([roman(format!(
        "A checked program ends with status {EXIT_STATUS} if it has a finding, with {USAGE_STATUS} \
         if its options or suppressions are wrong, and otherwise with its own. A recorded run that \
         passes its time-out ends with {TIMED_OUT_STATUS}. A replay ends as its recording did, with \
         {DIVERGED_STATUS} if it diverges, or with {TRUNCATED_STATUS} where a truncated recording stops."
    ))]);
    roff.to_writer(&mut page)?;
    console::print(io::stdout(), &page).map(|()| 0)
}

fn describe(roff: &mut Roff, command: &Command) {
    let usage: String = command.clone().render_usage().to_string();
    roff.control("SS", [usage.trim_start_matches("Usage: ")]);
    roff.text(command.get_about().map(|about| roman(about.to_string())).as_slice());
    for argument in command.get_arguments().filter(|it| !it.is_hide_set() && it.get_id() != "help")
    {
        let mut about: Vec<String> = argument.get_help().iter().map(ToString::to_string).collect();
        let values: Vec<String> =
            argument.get_possible_values().iter().map(|it| it.get_name().to_owned()).collect();
        if argument.get_action().takes_values() && !values.is_empty() {
            about.push(format!("One of {}", values.join(", ")));
        }
        if !about.is_empty() {
            roff.control("TP", [])
                .text([bold(argument.to_string())])
                .text([roman(about.join(". "))]);
        }
    }
}

fn environment(roff: &mut Roff) {
    roff.control("SH", ["ENVIRONMENT"]).text([roman(format!(
        "A checked program reads these options from {TSAN_VARIABLE} and then from {VARIABLE}, \
         separated by spaces, commas or colons."
    ))]);
    for spec in TABLE {
        roff.control("TP", []).text([bold(spec.name), roman("="), italic(spec.expects)]);
        roff.text([roman(spec.help)]);
    }
}
