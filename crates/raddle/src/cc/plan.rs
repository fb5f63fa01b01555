//! The jobs that the compiler's driver would run, as `-###` prints them.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::{Command, Output};

use anyhow::{Result, ensure};
use memchr::memmem;
use raddle_instrument::Output as Product;

use super::compiler::{Compiler, Family};
use crate::response;

/// The frontend's actions that generate code.
pub const ACTIONS: [(&str, Product); 4] = [
    ("-emit-obj", Product::Object),
    ("-S", Product::Assembly),
    ("-emit-llvm", Product::Ir),
    ("-emit-llvm-bc", Product::Bitcode),
];

#[derive(Clone, Copy)]
pub enum Kind {
    /// The frontend, generating code.
    Generate(Product),
    /// The frontend doing anything else: preprocessing, checking, precompiling.
    Frontend,
    Link,
    /// An assembler, say.
    Other,
}

pub struct Job {
    pub program: OsString,
    pub arguments: Vec<OsString>,
    pub kind: Kind,
}

impl Job {
    fn new(program: OsString, arguments: Vec<OsString>) -> Self {
        let mut job: Self = Self { program, arguments, kind: Kind::Other };
        if job.arguments.first().is_some_and(|first| first == "-cc1") {
            let action: Option<Product> = job.arguments.iter().rev().find_map(|word| {
                ACTIONS.iter().find(|(flag, _)| word == flag).map(|&(_, product)| product)
            });
            job.kind = action.map_or(Kind::Frontend, Kind::Generate);
        } else if job.value_of("-m").is_some() {
            // Only a linker is told an emulation.
            job.kind = Kind::Link;
        }
        job
    }

    /// The word after the last `flag`.
    pub fn value_of(&self, flag: &str) -> Option<&OsStr> {
        self.arguments.windows(2).rfind(|pair| pair[0] == flag).map(|pair| pair[1].as_os_str())
    }

    pub fn output(&self) -> Option<&OsStr> {
        self.value_of("-o")
    }

    /// The line that `clang -v` prints for this job.
    pub fn echo(&self) -> Vec<u8> {
        let mut line: Vec<u8> = vec![b' '];
        response::quote(&self.program, &mut line);
        for argument in &self.arguments {
            line.push(b' ');
            if argument.as_bytes().iter().any(|byte| b" \"\\$".contains(byte)) {
                response::quote(argument, &mut line);
            } else {
                line.extend(argument.as_bytes());
            }
        }
        line.push(b'\n');
        line
    }
}

pub struct Plan {
    pub family: Family,
    pub jobs: Vec<Job>,
    pub target: String,
    /// The driver found an error, so no job may run.
    pub failed: bool,
    /// What the driver printed beside the jobs.
    remarks: Vec<Vec<u8>>,
}

impl Plan {
    /// Asks for the jobs. The files that they pass to one another will be in `scratch`.
    pub fn ask(compiler: &Compiler, arguments: &[OsString], scratch: &Path) -> Result<Self> {
        let answer: Output = dry_run(compiler, "-###", arguments, scratch)?;
        let printed: String = String::from_utf8_lossy(&answer.stderr).into_owned();
        if let Some(message) = printed.strip_prefix("raddle: error: ") {
            anyhow::bail!("{}", message.trim_end());
        }
        let mut plan: Self = Self::parse(&answer.stderr, compiler.identify(&printed)?);
        plan.failed |= !answer.status.success();
        // Had the list been misread, clang would go on to build the program unchecked.
        ensure!(
            plan.failed || !plan.jobs.is_empty() || !printed.contains("\"-cc1\""),
            "cannot understand the compiler's list of jobs:\n{printed}"
        );
        Ok(plan)
    }

    /// Writes the file that `-MJ` names. That is the driver's own work, which `-###` skips.
    pub fn write_compilation_database(
        compiler: &Compiler,
        arguments: &[OsString],
        scratch: &Path,
    ) -> Result<()> {
        let answer: Output = dry_run(compiler, "-fdriver-only", arguments, scratch)?;
        ensure!(answer.status.success(), "{}", String::from_utf8_lossy(&answer.stderr).trim_end());
        Ok(())
    }

    fn parse(mut text: &[u8], family: Family) -> Self {
        let mut plan: Self = Self {
            family,
            jobs: Vec::new(),
            target: String::new(),
            failed: false,
            remarks: Vec::new(),
        };
        // GCC quotes only the words that need it.
        let lead: &[u8] = if matches!(family, Family::Gcc(_)) { b" " } else { b" \"" };
        while !text.is_empty() {
            let is_job: bool = text.starts_with(lead);
            let line: &[u8];
            (line, text) = text.split_at(line_length(text, is_job));
            if is_job {
                let mut words: Vec<OsString> = response::split(line);
                plan.jobs.extend((!words.is_empty()).then(|| Job::new(words.remove(0), words)));
            } else if let Some(triple) = line.strip_prefix(b"Target: ") {
                plan.target = String::from_utf8_lossy(triple.trim_ascii()).into_owned();
                plan.remarks.push(line.to_vec());
            } else {
                // Before clang 18, `-###` succeeds whatever it finds.
                plan.failed |= severity(line) == Some("error: ");
                plan.remarks.push(line.to_vec());
            }
        }
        plan.defer_intermediate_bitcode();
        plan
    }

    /// Under `-save-temps` one job writes bitcode and the next compiles it. Only that one instruments.
    fn defer_intermediate_bitcode(&mut self) {
        for index in 1..self.jobs.len() {
            let is_passed_on: bool = self.jobs[index - 1].output().is_some_and(|output| {
                self.jobs[index].arguments.last().is_some_and(|input| input == output)
            });
            if is_passed_on && matches!(self.jobs[index - 1].kind, Kind::Generate(Product::Bitcode))
            {
                self.jobs[index - 1].kind = Kind::Frontend;
            }
        }
    }

    /// What the driver would have printed in a real run.
    pub fn messages(&self, verbose: bool) -> Vec<u8> {
        let shown = |line: &&Vec<u8>| -> bool { verbose || severity(line).is_some() };
        self.remarks.iter().filter(shown).flatten().copied().collect()
    }
}

fn dry_run(
    compiler: &Compiler,
    flag: &str,
    arguments: &[OsString],
    scratch: &Path,
) -> Result<Output> {
    let mut command: Command = compiler.command();
    command.arg(flag).args(response::fit(arguments, scratch)?).env("TMPDIR", scratch);
    // GCC translates its answer.
    command.env("LC_ALL", "C");
    compiler.capture(&mut command)
}

fn severity(line: &[u8]) -> Option<&'static str> {
    ["error: ", "warning: ", "note: ", "remark: "]
        .into_iter()
        .filter_map(|word| Some((memmem::find(line, word.as_bytes())?, word)))
        .min()
        .map(|(_, word)| word)
}

/// The length of the first line, with its end. A job's quoted arguments may hold line ends.
fn line_length(text: &[u8], is_job: bool) -> usize {
    let (mut quoted, mut escaped): (bool, bool) = (false, false);
    for (index, &byte) in text.iter().enumerate() {
        match byte {
            _ if escaped => escaped = false,
            b'\\' if is_job => escaped = true,
            b'"' if is_job => quoted = !quoted,
            b'\n' if !quoted => return index + 1,
            _ => {}
        }
    }
    text.len()
}
