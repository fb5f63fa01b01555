//! The command line of `cargo raddle`. Nearly all of it is Cargo's, and passes through.

use std::ffi::{OsStr, OsString};
use std::fs;

use anyhow::{Context, Result, ensure};
use clap::Parser;
use raddle_abi::options::Mode;

use crate::argument::after;
use crate::options;

const SUBCOMMANDS: [&str; 6] = ["build", "run", "test", "bench", "nextest", "clean"];
/// The settings that every build overrides.
const OVERRIDDEN: [&str; 5] = ["rustflags", "rustdocflags", "linker", "target", "target-dir"];

/// Builds and runs Rust code with race checks, the standard library included.
#[derive(Parser)]
#[command(name = "cargo-raddle", bin_name = "cargo raddle", version, after_help = options::help())]
struct Cli {
    #[arg(long, help = options::MODE_HELP)]
    mode: Option<String>,
    /// Check every access to the byte, leaving nothing to the ownership filter
    #[arg(long)]
    exact: bool,
    /// Make a control build, which can also be recorded and serves every mode
    #[arg(long)]
    control: bool,
    /// With `test` or `nextest`: keep a recording of each failure, to replay. Implies `--control`
    #[arg(long)]
    record_failures: bool,
    /// The Cargo command to run
    #[arg(value_parser = SUBCOMMANDS)]
    command: String,
    /// Its usual arguments
    arguments: Vec<OsString>,
}

#[derive(Default)]
pub struct Invocation {
    pub subcommand: String,
    /// What follows the subcommand, less what Raddle has taken out.
    pub arguments: Vec<OsString>,
    pub mode: Option<Mode>,
    pub exact: bool,
    pub control: bool,
    pub records_failures: bool,
    pub wants_help: bool,
    pub is_quiet: bool,
    pub target_dir: Option<OsString>,
    pub targets: Vec<String>,
    /// The arguments that bear on where the workspace and its target directory are.
    pub location: Vec<OsString>,
}

impl Invocation {
    pub fn parse(mut words: Vec<OsString>) -> Result<Self> {
        let end: usize = words.iter().position(|word| word == "--").unwrap_or(words.len());
        // After `--` all is the program's. The test harness has an `--exact` of its own.
        let programs: Vec<OsString> = words.split_off(end);
        let subcommand: Option<usize> = (0..end).find(|&index| {
            after(&words[index], "-").is_none() && (index == 0 || words[index - 1] != "--mode")
        });
        let rest: Vec<OsString> = words.split_off(subcommand.map_or(end, |index| index + 1));
        let cli: Cli = Cli::parse_from([OsString::from("cargo-raddle")].into_iter().chain(words));

        let mode: Option<Mode> = cli.mode.as_deref().map(options::mode).transpose()?;
        let mut invocation: Self = Self {
            subcommand: cli.command,
            mode,
            exact: cli.exact,
            control: cli.control,
            records_failures: cli.record_failures,
            ..Self::default()
        };
        let mut rest: std::vec::IntoIter<OsString> = rest.into_iter();
        while let Some(word) = rest.next() {
            invocation.take(word, &mut rest)?;
        }
        if invocation.records_failures {
            invocation.check_recording()?;
            invocation.control = true;
        }
        invocation.arguments.extend(programs);
        Ok(invocation)
    }

    fn check_recording(&self) -> Result<()> {
        ensure!(
            ["test", "nextest"].contains(&&*self.subcommand),
            "`--record-failures` goes with `test` or `nextest`; record any other program with \
             `raddle record`"
        );
        ensure!(
            self.mode.is_none() && !self.exact,
            "a run that is recorded is not checked, so `--record-failures` takes no `--mode` or \
             `--exact`; check the recording with `raddle replay --mode races`"
        );
        let mut settings: std::slice::Chunks<OsString> = self.location.chunks(2);
        settings.try_for_each(|pair| match pair {
            [flag, setting] if flag == "--config" => check_setting(setting, &["runner"]),
            _ => Ok(()),
        })
    }

    fn take(&mut self, word: OsString, rest: &mut impl Iterator<Item = OsString>) -> Result<()> {
        let mut value_of = |flag: &str| -> Result<Option<OsString>> {
            match after(&word, flag) {
                Some(tail) if tail.is_empty() => {
                    rest.next().map(Some).with_context(|| format!("`{flag}` needs a value"))
                }
                tail => Ok(tail.and_then(|tail| after(tail, "=")).map(OsStr::to_owned)),
            }
        };
        if word == "--exact" {
            self.exact = true;
        } else if word == "--control" {
            self.control = true;
        } else if word == "--record-failures" {
            self.records_failures = true;
        } else if let Some(name) = value_of("--mode")? {
            self.mode = Some(options::mode(&name.to_string_lossy())?);
        } else if let Some(directory) = value_of("--target-dir")? {
            self.target_dir = Some(directory);
        } else if let Some(target) = value_of("--target")? {
            self.targets.push(target.to_string_lossy().into_owned());
        } else if let Some(path) = value_of("--manifest-path")? {
            self.locate("--manifest-path", path);
        } else if let Some(setting) = value_of("--config")? {
            check_setting(&setting, &OVERRIDDEN)?;
            self.locate("--config", setting);
        } else {
            self.wants_help |= word == "--help" || word == "-h";
            self.is_quiet |= word == "--quiet" || word == "-q";
            self.arguments.push(word);
        }
        Ok(())
    }

    fn locate(&mut self, flag: &str, value: OsString) {
        self.location.extend([flag.into(), value.clone()]);
        self.arguments.extend([flag.into(), value]);
    }
}

/// Refuses a `--config` that Raddle's environment would silently override, or be overridden by.
fn check_setting(setting: &OsStr, names: &[&str]) -> Result<()> {
    let text: String =
        fs::read_to_string(setting).unwrap_or_else(|_| setting.to_string_lossy().into_owned());
    for line in text.lines() {
        let key: &str = line.split('=').next().unwrap_or_default().trim();
        let name: &str = key.rsplit('.').next().unwrap_or_default();
        ensure!(
            !names.contains(&name),
            "Raddle cannot merge `{}` from --config with its own settings; set it in \
             .cargo/config.toml or in the environment",
            key.escape_debug()
        );
    }
    Ok(())
}
