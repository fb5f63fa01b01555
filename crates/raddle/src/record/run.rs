//! Records one run of the program, from its start to its end.

use std::ffi::OsString;
use std::fs::File;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use raddle_abi::journal::{self, EXCHANGE_BYTES};
use raddle_abi::options;
use rustix::fs::{MemfdFlags, memfd_create};

use super::capture::Capture;
use super::drain::Drain;
use super::folder::Folder;
use super::relay::Relay;
use super::shelf::Shelf;
use crate::console;
use crate::recording::ending::Ending;
use crate::recording::entry::{End, Start};
use crate::recording::exchange::{self, LOOK_EVERY, Shared};
use crate::recording::family::Family;
use crate::recording::notes::Notes;
use crate::recording::{processor, signals};

/// How long a program has to end by itself after a signal, and its children after it.
const GRACE: Duration = Duration::from_secs(1);
/// A run this long may have hung, and be killed with the recorder. So copying waits no longer.
const LONG_RUN: Duration = Duration::from_secs(3);
/// Only the first process's end rings the bell.
const LOOK_FOR_CHILDREN_EVERY: Duration = Duration::from_millis(5);

/// What is the same for every run.
pub struct Plan {
    pub program: PathBuf,
    pub command: Vec<OsString>,
    pub options: OsString,
    pub timeout: Option<Duration>,
}

pub struct Run<'a> {
    pub plan: &'a Plan,
    pub folder: &'a Folder,
    pub seed: u64,
    pub capture: Option<&'a Capture>,
    /// Whether notes wait until the run is known to be worth keeping.
    pub is_quiet: bool,
}

pub struct Outcome {
    pub ending: Ending,
    pub notes: Notes,
    /// False if storing failed on the way, which has been said.
    pub is_whole: bool,
}

struct Recorder<'a> {
    run: &'a Run<'a>,
    exchange: &'a Shared,
    drain: Drain<'a>,
    relay: Relay,
    family: Family,
    is_storing: bool,
    /// The bell, as it was before the last look.
    bell: u32,
}

impl Run<'_> {
    pub fn record(&self, shelf: &mut Shelf) -> Result<Outcome> {
        let exchange: Arc<Shared> = memfd_create("raddle-exchange", MemfdFlags::CLOEXEC)
            .map_err(std::io::Error::from)
            .and_then(|memory| Shared::create(File::from(memory), EXCHANGE_BYTES))
            .map(Arc::new)
            .context("cannot make the memory to share with the program; is there a `ulimit`?")?;
        exchange.noise.store(self.seed, SeqCst);
        let start: Start = Start {
            command: self.plan.command.clone(),
            features: processor::features(),
            seed: self.seed,
        };
        let drain: Drain = (self.folder.new_journal().map_err(anyhow::Error::from))
            .and_then(|file| Drain::new(&exchange, shelf, file, start))
            .with_context(|| format!("cannot write in {}", self.folder.path().display()))?;
        let mut command: Command = Command::new(&self.plan.program);
        command
            .arg0(&self.plan.command[0])
            .args(&self.plan.command[1..])
            .env(options::VARIABLE, &self.plan.options)
            .env(journal::VARIABLE, format!("{}{}", journal::RECORD, exchange.path()));
        let files: Option<[File; 2]> =
            self.capture.map(|it| it.attach(&mut command)).transpose()?;
        let relay: Relay = Relay::start(&exchange, files).context("cannot make pipes")?;
        let family: Family = Family::start(&mut command, &exchange)?;
        Recorder { run: self, exchange: &exchange, drain, relay, family, is_storing: true, bell: 0 }
            .follow()
    }
}

impl Recorder<'_> {
    fn follow(mut self) -> Result<Outcome> {
        let ending: Ending = self.await_program();
        let has_left_children: bool = !self.await_children();
        if has_left_children && signals::received().is_some() {
            self.family.kill();
        } else if has_left_children && self.exchange.processes.load(SeqCst) > 0 {
            self.drain.note("a child outlived the program; the rest of its run is not recorded");
        }
        self.exchange.is_abandoned.store(1, SeqCst);
        self.await_relay();
        self.look();
        let end: End = End { ending, outputs: self.exchange.outputs.load(SeqCst) };
        self.store(|drain, _| drain.end(end));
        ensure!(
            self.drain.size.streams > 0 || !self.is_storing,
            "nothing was recorded: the program {ending} before its runtime started"
        );
        Ok(Outcome { ending, notes: self.drain.notes, is_whole: self.is_storing })
    }

    fn await_program(&mut self) -> Ending {
        let began: Instant = Instant::now();
        let mut signalled: Option<Instant> = None;
        loop {
            self.look();
            match (self.family.ending(), signals::received()) {
                (Some(Ending::Signalled(signal)), Some(it)) if it.signal == signal => {
                    return Ending::Stopped(signal);
                }
                (Some(ending), _) => return ending,
                (None, _) => {}
            }
            if began.elapsed() >= LONG_RUN {
                self.store(|drain, _| drain.shelf.copy_all());
            }
            if let Some(limit) = self.run.plan.timeout.filter(|&limit| began.elapsed() >= limit) {
                return self.kill(Ending::TimedOut(limit));
            }
            if let Some(received) = signals::received() {
                if signalled.is_none() && !received.is_from_keyboard {
                    self.family.signal(received.signal);
                }
                if signalled.get_or_insert_with(Instant::now).elapsed() >= GRACE {
                    return self.kill(Ending::Stopped(received.signal));
                }
            }
            self.sleep(LOOK_EVERY);
        }
    }

    fn kill(&mut self, reason: Ending) -> Ending {
        self.family.kill();
        // It may have ended by itself just before.
        self.family.ending().filter(|&it| it != Ending::Signalled(libc::SIGKILL)).unwrap_or(reason)
    }

    /// Whether they all ended in time.
    fn await_children(&mut self) -> bool {
        let began: Instant = Instant::now();
        while !self.family.is_gone() {
            if began.elapsed() >= GRACE {
                return false;
            }
            self.sleep(LOOK_FOR_CHILDREN_EVERY);
            self.look();
        }
        true
    }

    fn await_relay(&mut self) {
        let began: Instant = Instant::now();
        self.relay.finish();
        loop {
            self.look();
            if self.relay.is_done() || (signals::received().is_some() && began.elapsed() >= GRACE) {
                return;
            }
            self.sleep(LOOK_EVERY);
        }
    }

    fn sleep(&self, limit: Duration) {
        exchange::wait(&self.exchange.bell, self.bell, limit);
    }

    fn look(&mut self) {
        self.bell = self.exchange.bell.load(SeqCst);
        if self.exchange.flushes_asked.load(SeqCst) != self.exchange.flushes_done.load(SeqCst) {
            self.relay.wake();
        }
        self.store(|drain, relay| drain.round(relay.prints()));
        if !self.is_storing {
            self.relay.prints().for_each(drop);
        }
        if !self.run.is_quiet {
            self.drain.notes.say();
        }
    }

    fn store(&mut self, step: impl FnOnce(&mut Drain, &Relay) -> Result<()>) {
        if self.is_storing
            && let Err(error) = step(&mut self.drain, &self.relay)
        {
            self.is_storing = false;
            self.exchange.is_abandoned.store(1, SeqCst);
            console::say(format_args!(
                "error: the recording in {} stops here, and the program goes on: {error:#}",
                self.run.folder.path().display()
            ));
        }
    }
}
