//! The program's first process, and those that descend from it.
//!
//! This process adopts orphans. So while any descendant lives it has a child, and killing children until
//! none is left kills them all. A child's id is its own until it is reaped, which only this module does.

use std::fs;
use std::io;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use rustix::io::Errno;
use rustix::process::{
    Pid, Signal, WaitId, WaitIdOptions, WaitOptions, getpid, getppid, kill_process,
    set_child_subreaper, set_parent_process_death_signal, wait, waitid,
};

use super::ending::Ending;
use super::exchange::Shared;

const PEEK: WaitIdOptions = WaitIdOptions::EXITED.union(WaitIdOptions::NOWAIT);
/// How long a killed process may take to go.
const KILL_PATIENCE: Duration = Duration::from_secs(5);

pub struct Family {
    first: Pid,
    ending: Option<Ending>,
    /// Children from before, such as those of a shell that became this process.
    strangers: Vec<Pid>,
}

impl Family {
    /// Starts the first process, whose end rings the bell. It dies with the calling thread.
    pub fn start(command: &mut Command, exchange: &Arc<Shared>) -> Result<Self> {
        let own: Pid = getpid();
        let _: rustix::io::Result<()> = set_child_subreaper(Some(own));
        let strangers: Vec<Pid> = children();
        let tie = move || -> io::Result<()> {
            set_parent_process_death_signal(Some(Signal::KILL))?;
            if getppid() == Some(own) { Ok(()) } else { Err(Errno::SRCH.into()) }
        };
        // SAFETY: `tie` makes only system calls.
        let first: Pid = unsafe { command.pre_exec(tie) }
            .spawn()
            .map(|child| Pid::from_child(&child))
            .with_context(|| format!("cannot run {}", command.get_program().display()))?;
        let exchange: Arc<Shared> = Arc::clone(exchange);
        thread::spawn(move || {
            while matches!(waitid(WaitId::Pid(first), PEEK), Err(Errno::INTR)) {}
            exchange.ring_bell();
        });
        Ok(Self { first, ending: None, strangers })
    }

    pub fn first(&self) -> Pid {
        self.first
    }

    /// How the first process ended, if it has.
    pub fn ending(&mut self) -> Option<Ending> {
        while let Ok(Some((id, status))) = wait(WaitOptions::NOHANG) {
            self.strangers.retain(|&stranger| stranger != id);
            if id == self.first && self.ending.is_none() {
                self.ending = Some(match status.terminating_signal() {
                    Some(signal) => Ending::Signalled(signal),
                    None => Ending::Exited(status.exit_status().unwrap_or(1) as u8),
                });
            }
        }
        self.ending
    }

    pub fn is_gone(&mut self) -> bool {
        self.ending().is_some() && self.members().is_empty()
    }

    /// Signals the first process, if it is alive.
    pub fn signal(&self, signal: i32) {
        if let (None, Some(signal)) = (self.ending, Signal::from_named_raw(signal)) {
            let _: rustix::io::Result<()> = kill_process(self.first, signal);
        }
    }

    pub fn kill(&mut self) {
        let began: Instant = Instant::now();
        self.signal(libc::SIGKILL);
        while !self.is_gone() && began.elapsed() < KILL_PATIENCE {
            for member in self.members() {
                let _: rustix::io::Result<()> = kill_process(member, Signal::KILL);
            }
            thread::sleep(Duration::from_millis(1));
        }
    }

    fn members(&self) -> Vec<Pid> {
        children().into_iter().filter(|child| !self.strangers.contains(child)).collect()
    }
}

fn children() -> Vec<Pid> {
    if matches!(waitid(WaitId::All, PEEK | WaitIdOptions::NOHANG), Err(Errno::CHILD)) {
        return Vec::new();
    }
    let own: Pid = getpid();
    fs::read_dir("/proc")
        .into_iter()
        .flatten()
        .filter_map(|entry| Pid::from_raw(entry.ok()?.file_name().to_str()?.parse().ok()?))
        .filter(|&id| parent_of(id) == Some(own))
        .collect()
}

pub fn parent_of(id: Pid) -> Option<Pid> {
    let status: Vec<u8> = fs::read(format!("/proc/{}/stat", id.as_raw_pid())).ok()?;
    // The name comes before, in brackets, and may hold anything.
    let fields: &[u8] = status.rsplit(|&byte| byte == b')').next()?;
    Pid::from_raw(str::from_utf8(fields).ok()?.split_whitespace().nth(1)?.parse().ok()?)
}
