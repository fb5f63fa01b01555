//! `--until-failure`: repeats a run under seeded noise, and keeps the first that fails.

use std::fs::{File, Metadata};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, IsTerminal, Seek, SeekFrom, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::MetadataExt;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use super::folder::Folder;
use super::run::{Outcome, Plan, Run};
use super::shelf::Shelf;
use crate::console;
use crate::recording::ending::Ending;
use crate::recording::signals;

const PROGRESS_EVERY: Duration = Duration::from_millis(200);

/// A run's standard streams. Its output is held back until the run is known to have failed.
pub struct Capture {
    /// Standard input and its first position, if it is a file that every run can read.
    input: Option<(File, u64)>,
    output: File,
    /// `None` if both streams go to one place, where their order shows.
    error: Option<File>,
}

fn as_file(stream: BorrowedFd) -> io::Result<File> {
    stream.try_clone_to_owned().map(File::from)
}

impl Capture {
    fn new() -> io::Result<Self> {
        let input: File = as_file(io::stdin().as_fd())?;
        let start: Option<u64> =
            input.metadata()?.is_file().then(|| (&input).stream_position()).transpose()?;
        let output: Metadata = as_file(io::stdout().as_fd())?.metadata()?;
        let error: Metadata = as_file(io::stderr().as_fd())?.metadata()?;
        let are_apart: bool = (output.dev(), output.ino()) != (error.dev(), error.ino());
        Ok(Self {
            input: start.map(|start| (input, start)),
            output: tempfile::tempfile()?,
            error: are_apart.then(tempfile::tempfile).transpose()?,
        })
    }

    /// Readies the streams for a new run, and returns its output and error.
    pub fn attach(&self, command: &mut Command) -> io::Result<[File; 2]> {
        let files: [&File; 2] = [&self.output, self.error.as_ref().unwrap_or(&self.output)];
        for mut file in files {
            file.set_len(0).and_then(|()| file.rewind())?;
        }
        let input: Stdio = match &self.input {
            Some((file, start)) => {
                (&*file).seek(SeekFrom::Start(*start)).and_then(|_| file.try_clone())?.into()
            }
            None => Stdio::null(),
        };
        command.stdin(input).stdout(files[0].try_clone()?).stderr(files[1].try_clone()?);
        Ok([files[0].try_clone()?, files[1].try_clone()?])
    }

    fn show(&self) {
        // A reader that has gone is no reason to lose the recording.
        let _: io::Result<()> = show(&self.output, io::stdout());
        let _: Option<io::Result<()>> = self.error.as_ref().map(|file| show(file, io::stderr()));
    }
}

fn show(mut file: &File, mut stream: impl Write) -> io::Result<()> {
    file.rewind()?;
    io::copy(&mut file, &mut stream)?;
    stream.flush()
}

/// A line on a terminal that counts the runs.
struct Progress(Option<Instant>);

impl Progress {
    fn show(&mut self, passed: u64) {
        if self.0.is_none_or(|last| last.elapsed() >= PROGRESS_EVERY) && io::stderr().is_terminal()
        {
            self.0 = Some(Instant::now());
            let _: io::Result<()> = write!(io::stderr(), "\rraddle: runs that passed: {passed}");
        }
    }

    fn wipe(&mut self) {
        if self.0.take().is_some() {
            let _: io::Result<()> = write!(io::stderr(), "\r\x1b[K");
        }
    }
}

/// Returns how the failed run ended, or success if none failed.
pub fn hunt(plan: &Plan, folder: Folder, seed: Option<u64>, runs: Option<u64>) -> Result<Ending> {
    let capture: Capture = Capture::new().context("cannot make files for the program's output")?;
    let mut shelf: Shelf = Shelf::new(folder.path(), true);
    let mut progress: Progress = Progress(None);
    let first: u64 = seed.unwrap_or_else(|| RandomState::new().hash_one(0) % 1_000_000_000 + 1);
    let mut seed: u64 = first;
    let mut passed: u64 = 0;
    let mut ending: Ending = Ending::Exited(0);
    while runs.is_none_or(|runs| passed < runs) {
        progress.show(passed);
        shelf.clear();
        let run: Run = Run { plan, folder: &folder, seed, capture: Some(&capture), is_quiet: true };
        let outcome: Result<Outcome> = run.record(&mut shelf);
        // A run that the user cut short has not failed.
        if let Some(received) = signals::received() {
            ending = Ending::Stopped(received.signal);
            break;
        }
        if !outcome.as_ref().is_ok_and(|it| it.ending.is_success() && it.is_whole) {
            progress.wipe();
            capture.show();
            let mut outcome: Outcome = outcome?;
            ensure!(!outcome.ending.is_success(), "the hunt ends, since runs cannot be kept");
            let subject: String = format!("run {}, with seed {seed},", passed + 1);
            super::keep_failure(&mut outcome, &mut shelf, folder, &subject);
            return Ok(outcome.ending);
        }
        passed += 1;
        // Zero means no noise.
        seed = seed.wrapping_add(1).max(1);
    }
    progress.wipe();
    let plural: &str = if passed == 1 { "" } else { "s" };
    console::say(format_args!(
        "no failure in {passed} run{plural}, from seed {first}; nothing is kept"
    ));
    Ok(ending)
}
