//! Keeps refuted contexts and hypotheses from run to run, in the format of [`raddle_abi::profile`].
//!
//! A contact with a large object as a whole says nothing of where a race may be. The next run splits
//! such objects and watches every chunk, which shows the seams; later runs watch those alone.

use super::context::{Belief, Context, ContextId};
use crate::finding::unchecked::{self, Cause};
use crate::platform::file::{self, File, Path};
use crate::platform::modules;
use crate::platform::system::{self, Errno};
use crate::support::list::List;
use crate::support::message;
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::support::spin::{Guard, Spin};
use crate::{control, hypotheses};
use raddle_abi::options::{Mode, Options};
use raddle_abi::profile::{self, Line, MAX_BYTES, Problem};

static PATH: Spin<Option<Path>> = Spin::new(None);

fn choose_path(options: &Options<'_>) -> Option<Path> {
    if !options.profile.is_empty() {
        return Some(Path::absolute(options.profile));
    }
    let program: Path = (!options.profile_dir.is_empty()).then(Path::of_executable)??;
    let hash: u64 = program
        .bytes()
        .iter()
        .fold(0, |hash, &byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3));
    let name: &[u8] = file::name_in(program.bytes());
    let mut path: List<u8> = List::new();
    [options.profile_dir, b"/", &name[..name.len().min(100)]].iter().for_each(|it| path.extend(it));
    // A run that looks for conflicts finds fewer seams, and must not replace those of one that did not.
    let mode: &str = match options.mode() {
        Mode::Races => "",
        Mode::Atomic => "-atomic",
        _ => "-conflicts",
    };
    write!(path, "-{hash:016x}{mode}.profile");
    Some(Path::absolute(&path))
}

fn warn(path: &Path, trouble: core::fmt::Arguments<'_>) {
    message::say(format_args!("warning: the profile {} {trouble}", path.bytes().escape_ascii()));
}

pub fn load(options: &Options<'_>) {
    // An exact run has no use for a profile, and learns nothing for one.
    let is_useful: bool = if control::is_on() { hypotheses::is_on() } else { !options.exact };
    *PATH.lock() = choose_path(options).filter(|_| is_useful).filter(absorb);
    hypotheses::start_from_profile();
}

/// Adds the file's contexts to ours. Returns whether the path may be written.
fn absorb(path: &Path) -> bool {
    let text: Result<Option<List<u8>>, Errno> = File::open(path).and_then(|file| {
        file.0.status()?.is_regular().then(|| file.0.read_up_to(MAX_BYTES)).transpose()
    });
    match text {
        Ok(Some(mut text)) => profile::read(&mut text, modules::program_identity(), apply)
            .map_or_else(|problem| set_aside(path, problem), |()| true),
        Err(Errno::NO_ENTRY) => true,
        Ok(None) => {
            warn(path, format_args!("is not a regular file, so this run keeps none"));
            false
        }
        Err(errno) => {
            warn(path, format_args!("cannot be read (errno {}), so this run keeps none", errno.0));
            false
        }
    }
}

fn set_aside(path: &Path, problem: Problem) -> bool {
    match path.rename(&Path::new(&[path.bytes(), b".old"])) {
        // Another process may have been first.
        Ok(()) | Err(Errno::NO_ENTRY) => {
            warn(path, format_args!("{problem}; it was set aside with the suffix .old"));
            true
        }
        Err(errno) => {
            warn(path, format_args!("{problem}, and cannot be set aside (errno {})", errno.0));
            false
        }
    }
}

fn apply(line: Line) {
    let context: &Context = ContextId::by_key(line.key()).context();
    let is_news: bool = !matches!(line, Line::Guess { .. }) && context.lower_to(Belief::Refuted);
    match line {
        Line::Watch { .. } => {}
        Line::Guess { hypotheses, .. } => {
            context.units.iter().zip(hypotheses).for_each(|(unit, number)| unit.remember(number))
        }
        Line::Seam { start, end, .. } => {
            context.watch(Span { start: start as usize, end: end as usize })
        }
        // This run has surveyed the context only if it knew of it from the start.
        Line::Survey { .. } if is_news || context.was_suspect() => context.set_was_suspect(),
        Line::Survey { .. } => context.suspect_now.set(true),
    }
}

/// Returns whether the next run will know of this one's contacts.
pub fn save() -> bool {
    let has_news: bool = unchecked::total(Cause::Contact) != 0 || Context::all().any(was_surveyed);
    if has_news { rewrite() } else { PATH.lock().is_some() }
}

fn was_surveyed(context: &Context) -> bool {
    context.was_suspect() && context.was_split.get()
}

/// Adds what this run has learnt to the file. Returns whether it could.
pub fn rewrite() -> bool {
    let path: Guard<'_, Option<Path>> = PATH.lock();
    let Some(path) = path.as_ref() else { return false };
    // Processes that share the profile, such as tests that run in parallel, take turns.
    path.parent().make_folders();
    let _turn: Option<File> = File::open(&path.parent()).ok().inspect(File::lock);
    if !absorb(path) {
        return false;
    }
    let mut text: List<u8> = List::new();
    let mut lines: List<Line> = List::new();
    for context in Context::all().filter(|context| context.belief() == Belief::Refuted) {
        let key: u64 = context.key();
        let needs_survey: bool =
            context.suspect_now.get() || context.was_suspect() && !was_surveyed(context);
        lines.push(if needs_survey { Line::Survey { key } } else { Line::Watch { key } });
        for range in context.ranges().iter() {
            lines.push(Line::Seam { key, start: range.start as u64, end: range.end as u64 });
        }
    }
    for context in Context::all() {
        let hypotheses: [u8; 2] = hypotheses::bequest(context);
        if hypotheses != [0; 2] {
            lines.push(Line::Guess { key: context.key(), hypotheses });
        }
    }
    let _ = profile::write(&mut text, modules::program_identity(), &lines);
    let saved: Result<(), Errno> = replace(path, &text);
    saved
        .inspect_err(|errno| warn(path, format_args!("cannot be written (errno {})", errno.0)))
        .is_ok()
}

fn replace(path: &Path, text: &[u8]) -> Result<(), Errno> {
    let mut suffix: List<u8> = List::new();
    write!(suffix, ".{}.tmp", system::process_id());
    let draft: Path = Path::new(&[path.bytes(), &suffix]);
    draft.remove();
    let written: Result<(), Errno> = File::create_new(&draft)?.0.write_all(text);
    written.and_then(|()| draft.rename(path)).inspect_err(|_| draft.remove())
}
