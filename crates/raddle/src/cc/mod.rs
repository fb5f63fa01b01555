//! `raddle cc` and `raddle c++`.
//!
//! Clang's own driver decides what a command line means: `clang -###` lists the jobs that it would
//! run. Raddle runs them, sending each one that generates code through the instrumenter and adding
//! the runtime to the link. So no part of clang's argument grammar is repeated here.
//!
//! GCC and older versions of clang instrument by themselves; see [`borrowed`].

mod arguments;
mod borrowed;
mod compile;
mod compiler;
mod gcc;
mod headers;
mod plan;
mod thunks;

use std::ffi::{OsStr, OsString};
use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, Result, ensure};

use self::arguments::Request;
use self::compile::Frontend;
use self::compiler::Compiler;
pub use self::compiler::{Family, Language};
pub use self::gcc::{JOB_COMMAND, run_job};
use self::plan::{Job, Kind, Plan};
use crate::interrupt::Temporary;
use crate::link::{Dialect, Line, Link};
use crate::{console, output, process};

/// Does what the compiler would do with `arguments`, and returns the status that it would.
pub fn main(language: Language, arguments: Vec<OsString>) -> Result<u8> {
    let compiler: Compiler = Compiler::choose(language)?;
    let request: Request = Request::new(arguments)?;
    let scratch: Temporary = Temporary::folder()?;
    let plan: Plan = Plan::ask(&compiler, &request.arguments, scratch.path())?;
    if request.gnu_tm {
        compiler.check_gnu_tm(plan.family)?;
    }
    if plan.jobs.is_empty() || request.has("-###") {
        // A question such as `--version`, or a mistake: the compiler answers either best.
        drop(scratch);
        return process::exec(compiler.command().args(&request.arguments));
    }
    if request.control {
        compiler.check_control(plan.family)?;
    }
    if !request.gnu_tm && plan.jobs.iter().any(|job| matches!(job.kind, Kind::Link)) {
        compiler.note_fallback(plan.family);
    }
    if let Family::Gcc(version) = plan.family {
        if !request.has("-E") {
            check_target(request.narrowed_target().unwrap_or(&plan.target))?;
        }
        return gcc::main(&compiler, version, &request, scratch);
    }
    io::stderr().write_all(&plan.messages(request.is_verbose()))?;
    if plan.failed {
        return Ok(1);
    }
    if plan.jobs.iter().any(|job| matches!(job.kind, Kind::Generate(_) | Kind::Link)) {
        check_target(&plan.target)?;
    }
    if request.wants_compilation_database() {
        Plan::write_compilation_database(&compiler, &request.arguments, scratch.path())?;
    }
    run_jobs(&plan, &request, language, scratch.path())
}

/// Becomes the compiler that [`main`] would use, with nothing added.
pub fn run_plainly(language: Language, arguments: &[OsString]) -> Result<u8> {
    process::exec(Compiler::choose(language)?.command().args(arguments))
}

/// The compiler with which [`main`] could compile `language`, if there is one.
pub fn available(language: Language) -> Option<Family> {
    let probe = || -> Result<Family> {
        let scratch: Temporary = Temporary::folder()?;
        let arguments: [OsString; 4] = ["-c", "-x", "c", "/dev/null"].map(OsString::from);
        let plan: Plan = Plan::ask(&Compiler::choose(language)?, &arguments, scratch.path())?;
        if !plan.family.instruments_itself() {
            language.llvm_of(Path::new(&plan.jobs.first().context("no job")?.program))?;
        }
        Ok(plan.family)
    };
    probe().ok()
}

fn check_target(triple: &str) -> Result<()> {
    ensure!(
        triple.starts_with("x86_64-")
            && (triple.ends_with("-linux-gnu") || triple.ends_with("-linux")),
        "cannot build for {triple}: Raddle's runtime needs Linux, x86-64 and glibc"
    );
    Ok(())
}

/// Like clang, goes on after a failure with every job that does not need its result.
fn run_jobs(plan: &Plan, request: &Request, language: Language, scratch: &Path) -> Result<u8> {
    let frontend: Frontend = Frontend::new(request, plan.family, language, scratch)?;
    let mut missing: Vec<&OsStr> = Vec::new();
    let mut first_failure: u8 = 0;
    for job in &plan.jobs {
        if job.arguments.iter().any(|word| word != "-" && missing.contains(&word.as_os_str())) {
            missing.extend(job.output());
            continue;
        }
        if request.is_verbose() {
            // CMake and libtool learn the implicit libraries from this; the runtime is not one.
            io::stderr().write_all(&job.echo())?;
        }
        let borrows: bool = plan.family.instruments_itself();
        let mut outcome: Result<u8> = match job.kind {
            Kind::Generate(_) if borrows => frontend.run(job),
            Kind::Generate(product) => frontend.generate(job, product),
            Kind::Frontend => frontend.run(job),
            Kind::Link => link(job, request.control, scratch),
            Kind::Other => process::run_tool(&job.program, &job.arguments, scratch),
        };
        if let (Ok(0), true, Some(path)) = (&outcome, borrows, job.output()) {
            outcome = borrowed::adapt(Path::new(path)).map(|()| 0);
        }
        if !matches!(outcome, Ok(0)) {
            job.output().map(Path::new).inspect(|path| output::discard(path));
            missing.extend(job.output());
        }
        let status: u8 = outcome?;
        if first_failure == 0 {
            first_failure = status;
        }
    }
    Ok(first_failure)
}

fn link(job: &Job, control: bool, scratch: &Path) -> Result<u8> {
    let line: Line = Line::parse(job.arguments.clone(), Dialect::Linker);
    let status: u8 = Link { program: &job.program, line, control, scratch }.run()?;
    if status != 0 {
        console::say(format_args!(
            "error: the linker failed with status {status}; -v shows its command"
        ));
    }
    Ok(status)
}
