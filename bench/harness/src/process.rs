//! Runs one child process and accounts for what it used.

use std::fs::{self, File};
use std::io::{self, Read, Seek};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};
use std::{mem, thread};

use anyhow::{Context, Result, ensure};

/// How often the memory of a process with a child is looked at.
const GLANCE: Duration = Duration::from_millis(10);

pub struct Finished {
    pub status: ExitStatus,
    pub timed_out: bool,
    pub seconds: f64,
    /// User and system time, with that of the descendants which the child waited for.
    pub cpu_seconds: f64,
    pub peak_bytes: f64,
    /// The size of the journal that it wrote, if it was a recorder.
    pub logged_bytes: Option<f64>,
    pub stdout: String,
    pub stderr: String,
}

/// Runs a build tool to its end. A failure becomes an error that carries the tool's messages.
pub fn succeed(command: &mut Command) -> Result<Finished> {
    let finished: Finished = run(command, Duration::MAX)?;
    ensure!(finished.status.success(), "{}\n{command:?}\n{}", finished.status, finished.stderr);
    Ok(finished)
}

pub fn run(command: &mut Command, limit: Duration) -> Result<Finished> {
    run_watched(command, limit, limit, |_| {})
}

/// As [`run`], for a recorder or replayer. Its peak memory is added to that of the program that it runs.
pub fn run_with_child(command: &mut Command, limit: Duration) -> Result<Finished> {
    let mut peaks: [f64; 2] = [0.0; 2];
    let mut finished: Finished = run_watched(command, limit, GLANCE, |pid: u32| {
        for (peak, process) in peaks.iter_mut().zip([Some(pid), child_of(pid)]) {
            *peak = peak.max(process.and_then(|it| status_bytes(it, "VmHWM:")).unwrap_or(0.0));
        }
    })?;
    // The kernel gives only the larger of the two.
    finished.peak_bytes += peaks[0].min(peaks[1]);
    Ok(finished)
}

/// A child of a process, started by any of its threads.
pub fn child_of(pid: u32) -> Option<u32> {
    fs::read_dir(format!("/proc/{pid}/task")).ok()?.flatten().find_map(|task| {
        fs::read_to_string(task.path().join("children")).ok()?.split(' ').next()?.parse().ok()
    })
}

/// One of the sizes in a running process's status.
pub fn status_bytes(pid: u32, label: &str) -> Option<f64> {
    let status: String = fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    let line: &str = status.lines().find_map(|line: &str| line.strip_prefix(label))?;
    Some(line.trim_end_matches("kB").trim().parse::<f64>().ok()? * 1024.0)
}

/// Calls `glance` with the process's id after each `period`.
fn run_watched(
    command: &mut Command,
    limit: Duration,
    period: Duration,
    mut glance: impl FnMut(u32),
) -> Result<Finished> {
    // Unlike pipes, files never make the child wait for us.
    let (stdout, stderr): (File, File) = (tempfile::tempfile()?, tempfile::tempfile()?);
    command.stdin(Stdio::null()).stdout(stdout.try_clone()?).stderr(stderr.try_clone()?);
    // A hook makes the standard library fork. Under vfork the kernel would count the harness's own
    // peak memory as the child's.
    // SAFETY: the hook does nothing, which is safe between fork and exec.
    unsafe { command.pre_exec(|| Ok(())) };

    let start: Instant = Instant::now();
    let mut child: Child = command.spawn().with_context(|| {
        format!("cannot run {}; is it installed?", command.get_program().display())
    })?;
    let pid: u32 = child.id();
    let (sender, exit): (Sender<Instant>, Receiver<Instant>) = mpsc::channel();
    thread::spawn(move || await_exit(pid).map(|()| sender.send(Instant::now())));
    let end: Option<Instant> = loop {
        match exit.recv_timeout(period) {
            Err(RecvTimeoutError::Timeout) if start.elapsed() < limit => glance(pid),
            outcome => break outcome.ok(),
        }
    };
    if end.is_none() {
        child.kill()?;
    }
    let (status, usage): (ExitStatus, libc::rusage) = reap(pid)?;
    Ok(Finished {
        status,
        timed_out: end.is_none(),
        seconds: end.map_or(limit, |end: Instant| end - start).as_secs_f64(),
        cpu_seconds: seconds(usage.ru_utime) + seconds(usage.ru_stime),
        peak_bytes: usage.ru_maxrss as f64 * 1024.0,
        logged_bytes: None,
        stdout: contents(stdout)?,
        stderr: contents(stderr)?,
    })
}

/// Leaves the child unreaped, so that a late kill cannot reach another process with its id.
fn await_exit(pid: u32) -> io::Result<()> {
    // SAFETY: all zeroes is a valid `siginfo_t`.
    let mut info: libc::siginfo_t = unsafe { mem::zeroed() };
    // SAFETY: `info` is valid for writes.
    match unsafe { libc::waitid(libc::P_PID, pid, &mut info, libc::WEXITED | libc::WNOWAIT) } {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}

fn reap(pid: u32) -> io::Result<(ExitStatus, libc::rusage)> {
    let mut status: libc::c_int = 0;
    // SAFETY: all zeroes is a valid `rusage`.
    let mut usage: libc::rusage = unsafe { mem::zeroed() };
    // SAFETY: `status` and `usage` are valid for writes.
    match unsafe { libc::wait4(pid as libc::pid_t, &mut status, 0, &mut usage) } {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok((ExitStatus::from_raw(status), usage)),
    }
}

fn seconds(time: libc::timeval) -> f64 {
    time.tv_sec as f64 + time.tv_usec as f64 / 1e6
}

fn contents(mut file: File) -> io::Result<String> {
    let mut bytes: Vec<u8> = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}
