//! Builds the programs with Raddle's own commands.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;
use std::time::Duration;

use serde_json::Value;

use crate::expectation::Linking;
use crate::process::{Output, run_tool};

/// The folder of the Cargo package whose binaries are the Rust programs.
pub const PACKAGE: &str = "rust";

const COMPILE_LIMIT: Duration = Duration::from_secs(120);
const CARGO_LIMIT: Duration = Duration::from_secs(600);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Build {
    Unoptimised,
    Optimised,
    /// Optimised, by the oldest clang that Raddle supports.
    OldestClang,
    Dev,
    Release,
}

impl Build {
    pub fn all_for(program: &Path) -> Result<&'static [Build], String> {
        match program.extension().and_then(OsStr::to_str) {
            Some("c" | "cc") => Ok(&[Build::Unoptimised, Build::Optimised, Build::OldestClang]),
            Some("rs") => Ok(&[Build::Dev, Build::Release]),
            _ => Err("a program's name ends in .c, .cc or .rs".to_owned()),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Build::Unoptimised => "O0",
            Build::Optimised => "O2",
            Build::OldestClang => "clang-16",
            Build::Dev => "dev",
            Build::Release => "release",
        }
    }
}

/// A package's executables by name, or why it did not build.
type Executables = Result<HashMap<String, PathBuf>, String>;

pub struct Builder {
    root: PathBuf,
    scratch: PathBuf,
    dev: OnceLock<Executables>,
    release: OnceLock<Executables>,
}

impl Builder {
    pub fn new(root: &Path, scratch: &Path) -> Self {
        let (root, scratch): (PathBuf, PathBuf) = (root.to_owned(), scratch.to_owned());
        Builder { root, scratch, dev: OnceLock::new(), release: OnceLock::new() }
    }

    /// The executable of the program at `name` below the root.
    pub fn build(&self, name: &Path, build: Build, flags: &[String]) -> Result<PathBuf, String> {
        let package: &OnceLock<Executables> = match build {
            Build::Dev => &self.dev,
            Build::Release => &self.release,
            _ => return self.compile(name, build, flags),
        };
        if !flags.is_empty() {
            return Err("Rust programs are built together, so they take no `flags`".to_owned());
        }
        let executables: &HashMap<String, PathBuf> =
            package.get_or_init(|| self.cargo(build)).as_ref()?;
        (name.file_stem().and_then(|stem| executables.get(stem.to_str()?)).cloned())
            .ok_or_else(|| format!("Cargo built no executable for {}", name.display()))
    }

    /// Builds the program's `PREBUILT` part with the system's compiler. Returns the file to link.
    pub fn prebuild(&self, name: &Path, build: Build, linking: Linking) -> Result<String, String> {
        let flat: String = name.to_string_lossy().replace(['/', '.'], "-");
        let (flag, extension): (&str, &str) =
            if linking == Linking::Shared { ("-shared", "so") } else { ("-c", "o") };
        let part: PathBuf = self.scratch.join(format!("lib{flat}-{}.{extension}", build.name()));
        let mut command: Command =
            Command::new(if name.extension() == Some(OsStr::new("c")) { "gcc" } else { "g++" });
        command.args(["-O2", "-fPIC", "-pthread", "-DPREBUILT", flag, "-I"]).arg(&self.root);
        run_tool(command.arg(self.root.join(name)).arg("-o").arg(&part), COMPILE_LIMIT)?;
        Ok(part.to_string_lossy().into_owned())
    }

    fn compile(&self, name: &Path, build: Build, flags: &[String]) -> Result<PathBuf, String> {
        let flat: String = name.to_string_lossy().replace(['/', '.'], "-");
        let executable: PathBuf = self.scratch.join(format!("{flat}-{}", build.name()));
        let mut command: Command = Command::new(env!("CARGO_BIN_EXE_raddle"));
        command.arg(if name.extension() == Some(OsStr::new("c")) { "cc" } else { "c++" });
        command.args(["-g", "-pthread", if build == Build::Unoptimised { "-O0" } else { "-O2" }]);
        command.arg("-I").arg(&self.root).arg(self.root.join(name)).args(flags);
        if build == Build::OldestClang {
            command.env("RADDLE_CC", "clang-16").env("RADDLE_CXX", "clang++-16");
        }
        run_tool(command.arg("-o").arg(&executable), COMPILE_LIMIT)?;
        Ok(executable)
    }

    fn cargo(&self, build: Build) -> Executables {
        let mut command: Command = Command::new(env!("CARGO_BIN_EXE_cargo-raddle"));
        command.args(["raddle", "build", "--locked", "--message-format=json"]);
        command.args((build == Build::Release).then_some("--release"));
        command.current_dir(self.root.join(PACKAGE));
        command.env("CARGO_TARGET_DIR", self.scratch.join(build.name()));
        // The reports need lines, whatever the outer build was told about debug information.
        command.env("CARGO_PROFILE_DEV_DEBUG", "true").env("CARGO_PROFILE_RELEASE_DEBUG", "true");
        let output: Output = run_tool(&mut command, CARGO_LIMIT)?;
        Ok(output.stdout.lines().filter_map(executable).collect())
    }
}

fn executable(message: &str) -> Option<(String, PathBuf)> {
    let message: Value = serde_json::from_str(message).ok()?;
    Some((message["target"]["name"].as_str()?.into(), message["executable"].as_str()?.into()))
}
