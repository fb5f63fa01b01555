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

/// The Cargo packages whose binaries are the Rust programs. Those with dependencies take long to
/// optimise, so they are built once.
const PACKAGES: [(&str, &[Build]); 3] = [
    ("rust", &[Build::Dev, Build::Release]),
    ("crates", &[Build::Dev]),
    ("advisories", &[Build::Dev]),
];

const COMPILE_LIMIT: Duration = Duration::from_secs(120);
const CARGO_LIMIT: Duration = Duration::from_secs(600);

/// If this is set, every build that can be a control build is one.
const ALL_CONTROL: &str = "RADDLE_TEST_CONTROL";

/// The folders and programs that are also built with a compiler's own instrumentation, or with
/// `--control`.
const SAMPLES: [(Build, &[&str]); 3] = [
    (
        Build::Gcc,
        &[
            "annotations",
            "atomics/against_plain.c",
            "atomics/contended.c",
            "atomics/failed_compare_and_swap.c",
            "atomics/fences.c",
            "atomics/fences_misplaced.c",
            "atomics/relaxed.c",
            "atomics/sizes.c",
            "cpp",
            "filter",
            "foreign/callback_races.c",
            "foreign/exceptions.cc",
            "foreign/static.c",
            "foreign/their_memory.c",
            "kernel",
            "libc",
            "memory/invented_loads.c",
            "memory/neighbours.c",
            "memory/reused_stack.c",
            "memory/unaligned.c",
            "memory/wide.c",
            "misuse",
            "process",
            "stacks/longjmp.c",
            "stacks/recursion.c",
        ],
    ),
    (
        Build::Clang14,
        &["atomics/sizes.c", "foreign/static.c", "libc", "memory/unaligned.c", "stacks"],
    ),
    (
        Build::Control,
        &[
            "atomics/sizes.c",
            "foreign/callback_races.c",
            "foreign/exceptions.cc",
            "memory/invented_loads.c",
            "memory/unaligned.c",
            "memory/wide.c",
            "stacks/longjmp.c",
        ],
    ),
];

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Build {
    Unoptimised,
    Optimised,
    /// Optimised, by the oldest clang that Raddle supports.
    OldestClang,
    /// Optimised, and instrumented by the compiler itself.
    Gcc,
    Clang14,
    /// Optimised, with `--control`.
    Control,
    Dev,
    Release,
}

impl Build {
    pub fn all_for(program: &Path) -> Result<Vec<Build>, String> {
        let sampled = (SAMPLES.iter())
            .filter(|(_, places)| places.iter().any(|place| program.starts_with(place)))
            .map(|&(build, _)| build);
        let own: [Build; 3] = [Build::Unoptimised, Build::Optimised, Build::OldestClang];
        match program.extension().and_then(OsStr::to_str) {
            Some("c" | "cc") => Ok(own.into_iter().chain(sampled).collect()),
            Some("rs") => Ok(package_of(program)?.1.to_vec()),
            _ => Err("a program's name ends in .c, .cc or .rs".to_owned()),
        }
    }

    /// The build of a C or C++ program that has this name.
    pub fn named(name: &str) -> Result<Build, String> {
        [Build::Unoptimised, Build::Optimised, Build::OldestClang, Build::Gcc, Build::Clang14]
            .into_iter()
            .find(|build| build.name() == name)
            .ok_or_else(|| format!("no build is named `{name}`"))
    }

    /// The C and C++ compilers, unless they are the default ones.
    fn compilers(self) -> Option<[&'static str; 2]> {
        match self {
            Build::OldestClang => Some(["clang-16", "clang++-16"]),
            Build::Gcc => Some(["gcc", "g++"]),
            Build::Clang14 => Some(["clang-14", "clang++-14"]),
            _ => None,
        }
    }

