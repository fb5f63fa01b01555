//! Finds the compilers, Raddle and the third-party sources.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use cargo_metadata::{Metadata, MetadataCommand};

use super::cache::Key;
use super::cargo;
use crate::process;
use crate::variant::Tool;

pub const CC: &str = "clang-22";
pub const CXX: &str = "clang++-22";

pub struct Toolchain {
    pub bench: PathBuf,
    /// The first line of clang's version and of rustc's.
    pub versions: String,
    pub host: String,
    packages: BTreeMap<String, PathBuf>,
    raddle: Option<Raddle>,
}

struct Raddle {
    command: PathBuf,
    cargo_command: PathBuf,
    digest: String,
}

impl Toolchain {
    pub fn find(bench: &Path) -> Result<Self> {
        let clang: String = first_line(CC, &["--version"])?;
        let rustc: String = first_line("rustc", &["--version"])?;
        let metadata: Metadata = MetadataCommand::new()
            .current_dir(bench)
            .other_options(["--locked".to_owned()])
            .exec()
            .context("cannot fetch the workloads' sources")?;
        let packages: BTreeMap<String, PathBuf> = metadata
            .packages
            .iter()
            .filter_map(|p| Some((p.name.to_string(), p.manifest_path.parent()?.into())))
            .collect();
        Ok(Self {
            bench: bench.to_owned(),
            versions: format!("{clang}; {rustc}"),
            host: first_line("rustc", &["--print", "host-tuple"])?,
            packages,
            raddle: None,
        })
    }

    /// Uses the given `raddle` command, or else builds the one in this checkout.
    pub fn add_raddle(&mut self, given: Option<&Path>) -> Result<()> {
        let command: PathBuf = match given {
            Some(path) => std::path::absolute(path)?,
            None => self.build_raddle().context("cannot build Raddle")?,
        };
        let cargo_command: PathBuf = command.with_file_name("cargo-raddle");
        let key: Key = Key::default()
            .path(&command)
            .and_then(|key: Key| key.path(&cargo_command))
            .context("expected a `raddle` executable with `cargo-raddle` beside it")?;
        self.raddle = Some(Raddle { command, cargo_command, digest: key.digest() });
        Ok(())
    }

    fn build_raddle(&self) -> Result<PathBuf> {
        eprintln!("Building Raddle");
        let mut command: Command = Command::new("cargo");
        command.current_dir(self.bench.join("..")).args(cargo::BUILD).args(["-p", "raddle"]);
        cargo::executable(&process::succeed(&mut command)?.stdout, "raddle")
    }

    fn raddle(&self) -> Result<&Raddle> {
        self.raddle.as_ref().context("Raddle was not selected")
    }

    pub fn raddle_command(&self) -> Result<&Path> {
        Ok(&self.raddle()?.command)
    }

    /// `raddle cc` or `raddle c++`.
    pub fn raddle_compiler(&self, subcommand: &str) -> Result<Command> {
        Ok(wrapper(&self.raddle()?.command, subcommand))
    }

    /// What a configure script's `CC` must be.
    pub fn c_compiler(&self, tool: Tool) -> Result<String> {
        Ok(match tool {
            Tool::Plain => CC.to_owned(),
            Tool::Tsan => format!("{CC} -fsanitize=thread"),
            Tool::Raddle => format!("{} cc", self.raddle()?.command.display()),
            Tool::Control => format!("{} cc --control", self.raddle()?.command.display()),
        })
    }

    /// Calls the subcommand as Cargo would, so that an installed copy cannot take its place.
    pub fn cargo_raddle(&self) -> Result<Command> {
        Ok(wrapper(&self.raddle()?.cargo_command, "raddle"))
    }

    /// The part of every cache key that identifies the tool.
    pub fn key(&self, tool: Tool) -> Result<Key> {
        let key: Key = Key::default().text(&self.versions);
        Ok(if tool.is_raddle() { key.text(&self.raddle()?.digest) } else { key })
    }

    pub fn package(&self, name: &str) -> Result<&PathBuf> {
        self.packages.get(name).with_context(|| format!("{name} is not in sources/Cargo.toml"))
    }
}

fn wrapper(program: &Path, subcommand: &str) -> Command {
    let mut command: Command = Command::new(program);
    command.arg(subcommand).env("RADDLE_CC", CC).env("RADDLE_CXX", CXX);
    command
}

fn first_line(program: &str, arguments: &[&str]) -> Result<String> {
    let output: String = process::succeed(Command::new(program).args(arguments))?.stdout;
    Ok(output.lines().next().unwrap_or_default().to_owned())
}
