//! Runs a command with a time limit.

use std::fmt;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::Duration;

use wait_timeout::ChildExt;

/// The most that is read of each stream.
const MAX_BYTES: u64 = 4 << 20;

pub struct Output {
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
}

impl fmt::Display for Output {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}\n--- stdout\n{}--- stderr\n{}", self.status, self.stdout, self.stderr)
    }
}

pub fn run(command: &mut Command, limit: Duration) -> Result<Output, String> {
    match capture(command, limit) {
        Ok((output, true)) => Ok(output),
        Ok((output, false)) => Err(format!("killed after {limit:?}: {command:?}\n{output}")),
        Err(error) => Err(format!("cannot run {command:?}: {error}")),
    }
}

/// As [`run`], for a tool that must succeed.
pub fn run_tool(command: &mut Command, limit: Duration) -> Result<Output, String> {
    let output: Output = run(command, limit)?;
    if output.status.success() { Ok(output) } else { Err(format!("{command:?}\n{output}")) }
}

/// The output, and whether the command ended in time.
fn capture(command: &mut Command, limit: Duration) -> io::Result<(Output, bool)> {
    // Files, unlike pipes, neither fill up nor keep us waiting for a child's children.
    let (stdout, stderr): (File, File) = (tempfile::tempfile()?, tempfile::tempfile()?);
    command.stdin(Stdio::null()).stdout(stdout.try_clone()?).stderr(stderr.try_clone()?);
    let mut child: Child = command.env_remove("CLICOLOR_FORCE").spawn()?;
    let in_time: bool = child.wait_timeout(limit)?.is_some();
    if !in_time {
        child.kill()?;
    }
    Ok((Output { status: child.wait()?, stdout: text(stdout)?, stderr: text(stderr)? }, in_time))
}

fn text(mut file: File) -> io::Result<String> {
    let mut bytes: Vec<u8> = Vec::new();
    file.rewind()?;
    file.take(MAX_BYTES).read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}
