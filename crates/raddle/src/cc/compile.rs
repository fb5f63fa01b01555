//! Runs clang's frontend, and turns its bitcode into instrumented code.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::{Path, PathBuf};
use std::thread;

use anyhow::{Context, Result, bail};
use raddle_instrument::{Llvm, OptLevel, Output as Product, Settings, Source};

use super::arguments::Request;
use super::compiler::{Family, Language};
use super::plan::{ACTIONS, Job};
use super::{borrowed, headers};
use crate::argument::after;
use crate::{llvm, output, process};

/// Frontend flags that rely on passes in clang's own pipeline, and what the user asked for.
const UNSUPPORTED: [(&str, &str); 5] = [
    ("-fprofile-instrument=", "-fprofile-generate or -fprofile-instr-generate"),
    ("-coverage-notes-file", "--coverage"),
    ("-coverage-data-file", "--coverage"),
    ("-fsanitize-coverage-", "-fsanitize-coverage or -fsanitize=fuzzer"),
    ("-fpass-plugin=", "-fpass-plugin"),
];

pub struct Frontend<'a> {
    flags: Vec<OsString>,
    language: Language,
    control: bool,
    scratch: &'a Path,
    llvm: llvm::Lazy,
}

impl<'a> Frontend<'a> {
    pub fn new(
        request: &Request,
        family: Family,
        language: Language,
        scratch: &'a Path,
    ) -> Result<Self> {
        let mut flags: Vec<OsString> = request.frontend_flags();
        if family.instruments_itself() {
            flags.extend(borrowed::FLAGS.map(Into::into));
            // Without this feature, 16-byte atomics go to libatomic and their order is not seen.
            flags.extend(["-target-feature", "+cx16"].map(Into::into));
        }
        flags.extend(headers::flags(request.control)?);
        // It parses OpenMP's regions, which the header must know, but defines no macro.
        flags.extend(request.has("-fopenmp-simd").then(|| "-D__raddle_openmp__".into()));
        Ok(Self { flags, language, control: request.control, scratch, llvm: llvm::Lazy::default() })
    }

    /// Leaves a job to clang. Every job gets the same flags, so that preprocessed sources and
    /// precompiled headers agree with what is compiled.
    pub fn run(&self, job: &Job) -> Result<u8> {
        let arguments: Vec<OsString> = [&job.arguments[..], &self.flags].concat();
        process::run_tool(&job.program, &arguments, self.scratch)
    }

    /// Has the frontend stop at unoptimised bitcode, and does the rest of the job itself.
    pub fn generate(&self, job: &Job, product: Product) -> Result<u8> {
        for (flag, feature) in UNSUPPORTED {
            if job.arguments.iter().any(|word| after(word, flag).is_some()) {
                bail!("{feature} does not work together with Raddle; use a separate build");
            }
        }
        let target: &Path = Path::new(job.output().context("the compiler's job names no output")?);
        let bitcode: PathBuf = self.scratch.join("unoptimised.bc");
        let mut arguments: Vec<OsString> = job.arguments.clone();
        arguments.retain(|word| ACTIONS.iter().all(|(flag, _)| word != flag));
        arguments.extend_from_slice(&self.flags);
        arguments.extend(["-emit-llvm-bc", "-disable-llvm-passes", "-o"].map(OsString::from));
        arguments.push(bitcode.clone().into());

        let status: u8 = thread::scope(|scope| -> Result<u8> {
            // Loading LLVM takes as long as a small file's frontend, so the two overlap.
            llvm::spawn(scope, || self.llvm(job).is_ok())?;
            process::run_tool(&job.program, &arguments, self.scratch)
        })?;
        if status != 0 {
            return Ok(status);
        }
        let llvm: &Llvm = self.llvm(job)?;
        let source: &OsStr = job.arguments.last().map_or(OsStr::new(""), OsString::as_os_str);
        let compile = || -> Result<Vec<u8>> {
            Ok(llvm.compile(&[&fs::read(&bitcode)?], &settings(job, product, self.control))?)
        };
        let code: Vec<u8> = thread::scope(|scope| llvm::join(llvm::spawn(scope, compile)?))
            .with_context(|| format!("cannot compile {}", source.display()))?;
        output::write(target, &code)?;
        Ok(0)
    }

    fn llvm(&self, job: &Job) -> Result<&Llvm> {
        self.llvm.get(|| self.language.llvm_of(Path::new(&job.program)))
    }
}

fn settings(job: &Job, output: Product, control: bool) -> Settings {
    let level: Option<OptLevel> = job.arguments.iter().rev().find_map(|word| {
        Some(match word.to_str()?.strip_prefix("-O")? {
            "0" => OptLevel::O0,
            "" | "1" | "g" => OptLevel::O1,
            "2" => OptLevel::O2,
            "s" => OptLevel::Os,
            "z" => OptLevel::Oz,
            other if other == "fast" || other.parse::<u32>().is_ok() => OptLevel::O3,
            _ => return None,
        })
    });
    Settings {
        opt_level: level.unwrap_or(OptLevel::O0),
        source: Source::Clang,
        control,
        output,
        function_sections: job.arguments.iter().any(|word| word == "-ffunction-sections"),
        cpu: job.value_of("-target-cpu").and_then(OsStr::to_str).map(String::from),
    }
}
