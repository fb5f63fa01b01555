//! `--until-failure`: repeats a run under seeded noise, and keeps the first that fails.

use std::hash::{BuildHasher, RandomState};
use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use super::capture::Capture;
use super::failure;
use super::folder::Folder;
use super::run::{Outcome, Plan, Run};
use super::shelf::Shelf;
use crate::console;
use crate::recording::ending::Ending;
use crate::recording::signals;

const PROGRESS_EVERY: Duration = Duration::from_millis(200);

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
            failure::keep(&mut outcome, &mut shelf, folder, &subject);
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
