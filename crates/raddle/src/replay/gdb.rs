//! `raddle replay --gdb`.
//!
//! gdb starts the launcher through [`START_COMMAND`], which resets the exchange and leaves its process id
//! in a file. So `run` starts the replay afresh, and this process knows whom to interrupt.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::atomic::Ordering::SeqCst;
use std::time::Instant;

use anyhow::{Context, Result, bail};
use raddle_abi::journal::{EXCHANGE_FILE, ROOT_FOLDER, Verdict};
use rustix::process::{Pid, Signal, kill_process};

use super::printer::Printer;
use super::ready::{RUN_ON, Replay};
use super::sections::Withheld;
use crate::recording::ending::Ending;
use crate::recording::exchange::{self, LOOK_EVERY, Shared};
use crate::recording::family::{self, Family};
use crate::recording::{signals, unpack};
use crate::{console, process};

pub const START_COMMAND: &str = "start-replay";
const STARTED_FILE: &str = "started";
const SCRIPT_FILE: &str = "gdb-script";
/// A link to the copy of the program. A recorded name never goes into the script.
const PROGRAM_FILE: &str = "program";
/// The runtime calls this empty function before any of the program's code.
const READY_FUNCTION: &str = "__raddle_replay_ready";
/// And this one when the replay has diverged.
const DIVERGED_FUNCTION: &str = "__raddle_replay_diverged";

/// One `run` of the replay.
struct Attempt {
    id: Pid,
    _printer: Printer,
    ran_out: Option<Instant>,
    is_interrupted: bool,
}

/// Returns how gdb ended.
pub(super) fn debug(replay: &Replay, arguments: &[OsString]) -> Result<Ending> {
    let gdb: PathBuf =
        process::find(OsStr::new("gdb")).context("cannot find `gdb` on PATH; install it")?;
    let script: PathBuf = replay.folder.join(SCRIPT_FILE);
    fs::write(&script, script_for(replay)?)?;
    let mut command: Command = Command::new(gdb);
    command.args(["-quiet", "-x"]).arg(script).args(arguments);
    signals::overlook_keyboard();
    let mut family: Family = Family::start(&mut command, &replay.exchange)?;
    let mut attempt: Option<Attempt> = None;
    let ending: Ending = loop {
        let bell: u32 = replay.exchange.bell.load(SeqCst);
        if let Some(ending) =
            family.ending().or(signals::received().map(|it| Ending::Stopped(it.signal)))
        {
            break ending;
        }
        if let Some(id) =
            started(replay.folder).filter(|&id| attempt.as_ref().is_none_or(|it| it.id != id))
        {
            drop(attempt.take());
            let printer: Printer = Printer::start(replay.folder, &replay.exchange)?;
            attempt = Some(Attempt { id, _printer: printer, ran_out: None, is_interrupted: false });
        }
        if let Some(attempt) = &mut attempt {
            attempt.interrupt_if_over(replay, &family);
        }
        exchange::wait(&replay.exchange.bell, bell, LOOK_EVERY);
    };
    family.kill();
    Ok(ending)
}

impl Attempt {
    fn interrupt_if_over(&mut self, replay: &Replay, family: &Family) {
        if !self.is_interrupted
            && replay.exchange.verdict.load(SeqCst) == Verdict::RanOut as u32
            && self.ran_out.get_or_insert_with(Instant::now).elapsed() >= RUN_ON
            && family::parent_of(self.id) == Some(family.first())
        {
            self.is_interrupted = true;
            replay.say_why_it_ends();
            // Unlike SIGINT, it cannot be blocked.
            let _: rustix::io::Result<()> = kill_process(self.id, Signal::STOP);
        }
    }
}

fn started(folder: &Path) -> Option<Pid> {
    let text: String = fs::read_to_string(folder.join(STARTED_FILE)).ok()?;
    Pid::from_raw(text.strip_suffix('\n')?.parse().ok()?)
}

fn script_for(replay: &Replay) -> Result<String> {
    let Some(folder): Option<&str> =
        replay.folder.to_str().filter(|it| !it.contains(['\n', '"', '\\']))
    else {
        bail!("gdb cannot take the path {}; set TMPDIR to a plainer one", replay.folder.display())
    };
    let program: PathBuf = unpack::copy_of(replay.folder, &replay.launcher.program);
    fs::hard_link(program, replay.folder.join(PROGRAM_FILE))
        .context("the recording has no copy of the program")?;
    let wrapper: String =
        [process::own_path()?.as_os_str(), START_COMMAND.as_ref(), folder.as_ref()]
            .map(console::shell_word)
            .join(" ");
    let sysroot: String = format!("set sysroot {folder}/{ROOT_FOLDER}");
    // gdb saw no loader start. Setting the sysroot makes it read the loader's list, and watch it.
    let find_libraries: String = match replay.launcher.withheld {
        Some(Withheld { address, value }) => {
            format!("with language c -- set var *(long *) {address:#x} = {value:#x}\n{sysroot}")
        }
        None => String::new(),
    };
    Ok(format!(
        r#"exec-file "{launcher}"
{sysroot}
symbol-file -o {bias:#x} "{folder}/{PROGRAM_FILE}"
set startup-with-shell on
set exec-wrapper {wrapper}
handle SIGSYS nostop noprint pass
handle SIGSTOP stop print nopass
break {DIVERGED_FUNCTION}
tbreak {READY_FUNCTION}
run
{find_libraries}
define hook-run
tbreak {READY_FUNCTION}
end
define hookpost-run
{find_libraries}
continue
end
define hookpost-start
{find_libraries}
end
echo The replay is stopped before any of the program's code. Use `continue` to go on.\n
"#,
        launcher = replay.launcher.path.display(),
        bias = replay.launcher.bias,
    ))
}

/// Becomes the launcher. The words are the replay's folder and the launcher's path.
pub fn start(words: &[OsString]) -> Result<u8> {
    let [folder, launcher, ..] = words else { bail!("only `raddle replay --gdb` runs this") };
    let folder: &Path = Path::new(folder);
    let file: File = File::options().read(true).write(true).open(folder.join(EXCHANGE_FILE))?;
    let exchange: Shared = Shared::open(file)?;
    for word in [&exchange.verdict, &exchange.outputs, &exchange.output_lock, &exchange.processes] {
        word.store(0, SeqCst);
    }
    fs::write(folder.join(STARTED_FILE), format!("{}\n", std::process::id()))?;
    exchange.ring_bell();
    process::exec(Command::new(launcher).stdin(Stdio::null()))
}
