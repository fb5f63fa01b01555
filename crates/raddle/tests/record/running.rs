//! A command that a test acts on while it runs.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, ChildStdout, ExitStatus, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process, kill_process_group};

use crate::support::Sandbox;

const LIMIT: Duration = Duration::from_secs(120);

pub struct Running {
    child: Child,
    stdout: BufReader<ChildStdout>,
    printed: String,
    /// Dropping it calls the time-out off.
    watchdog: Sender<()>,
}

pub struct Ended {
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
}

impl Running {
    /// Returns once the program has printed `ready`.
    pub fn start(sandbox: &Sandbox, arguments: &str) -> Self {
        let mut command = sandbox.command(&format!("exec raddle {arguments}"));
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let (group, (watchdog, alarm)) = (Pid::from_child(&child), mpsc::channel());
        std::thread::spawn(move || {
            if alarm.recv_timeout(LIMIT) == Err(RecvTimeoutError::Timeout) {
                kill_process_group(group, Signal::KILL).unwrap();
            }
        });
        let stdout = BufReader::new(child.stdout.take().unwrap());
        let mut running = Self { child, stdout, printed: String::new(), watchdog };
        while !running.printed.ends_with("ready\n") {
            if running.stdout.read_line(&mut running.printed).unwrap() == 0 {
                panic!("it ended early: {}", running.finish().stderr);
            }
        }
        running
    }

    pub fn id(&self) -> Pid {
        Pid::from_child(&self.child)
    }

    /// Signals `raddle` alone.
    pub fn signal(self, signal: Signal) -> Ended {
        kill_process(self.id(), signal).unwrap();
        self.finish()
    }

    /// Closes its input, and waits until every process that shares its output has gone.
    pub fn finish(mut self) -> Ended {
        drop(self.child.stdin.take());
        let mut stderr = String::new();
        self.stdout.read_to_string(&mut self.printed).unwrap();
        self.child.stderr.take().unwrap().read_to_string(&mut stderr).unwrap();
        let status = self.child.wait().unwrap();
        self.watchdog.send(()).expect("timed out");
        Ended { status, stdout: self.printed, stderr }
    }
}

impl Ended {
    /// The line that came before much input, and so is in any recording that was cut short later.
    pub fn first_line(&self) -> &str {
        self.stdout.lines().next().unwrap()
    }
}
