//! Follows a replay to its end, and checks that it ends as the recording did.

use std::io;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use raddle_abi::journal::{DIVERGED_STATUS, EXEC_NOTE, Verdict};

use super::printer::Printer;
use super::ready::{RUN_ON, Replay};
use crate::console;
use crate::recording::ending::{Ending, TRUNCATED_STATUS};
use crate::recording::exchange::{self, LOOK_EVERY};
use crate::recording::family::Family;
use crate::recording::signals;

/// How long children may stay silent once the first process has ended, while they have more to print.
const PATIENCE: Duration = Duration::from_secs(30);
/// The same, when they may have nothing more.
const GRACE: Duration = Duration::from_secs(1);
const PAUSE: Duration = Duration::from_millis(2);
const DIVERGED: Ending = Ending::Exited(DIVERGED_STATUS as u8);

/// `with_findings` is another way in which it may end, if it looks for races.
pub fn run(replay: &Replay, with_findings: Option<Ending>) -> Result<Ending> {
    let mut command: Command = Command::new(&replay.launcher.path);
    command.stdin(Stdio::null());
    let prepare = || -> io::Result<()> {
        signals::forbid_core_dumps();
        Ok(())
    };
    // SAFETY: `prepare` makes one system call.
    unsafe { command.pre_exec(prepare) };
    let printer: Printer = Printer::start(replay.folder, &replay.exchange)?;
    let mut family: Family = Family::start(&mut command, &replay.exchange)
        .context("cannot start the replay; TMPDIR must be a place where programs may run")?;
    if await_first(replay, &mut family).is_some() {
        await_children(replay, &mut family);
    } else if has(replay, Verdict::RanOut) {
        thread::sleep(RUN_ON);
    }
    // It may have crashed while it ran on.
    let own: Option<Ending> = family.ending();
    family.kill();
    if !has(replay, Verdict::Diverged) && signals::received().is_none() {
        // All that is left is due, whatever gaps come before it.
        replay.exchange.outputs.store(u32::MAX, SeqCst);
        exchange::wake(&replay.exchange.outputs);
        while !printer.is_done() && signals::received().is_none() {
            thread::sleep(PAUSE);
        }
    }
    Ok(match signals::received() {
        Some(received) => Ending::Stopped(received.signal),
        None => judge(replay, own, with_findings),
    })
}

fn has(replay: &Replay, verdict: Verdict) -> bool {
    replay.exchange.verdict.load(SeqCst) == verdict as u32
}

/// How the first process ended, or `None` if the replay is over while it lives.
fn await_first(replay: &Replay, family: &mut Family) -> Option<Ending> {
    loop {
        let bell: u32 = replay.exchange.bell.load(SeqCst);
        let ending: Option<Ending> = family.ending();
        if ending.is_some() || !has(replay, Verdict::None) || signals::received().is_some() {
            return ending;
        }
        exchange::wait(&replay.exchange.bell, bell, LOOK_EVERY);
    }
}

/// A child whose recording was cut short never ends, so this waits only while there is progress.
fn await_children(replay: &Replay, family: &mut Family) {
    let mut last: (u32, Instant) = (replay.exchange.outputs.load(SeqCst), Instant::now());
    while !family.is_gone() && !has(replay, Verdict::Diverged) && signals::received().is_none() {
        let outputs: u32 = replay.exchange.outputs.load(SeqCst);
        let has_more: bool = replay.contents.end.is_some_and(|end| outputs < end.outputs);
        if outputs != last.0 {
            last = (outputs, Instant::now());
        } else if last.1.elapsed() >= if has_more { PATIENCE } else { GRACE } {
            return;
        }
        thread::sleep(PAUSE);
    }
}

fn judge(replay: &Replay, own: Option<Ending>, with_findings: Option<Ending>) -> Ending {
    let recorded: Option<Ending> = replay.contents.end.map(|end| end.ending);
    let has_exec: bool = replay.contents.notes.lines.iter().any(|line| line == EXEC_NOTE);
    if has(replay, Verdict::Diverged) {
        return DIVERGED;
    }
    if let Some(own) = own.filter(|&own| Some(own) == with_findings) {
        return own;
    }
    match compare(own, recorded, has_exec) {
        Comparison::Same(ending) => ending,
        Comparison::CutShort(ending) => {
            replay.say_why_it_ends();
            ending
        }
        Comparison::Different(recorded) => {
            let own: String = own.map_or("cannot go on".into(), |own| own.to_string());
            console::say(format_args!(
                "error: the replay diverged: it {own}, but the recorded program {recorded}"
            ));
            DIVERGED
        }
    }
}

#[derive(Debug, PartialEq)]
enum Comparison {
    Same(Ending),
    /// Something outside the program ended the recording there.
    CutShort(Ending),
    /// It holds the recording's ending.
    Different(Ending),
}

/// `own` is `None` if the replay ran out of events, and `recorded` if the recording is truncated.
fn compare(own: Option<Ending>, recorded: Option<Ending>, has_exec: bool) -> Comparison {
    match (own, recorded) {
        (None, None) => Comparison::CutShort(Ending::Exited(TRUNCATED_STATUS)),
        (Some(own), None) => Comparison::Same(own),
        (None, Some(recorded @ Ending::Exited(_))) if has_exec => Comparison::Same(recorded),
        (None, Some(recorded @ Ending::Exited(_))) => Comparison::Different(recorded),
        (None, Some(recorded)) => Comparison::CutShort(recorded),
        (Some(Ending::Signalled(own)), Some(Ending::Stopped(signal))) if own == signal => {
            Comparison::CutShort(Ending::Stopped(signal))
        }
        (Some(own), Some(recorded)) if own == recorded => Comparison::Same(own),
        (Some(_), Some(recorded)) => Comparison::Different(recorded),
    }
}

#[cfg(test)]
mod tests {
    use super::Comparison::Different;
    use super::Ending::{Exited, Signalled, Stopped};
    use super::compare;

    #[test]
    fn a_replay_that_ends_in_another_way_has_diverged() {
        for (own, recorded) in [
            (Some(Exited(0)), Exited(1)),
            (Some(Signalled(11)), Exited(0)),
            (Some(Signalled(11)), Stopped(15)),
            (None, Exited(0)),
        ] {
            assert_eq!(compare(own, Some(recorded), false), Different(recorded));
        }
    }
}