    fn control_flag(self) -> Option<&'static str> {
        let is_wanted: bool = self == Build::Control || std::env::var_os(ALL_CONTROL).is_some();
        (is_wanted && !matches!(self, Build::Gcc | Build::Clang14)).then_some("--control")
    }

    pub fn name(self) -> &'static str {
        match self {
            Build::Unoptimised => "O0",
            Build::Optimised => "O2",
            Build::OldestClang => "clang-16",
            Build::Gcc => "gcc",
            Build::Clang14 => "clang-14",
            Build::Control => "control",
            Build::Dev => "dev",
            Build::Release => "release",
        }
    }
}

fn package_of(program: &Path) -> Result<(&'static str, &'static [Build]), String> {
    (PACKAGES.into_iter().find(|(package, _)| program.starts_with(package)))
        .ok_or_else(|| "a Rust program belongs in one of the packages".to_owned())
}

/// A package's executables by name, or why it did not build.
type Executables = Result<HashMap<String, PathBuf>, String>;

pub struct Builder {
    root: PathBuf,
    scratch: PathBuf,
    packages: HashMap<(&'static str, Build), OnceLock<Executables>>,
}

impl Builder {
    pub fn new(root: &Path, scratch: &Path) -> Self {
        let (root, scratch): (PathBuf, PathBuf) = (root.to_owned(), scratch.to_owned());
        let keys = PACKAGES.iter().flat_map(|&(name, all)| all.iter().map(move |&it| (name, it)));
        Builder { root, scratch, packages: keys.map(|key| (key, OnceLock::new())).collect() }
    }

    /// The executable of the program at `name` below the root.
    pub fn build(&self, name: &Path, build: Build, flags: &[String]) -> Result<PathBuf, String> {
        if !matches!(build, Build::Dev | Build::Release) {
            return self.compile(name, build, flags, "");
        }
        let package: &str = package_of(name)?.0;
        if !flags.is_empty() {
            return Err("Rust programs are built together, so they take no `flags`".to_owned());
        }
        let executables: &HashMap<String, PathBuf> =
            self.packages[&(package, build)].get_or_init(|| self.cargo(package, build)).as_ref()?;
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

    /// Builds the program's `PLUGIN` part with Raddle. Returns the flag that tells the rest its path.
    pub fn plugin(&self, name: &Path, build: Build, flags: &[String]) -> Result<String, String> {
        let flags: Vec<String> =
            [flags, &["-DPLUGIN", "-shared", "-fPIC"].map(String::from)].concat();
        Ok(format!("-DPLUGIN_PATH={:?}", self.compile(name, build, &flags, ".so")?))
    }

    fn compile(
        &self,
        name: &Path,
        build: Build,
        flags: &[String],
        ending: &str,
    ) -> Result<PathBuf, String> {
        let flat: String = name.to_string_lossy().replace(['/', '.'], "-");
        let executable: PathBuf = self.scratch.join(format!("{flat}-{}{ending}", build.name()));
        let mut command: Command = Command::new(env!("CARGO_BIN_EXE_raddle"));
        command.arg(if name.extension() == Some(OsStr::new("c")) { "cc" } else { "c++" });
        command.args(["-g", "-pthread", if build == Build::Unoptimised { "-O0" } else { "-O2" }]);
        command.arg("-I").arg(&self.root).arg(self.root.join(name)).args(flags);
        command.args(build.control_flag());
        if let Some([c, cxx]) = build.compilers() {
            command.env("RADDLE_CC", c).env("RADDLE_CXX", cxx);
        }
        run_tool(command.arg("-o").arg(&executable), COMPILE_LIMIT)?;
        Ok(executable)
    }

    fn cargo(&self, package: &str, build: Build) -> Executables {
        let mut command: Command = Command::new(env!("CARGO_BIN_EXE_cargo-raddle"));
        command.args(["raddle", "build", "--locked", "--message-format=json"]);
        command.args((build == Build::Release).then_some("--release")).args(build.control_flag());
        command.current_dir(self.root.join(package));
        command.env("CARGO_TARGET_DIR", self.scratch.join(package).join(build.name()));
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
