//! Where reports and findings go.
//!
//! A log is opened for each report, so that the program cannot close it and a clean run leaves none.

use crate::platform::file::{File, Path};
use crate::platform::system::{self, Errno, Fd};
use crate::platform::tsan;
use crate::platform::{program, spawn};
use crate::run;
use crate::support::list::List;
use crate::support::message;
use crate::support::plain::Plain;
use core::fmt;
use core::sync::atomic::AtomicU64;
use raddle_abi::finding::{Answer, RENDER_COMMAND};
use raddle_abi::text::Shown;

static STARTED: AtomicU64 = AtomicU64::new(0);

/// Comes at the start of each process, while it has one thread.
pub fn begin() {
    STARTED.set(program::microseconds_since_1970());
}

pub fn started() -> u64 {
    STARTED.get()
}

/// Process ids repeat across containers, so the name has the time too.
pub fn findings_file() -> Option<List<u8>> {
    let folder: &[u8] = Some(run::options().findings_dir).filter(|it| !it.is_empty())?;
    let mut path: List<u8> = List::new();
    path.extend(folder);
    write!(path, "/raddle-{}-{}.jsonl", system::process_id(), started());
    Some(path)
}

fn is_standard_error(log_path: &[u8]) -> bool {
    matches!(log_path, b"" | b"stderr")
}

/// Whether `log_path` names files rather than a stream.
pub fn is_file_prefix(log_path: &[u8]) -> bool {
    !is_standard_error(log_path) && log_path != b"stdout"
}

/// Adds to the log, or to standard error if that fails.
pub fn write(text: &[u8]) {
    let prefix: &[u8] = run::options().log_path;
    if let Some(chosen) = tsan::destination::descriptor() {
        let _ = chosen.write_all(text);
        return;
    }
    if !is_file_prefix(prefix) {
        // There is nowhere to complain to if the stream is closed.
        let _ = if is_standard_error(prefix) { Fd::STDERR } else { Fd::STDOUT }.write_all(text);
        return;
    }
    let mut suffix: List<u8> = List::new();
    write!(suffix, ".{}", system::process_id());
    let path: Path = Path::new(&[prefix, &suffix]);
    path.parent().make_folders();
    if let Err(Errno(errno)) = File::append(&path).and_then(|log| log.0.write_all(text)) {
        message::say(format_args!("cannot write {} (errno {errno})", Shown(path.bytes())));
        let _ = Fd::STDERR.write_all(text);
    }
}

/// As [`message::say`], in the log.
pub fn say(message: fmt::Arguments<'_>) {
    let mut line: List<u8> = List::new();
    writeln!(line, "raddle: {message}");
    write(&line);
}

/// Has the reporter print a report, and returns its answer if it gave one.
pub fn ask_reporter(request: &[u8]) -> Option<Answer> {
    let ask = |errors: Fd| -> Option<Answer> {
        let reporter: &[u8] = run::options().reporter;
        Answer::parse(&spawn::ask_reporter(reporter, RENDER_COMMAND, request, errors).ok()?)
    };
    // On a terminal it can use colours.
    if is_standard_error(run::options().log_path) && tsan::destination::descriptor().is_none() {
        return ask(Fd::STDERR);
    }
    let draft: File = File::in_memory().ok()?;
    let answer: Option<Answer> = ask(draft.0);
    let report: List<u8> = draft.0.rewind().and_then(|()| draft.0.read_up_to(usize::MAX)).ok()?;
    if !report.is_empty() {
        write(&report);
    }
    answer
}
