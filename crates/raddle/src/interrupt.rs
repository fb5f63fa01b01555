//! Leaves nothing behind when a build is interrupted.
//!
//! Temporary paths and running children are listed under one lock. On a fatal signal a thread takes
//! the lock for good, passes the signal on, removes the paths, and dies of the same signal.

use std::fs;
use std::io;
use std::mem::MaybeUninit;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus};
use std::sync::{Mutex, MutexGuard, Once, PoisonError};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result};
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process, waitid};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};
use signal_hook::iterator::Signals;

struct Pending {
    paths: Vec<PathBuf>,
    children: Vec<Pid>,
}

static PENDING: Mutex<Pending> = Mutex::new(Pending { paths: Vec::new(), children: Vec::new() });

fn pending() -> MutexGuard<'static, Pending> {
    static WATCH: Once = Once::new();
    WATCH.call_once(watch);
    PENDING.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn is_ignored(signal: i32) -> bool {
    let mut action: MaybeUninit<libc::sigaction> = MaybeUninit::zeroed();
    // SAFETY: with no new action the call only fills `action`, for which zeros are valid too.
    unsafe {
        libc::sigaction(signal, std::ptr::null(), action.as_mut_ptr());
        action.assume_init().sa_sigaction == libc::SIG_IGN
    }
}

fn watch() {
    // Under `nohup` a hang-up must stay harmless.
    let fatal: Vec<i32> =
        [SIGHUP, SIGINT, SIGQUIT, SIGTERM].into_iter().filter(|&s| !is_ignored(s)).collect();
    let Ok(mut signals) = Signals::new(fatal) else { return };
    thread::spawn(move || {
        let Some(signal) = signals.forever().next() else { return };
        let pending: MutexGuard<Pending> = PENDING.lock().unwrap_or_else(PoisonError::into_inner);
        pending.children.iter().for_each(|&child| stop(child));
        pending.paths.iter().for_each(|path| remove(path));
        let _: io::Result<()> = signal_hook::low_level::emulate_default_handler(signal);
    });
}

/// Ends a child, and gives it a moment to remove its own temporary files.
fn stop(child: Pid) {
    let _: rustix::io::Result<()> = kill_process(child, Signal::TERM);
    let peek: WaitIdOptions = WaitIdOptions::EXITED | WaitIdOptions::NOWAIT | WaitIdOptions::NOHANG;
    for _ in 0..200 {
        if !matches!(waitid(WaitId::Pid(child), peek), Ok(None)) {
            return;
        }
        thread::sleep(Duration::from_millis(10));
    }
}

fn remove(path: &Path) {
    let _: io::Result<()> = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
}

/// Runs a child to its end. An interrupt of this process ends the child too.
pub fn run(command: &mut Command) -> io::Result<ExitStatus> {
    let mut list: MutexGuard<Pending> = pending();
    let mut child: Child = command.spawn()?;
    let id: Pid = Pid::from_child(&child);
    list.children.push(id);
    drop(list);
    // The child is reaped only once it is off the list, so that its id is never another's.
    let peek: WaitIdOptions = WaitIdOptions::EXITED | WaitIdOptions::NOWAIT;
    while matches!(waitid(WaitId::Pid(id), peek), Err(rustix::io::Errno::INTR)) {}
    pending().children.retain(|&other| other != id);
    child.wait()
}

/// A file or folder that is removed when this is dropped, or when the process is interrupted.
pub struct Temporary(PathBuf);

impl Temporary {
    /// Takes charge of the path that `create` makes.
    pub fn new(create: impl FnOnce() -> io::Result<PathBuf>) -> io::Result<Self> {
        let mut list: MutexGuard<Pending> = pending();
        let path: PathBuf = create()?;
        list.paths.push(path.clone());
        Ok(Self(path))
    }

    /// A private folder among the system's temporary files.
    pub fn folder() -> Result<Self> {
        Self::new(|| Ok(tempfile::Builder::new().prefix("raddle-").tempdir()?.keep())).with_context(
            || {
                let parent: PathBuf = std::env::temp_dir();
                format!(
                    "cannot make a folder in {}; set TMPDIR to a writable one",
                    parent.display()
                )
            },
        )
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Leaves the path in place after all.
    pub fn keep(self) {
        pending().paths.retain(|path| *path != self.0);
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        let mut list: MutexGuard<Pending> = pending();
        if let Some(index) = list.paths.iter().position(|path| *path == self.0) {
            remove(&list.paths.swap_remove(index));
        }
    }
}
