//! Runs a link with what Raddle adds to it.
//!
//! An executable gets the runtime and exports its symbols. A shared library gets nothing: it finds
//! them in the executable that loads it, so that a process has one runtime.

mod allocators;
mod itm;
mod kinds;
mod line;
mod objects;
mod openmp;
mod probes;
mod runtime;
mod version_script;

use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

pub use self::line::{Dialect, Line, Word};
use self::runtime::Runtime;
use crate::argument::joined;
use crate::interrupt::Temporary;
use crate::{output, process};

/// A link to be run.
pub struct Link<'a> {
    pub program: &'a OsStr,
    pub line: Line,
    /// Whether a control build was asked for. Objects of one also make it so.
    pub control: bool,
    pub scratch: &'a Path,
}

impl Link<'_> {
    /// Links, and returns the linker's status.
    pub fn run(mut self) -> Result<u8> {
        let target: PathBuf = self.line.take_output().context("the link names no output")?;
        self.control = kinds::is_control(&self.line, self.control)
            .inspect_err(|_| output::discard(&target))?;
        if self.line.is_relocatable() {
            return self.link_to(&target);
        }
        self.line.refuse_static_executable()?;
        let status: u8 = self.check_undefined_symbols()?;
        if status != 0 {
            output::discard(&target);
            return Ok(status);
        }
        if !self.line.is_shared() {
            self.add_runtime()?;
        }
        // A profile is tied to its program's build id. A later flag of the user's still wins.
        self.line.words.insert(0, Word::linker("--build-id"));
        self.link_to(&target)
    }

    fn add_runtime(&mut self) -> Result<()> {
        let runtime: Runtime = Runtime::read()?;
        self.export(&runtime)?;
        openmp::keep_library(&mut self.line);
        allocators::prefer_cxx_library(&mut self.line);
        if self.control {
            let mark: PathBuf = self.scratch.join("control.o");
            fs::write(&mark, objects::control_mark()?)?;
            self.line.words.insert(0, Word::linker(mark));
        }
        // First, so that its allocator is chosen before any archive's.
        self.line.words.insert(0, Word::linker(Runtime::extract()?));
        let libraries: Vec<&str> = runtime.libraries();
        let tail: [&[&str]; 3] =
            [&["--push-state", "--no-as-needed", "-Bdynamic"], &libraries, &["--pop-state"]];
        self.line.words.extend(tail.concat().into_iter().map(Word::linker));
        Ok(())
    }

    /// Lets shared libraries find the symbols of `runtime` in the executable.
    fn export(&mut self, runtime: &Runtime) -> Result<()> {
        let list: PathBuf = self.scratch.join("exports");
        fs::write(&list, format!("{{\n{}}};\n", runtime.export_list()))?;
        version_script::keep_exports(&mut self.line, &runtime.export_list(), self.scratch)?;
        self.line.words.push(Word::linker(joined("--dynamic-list=", list)));
        Ok(())
    }

    /// Honours a library's `--no-undefined` for all but the runtime's own symbols, and takes it off
    /// the line. An executable that may be a probe is held to the same.
    ///
    /// Linkers share no way to exempt some symbols, so a trial link is given stand-ins for them.
    fn check_undefined_symbols(&mut self) -> Result<u8> {
        let mut trial: Line = self.line.clone();
        let runtime: Runtime = Runtime::read()?;
        let needs_trial: bool = if self.line.is_shared() {
            self.line.take_no_undefined()
        } else {
            probes::needs_trial(&self.line, &runtime)
        };
        if !needs_trial {
            return Ok(0);
        }
        let stand_ins: PathBuf = self.scratch.join("stand-ins.o");
        fs::write(&stand_ins, objects::stand_ins(runtime.own_exports())?)?;
        trial.words.push(Word::linker(stand_ins));
        self.invoke(&trial, &self.scratch.join("trial"))
    }

    fn link_to(&self, target: &Path) -> Result<u8> {
        if !output::is_replaceable(target) {
            return self.invoke(&self.line, target);
        }
        let status: u8 = match target.file_name().filter(|_| !self.line.records_output_path()) {
            Some(name) => {
                let folder: PathBuf = self.scratch.join("linked");
                fs::create_dir_all(&folder)?;
                let status: u8 = self.invoke(&self.line, &folder.join(name))?;
                // `-Wl,--version` succeeds without writing anything.
                if status == 0 && folder.join(name).exists() {
                    output::move_to(&folder.join(name), target)?;
                }
                status
            }
            None if target.is_dir() => self.invoke(&self.line, target)?,
            None => {
                let unfinished: Temporary = Temporary::new(|| Ok(target.into()))?;
                let status: u8 = self.invoke(&self.line, target)?;
                unfinished.keep();
                status
            }
        };
        if status != 0 {
            output::discard(target);
        }
        Ok(status)
    }

    fn invoke(&self, line: &Line, target: &Path) -> Result<u8> {
        let mut arguments: Vec<OsString> = vec!["-o".into(), target.into()];
        arguments.extend(line.arguments());
        process::run_tool(self.program, &arguments, self.scratch)
    }
}
