//! Chooses the compiler that does the real work.

use std::env;
use std::ffi::OsString;
use std::fs;
use std::io::{self, IsTerminal};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use anyhow::{Context, Result, bail, ensure};

use crate::llvm::{self, OLDEST};
use crate::{console, process, response};

/// Set for the real compiler, to catch one that leads back to Raddle.
const NESTED: &str = "RADDLE_INSIDE_COMPILER";

#[derive(Clone, Copy)]
pub enum Language {
    C,
    Cxx,
}

/// What a compiler is, with its major version.
#[derive(Clone, Copy)]
pub enum Family {
    Clang(u32),
    Gcc(u32),
}

impl Family {
    fn named_in(printed: &str) -> Option<Self> {
        let gcc = |line: &str| -> Option<u32> {
            line.strip_prefix("gcc version ")?.split('.').next()?.parse().ok()
        };
        printed.lines().find_map(gcc).map(Self::Gcc).or(major_version(printed).map(Self::Clang))
    }

    /// Whether its own `-fsanitize=thread` must stand in for Raddle's instrumenter.
    pub(super) fn instruments_itself(self) -> bool {
        !matches!(self, Family::Clang(OLDEST..))
    }
}

impl Language {
    fn variable(self) -> &'static str {
        match self {
            Language::C => "RADDLE_CC",
            Language::Cxx => "RADDLE_CXX",
        }
    }

    fn clang(self) -> &'static str {
        match self {
            Language::C => "clang",
            Language::Cxx => "clang++",
        }
    }

    fn fallbacks(self) -> [&'static str; 2] {
        match self {
            Language::C => ["gcc", "cc"],
            Language::Cxx => ["g++", "c++"],
        }
    }

    fn remedy(self) -> String {
        format!(
            "install clang {OLDEST} or later (on Debian or Ubuntu, `apt install clang-19`), or set \
             {} to one or to GCC",
            self.variable()
        )
    }

    /// The shared LLVM behind `clang`, without which its bitcode cannot be instrumented.
    pub(super) fn llvm_of(self, clang: &Path) -> Result<PathBuf> {
        llvm::library_of(clang).with_context(|| {
            format!(
                "{} has LLVM linked in statically, and Raddle needs a clang that uses a shared \
                 libLLVM, as Linux distributions' do; {}",
                clang.display(),
                self.remedy()
            )
        })
    }
}

pub struct Compiler {
    program: PathBuf,
    /// The rest of a setting such as `ccache clang` or `clang --sysroot=/x`.
    leading: Vec<OsString>,
    language: Language,
}

impl Compiler {
    /// The compiler that the user named, or else the newest clang on `PATH`, or else GCC.
    pub fn choose(language: Language) -> Result<Self> {
        let variable: &str = language.variable();
        ensure!(
            env::var_os(NESTED).is_none(),
            "the compiler that Raddle ran is Raddle again; set {variable} to a real one"
        );
        let Some(setting) = env::var_os(variable).filter(|setting| !setting.is_empty()) else {
            return Self::newest(language);
        };
        if let Some(program) = process::find(&setting) {
            return Ok(Self { program, leading: Vec::new(), language });
        }
        let words: Vec<OsString> = response::split(setting.as_bytes());
        let Some(program) = words.first().and_then(|name| process::find(name)) else {
            bail!(
                "cannot find `{}`, which {variable} names; {}",
                setting.display(),
                language.remedy()
            )
        };
        Ok(Self { program, leading: words[1..].to_vec(), language })
    }

