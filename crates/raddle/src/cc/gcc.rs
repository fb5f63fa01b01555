//! Builds with GCC, whose driver runs each of its jobs through Raddle (`-wrapper`).
//!
//! Only the compiler proper hears of `-fsanitize=thread`, so the driver does not link libtsan. With
//! `-fgnu-tm` not even that does: GCC's own barriers are all that such a program needs.

use std::env;
use std::ffi::{OsStr, OsString};
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use anyhow::{Context, Result, bail, ensure};
use memchr::memmem;

use super::arguments::{self, Request};
use super::compiler::Compiler;
use super::{borrowed, headers};
use crate::interrupt::Temporary;
use crate::link::{Dialect, Line, Link};
use crate::{output, process, response};

/// The hidden subcommand that runs one job. GCC's major version follows it, and then the job.
pub const JOB_COMMAND: &str = "gcc-job";

const FLAGS: [&str; 3] = [
    "-fsanitize=thread",
    // These passes run before the instrumentation, and load what the program might not.
    "-fno-hoist-adjacent-loads",
    "-fno-tree-loop-im",
];

/// GCC expands these inline after it has instrumented, which would leave their writes unchecked.
/// Functions that only read stay built in, since constant expressions may use them.
const NOT_BUILT_IN: [&str; 13] = [
    "memcpy", "memmove", "mempcpy", "memset", "bcopy", "bzero", "strcpy", "stpcpy", "strncpy",
    "strcat", "strncat", "sprintf", "snprintf",
];

/// That pass turns a transaction's loop into a call of plain `memset` or `memcpy`, with no barrier.
const TM_FLAG: &str = "-fno-tree-loop-distribute-patterns";

/// The first version to warn that libtsan does not understand fences. Raddle does.
const WARNS_OF_FENCES: u32 = 11;

/// Becomes GCC, with Raddle around its jobs.
pub fn main(
    compiler: &Compiler,
    version: u32,
    request: &Request,
    scratch: Temporary,
) -> Result<u8> {
    let own: PathBuf = process::own_path()?;
    ensure!(
        !own.as_os_str().as_bytes().contains(&b','),
        "GCC cannot run {}, whose path has a comma; install Raddle elsewhere",
        own.display()
    );
    let mut wrapper: OsString = own.into();
    wrapper.push(format!(",{JOB_COMMAND},{version}"));
    // Of the jobs in a pipe, only the first would be wrapped.
    let mut arguments: Vec<OsString> = request.arguments.clone();
    arguments.retain(|argument| argument != "-pipe" && argument != "--pipe");
    arguments.extend(["-wrapper".into(), wrapper.clone()]);
    let fitted: Vec<OsString> = response::fit(&arguments, scratch.path())?;
    let mut command: Command = compiler.command();
    command.args(&fitted);
    if request.is_verbose() {
        return run_verbosely(&mut command, &wrapper);
    }
    if fitted != arguments {
        // The response file must outlive GCC.
        return Ok(crate::interrupt::run(&mut command)?.code().unwrap_or(1) as u8);
    }
    drop(scratch);
    process::exec(&mut command)
}

/// CMake and libtool look for the linker at the start of a line, so the wrapper is not shown.
fn run_verbosely(command: &mut Command, wrapper: &OsStr) -> Result<u8> {
    let run: Output = (command.stdin(Stdio::inherit()).stdout(Stdio::inherit()).output())
        .with_context(|| format!("cannot run {}", command.get_program().display()))?;
    let shown: Vec<u8> =
        wrapper.as_bytes().iter().map(|&it| if it == b',' { b' ' } else { it }).collect();
    for line in run.stderr.split_inclusive(|&byte| byte == b'\n') {
        let job: Option<usize> = memmem::find(line, &shown).map(|start| start + shown.len());
        io::stderr().write_all(&line[job.unwrap_or(0)..])?;
    }
    Ok(run.status.code().unwrap_or(1) as u8)
}

/// Runs one of GCC's jobs, and returns its status.
pub fn run_job(words: &[OsString]) -> Result<u8> {
    let [version, program, arguments @ ..] = words else { bail!("only GCC runs `{JOB_COMMAND}`") };
    let name: &str = Path::new(program).file_name().and_then(OsStr::to_str).unwrap_or_default();
    // A tool's name may start with its target.
    match name.rsplit('-').next().unwrap_or_default() {
        "cc1" | "cc1plus" => {
            let version: Option<u32> = version.to_str().and_then(|text| text.parse().ok());
            compile(program, arguments, version.unwrap_or(0))
        }
        "as" => assemble(program, &response::expand(arguments.to_vec())?),
        "collect2" | "ld" => link(program, response::expand(arguments.to_vec())?),
        _ => process::exec(Command::new(program).args(arguments)),
    }
}

fn compile(program: &OsStr, arguments: &[OsString], version: u32) -> Result<u8> {
    let mut command: Command = Command::new(program);
    command.args(arguments).args(headers::flags(false)?);
    if arguments::has_gnu_tm(&response::expand(arguments.to_vec())?) {
        return process::exec(command.arg(TM_FLAG));
    }
    command.args(FLAGS).args(borrowed::FLAGS);
    command.args(NOT_BUILT_IN.map(|it| format!("-fno-builtin-{it}")));
    process::exec(command.args((version >= WARNS_OF_FENCES).then_some("-Wno-tsan")))
}

fn assemble(program: &OsStr, arguments: &[OsString]) -> Result<u8> {
    let scratch: Temporary = Temporary::folder()?;
    let status: u8 = process::run_tool(program, arguments, scratch.path())?;
    let object: Option<&[OsString]> = arguments.windows(2).rfind(|pair| pair[0] == "-o");
    if let Some(path) = object.map(|pair| Path::new(&pair[1])).filter(|_| status == 0) {
        borrowed::adapt(path).inspect_err(|_| output::discard(path))?;
    }
    Ok(status)
}

fn link(program: &OsStr, mut arguments: Vec<OsString>) -> Result<u8> {
    let scratch: Temporary = Temporary::folder()?;
    // GCC leaves the default name to the linker.
    arguments.splice(..0, ["-o".into(), "a.out".into()]);
    // The driver tells its jobs of its own flags, each in single quotes.
    let flags: OsString = env::var_os("COLLECT_GCC_OPTIONS").unwrap_or_default();
    let gnu_tm: bool = arguments::has_gnu_tm(&response::split(flags.as_bytes()));
    let link: Link<'_> = Link {
        program,
        line: Line::parse(arguments, Dialect::Linker),
        control: false,
        scratch: scratch.path(),
    };
    if link.is_transactional(gnu_tm)? { link.run_transactional() } else { link.run() }
}
