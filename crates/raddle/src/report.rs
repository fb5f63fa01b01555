//! `raddle report`: one report from the findings of many processes.

use std::io;
use std::path::{self, Path, PathBuf};

use anstream::adapter::strip_str;
use anyhow::{Context, Result};
use clap::ValueEnum;
use raddle_abi::finding::EXIT_STATUS;
use raddle_report::Findings;

use crate::{console, output};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Format {
    /// As a checked program prints it
    Text,
    /// Versioned, and readable by this command
    Json,
    /// SARIF 2.1.0, for code scanning
    Sarif,
    /// One self-contained page
    Html,
}

#[derive(clap::Args)]
#[command(after_help = "A program keeps its findings if RADDLE_OPTIONS has findings_dir=FOLDER.")]
pub struct Arguments {
    /// Files of findings, folders of them, earlier JSON reports, or `-` for standard input
    #[arg(value_name = "FILES", required = true)]
    inputs: Vec<PathBuf>,
    /// The report's form
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    /// Write the report to this file rather than to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The folder that SARIF's paths are relative to, as it was named where the programs were built
    #[arg(long, value_name = "FOLDER", default_value = ".")]
    source_root: PathBuf,
    /// End with status 66 if there is any finding
    #[arg(long)]
    check: bool,
}

pub fn main(arguments: Arguments) -> Result<u8> {
    let mut findings: Findings = Findings::default();
    for input in &arguments.inputs {
        if input == Path::new("-") {
            findings.add(Path::new("standard input"), io::stdin().lock())?;
        } else {
            findings.add_path(input)?;
        }
    }
    for warning in findings.warnings() {
        console::say(format_args!("warning: {warning}"));
    }
    let report: String = match arguments.format {
        Format::Text if arguments.output.is_some() => strip_str(&findings.text()).to_string(),
        Format::Text => findings.text(),
        Format::Json => findings.json(),
        Format::Sarif => findings.sarif(&absolute(&arguments.source_root)?),
        Format::Html => findings.html(),
    };
    match &arguments.output {
        Some(path) => output::write(path, report.as_bytes())?,
        None => console::print(anstream::stdout().lock(), report.as_bytes())?,
    }
    Ok(if arguments.check && !findings.is_empty() { EXIT_STATUS as u8 } else { 0 })
}

/// An absolute folder is taken as it is: it may exist only on the machine that ran the programs.
fn absolute(folder: &Path) -> Result<PathBuf> {
    let found: io::Result<PathBuf> =
        if folder.is_absolute() { path::absolute(folder) } else { folder.canonicalize() };
    found.with_context(|| format!("cannot find the source root {}", folder.display()))
}