    fn newest(language: Language) -> Result<Self> {
        let mut best: Option<(u32, Self)> = None;
        let folders: Vec<PathBuf> = process::search_path();
        for entry in folders.iter().flat_map(fs::read_dir).flatten().flatten() {
            let name: OsString = entry.file_name();
            let Some(suffix) = name.to_str().and_then(|name| name.strip_prefix(language.clang()))
            else {
                continue;
            };
            let compiler: Self = Self { program: entry.path(), leading: Vec::new(), language };
            let version: Option<u32> = match suffix {
                "" => {
                    compiler.version_in_path().or_else(|| major_version(&compiler.banner().ok()?))
                }
                _ => suffix.strip_prefix('-').and_then(|number| number.parse().ok()),
            };
            if version > best.as_ref().map(|best| best.0) && process::is_executable(&entry.path()) {
                best = version.map(|version| (version, compiler));
            }
        }
        let fallback = || -> Option<Self> {
            let mut names = language.fallbacks().into_iter();
            let program: PathBuf = names.find_map(|name| process::find(name.as_ref()))?;
            Some(Self { program, leading: Vec::new(), language })
        };
        best.map(|(_, compiler)| compiler).or_else(fallback).with_context(|| {
            format!("there is no {} on PATH, nor GCC; {}", language.clang(), language.remedy())
        })
    }

    /// Says that the program will be slower than it need be, unless the user chose the compiler.
    /// Only a terminal is told: a configure script takes any message for a failure.
    pub(super) fn note_fallback(&self, family: Family) {
        let is_named: bool = env::var_os(self.language.variable()).is_some_and(|it| !it.is_empty());
        if family.instruments_itself() && !is_named && io::stderr().is_terminal() {
            console::say(format_args!(
                "note: using {}; with clang {OLDEST} or later the program would run faster",
                self.program.display()
            ));
        }
    }

    /// Fails unless the compiler can make a control build.
    pub(super) fn check_control(&self, family: Family) -> Result<()> {
        ensure!(
            !family.instruments_itself(),
            "`--control` needs clang {OLDEST} or later, unlike {}; install one (on Debian or Ubuntu, \
             `apt install clang-19`), and unset {} or set it to that",
            self.program.display(),
            self.language.variable()
        );
        Ok(())
    }

    /// Fails unless the compiler has `-fgnu-tm`.
    pub(super) fn check_gnu_tm(&self, family: Family) -> Result<()> {
        ensure!(
            matches!(family, Family::Gcc(_)),
            "-fgnu-tm needs GCC, unlike {}; set {}={}",
            self.program.display(),
            self.language.variable(),
            self.language.fallbacks()[0]
        );
        Ok(())
    }

    /// Saves starting a plain `clang` that links to `clang-19` or `llvm-19/bin/clang`.
    fn version_in_path(&self) -> Option<u32> {
        let real: PathBuf = self.program.canonicalize().ok()?;
        let number = |path: &Path, prefix: &str| -> Option<u32> {
            path.file_name()?.to_str()?.strip_prefix(prefix)?.parse().ok()
        };
        number(&real, "clang-").or_else(|| number(real.parent()?.parent()?, "llvm-"))
    }

    pub(super) fn command(&self) -> Command {
        let mut command: Command = Command::new(&self.program);
        command.args(&self.leading).env(NESTED, "1");
        command
    }

    /// Runs the compiler for what it prints.
    pub(super) fn capture(&self, command: &mut Command) -> Result<Output> {
        command.stdin(Stdio::null()).output().with_context(|| {
            format!("cannot run {} ({})", self.program.display(), self.language.remedy())
        })
    }

    fn banner(&self) -> Result<String> {
        let answer: Output = self.capture(self.command().arg("-v").env("LC_ALL", "C"))?;
        Ok(String::from_utf8_lossy(&[answer.stdout, answer.stderr].concat()).into_owned())
    }

    /// Fails unless this is clang or GCC. It is asked only if `printed` does not say.
    pub(super) fn identify(&self, printed: &str) -> Result<Family> {
        let family: Option<Family> = match Family::named_in(printed) {
            None => Family::named_in(&self.banner()?),
            known => known,
        };
        family.with_context(|| {
            format!(
                "{} is neither clang nor GCC; {}",
                self.program.display(),
                self.language.remedy()
            )
        })
    }
}

fn major_version(printed: &str) -> Option<u32> {
    printed.split_once("clang version ")?.1.split('.').next()?.parse().ok()
}
