//! The phrases of a text report. Whatever came from the program passes through `printable` here.

use std::path::{Path, PathBuf};

use super::printable;
use crate::model::{
    Access, AccessKind, Code, Entry, Extent, Frame, Lock, Object, ObjectKind, Race, Stack, Symbol,
    ThreadId,
};

/// The most frames shown of one stack.
const MAX_FRAMES: usize = 1000;

pub fn bytes(count: u64) -> String {
    format!("{count} byte{}", if count == 1 { "" } else { "s" })
}

pub fn thread(race: &Race, id: ThreadId) -> String {
    if id == ThreadId::MAIN {
        return "the main thread".to_owned();
    }
    match race.threads.iter().find(|thread| thread.id == id).and_then(|it| it.name.as_ref()) {
        Some(name) => format!("thread {} `{}`", id.0, printable(name)),
        None => format!("thread {}", id.0),
    }
}

pub fn kind(access: &Access) -> &'static str {
    match (access.kind, access.atomic) {
        (AccessKind::Read, false) => "read",
        (AccessKind::Read, true) => "atomic read",
        (AccessKind::Write, false) => "write",
        (AccessKind::Write, true) => "atomic write",
        (AccessKind::Allocate, _) => "allocation",
        (AccessKind::Free, _) => "free",
    }
}

pub fn access(race: &Race, access: &Access) -> String {
    let by: String = thread(race, access.thread);
    match access.kind {
        AccessKind::Read | AccessKind::Write => {
            format!("{} of {} by {by}", kind(access), bytes(access.size))
        }
        // These touch the whole block, whose size the headline gives.
        AccessKind::Allocate | AccessKind::Free => format!("{} by {by}", kind(access)),
    }
}

pub fn object(object: &Object) -> String {
    let sized = |noun: &str| -> String {
        object.extent.map_or(noun.to_owned(), |it| format!("{noun} of {}", bytes(it.size)))
    };
    match (object.kind, object.name.as_deref().map(printable)) {
        (ObjectKind::Global, Some(name)) => format!("global `{name}`"),
        (ObjectKind::Global, None) => sized("a global"),
        (ObjectKind::Stack, Some(name)) => format!("local `{name}`"),
        (ObjectKind::Stack, None) => "a local variable".to_owned(),
        (ObjectKind::Heap, _) => sized("a heap block"),
        (ObjectKind::ThreadLocal, _) => "a thread-local variable".to_owned(),
        (ObjectKind::Mapping, _) => sized("a memory mapping"),
        (ObjectKind::Unknown, _) => format!("memory at {:#x}", object.address),
    }
}

/// Where in the object the accesses met.
pub fn position(race: &Race) -> String {
    let Object { address, extent, .. } = race.object;
    let within: String = extent.map_or(String::new(), |Extent { offset, size }| {
        format!(", at offset {offset} of {}", bytes(size))
    });
    format!("the accesses meet at {address:#x} in process {}{within}", race.pid)
}

pub fn lock(lock: &Lock) -> String {
    let name: String = match (&lock.variable, lock.address) {
        (Some(Symbol { name, extent: Extent { offset: 0, .. } }), _) => {
            format!("lock `{}`", printable(name))
        }
        (Some(Symbol { name, extent }), _) => {
            format!("the lock at offset {} of `{}`", extent.offset, printable(name))
        }
        (None, Some(address)) => format!("the lock at {address:#x}"),
        (None, None) => "a lock".to_owned(),
    };
    let mode: &str = if lock.shared { " for reading" } else { "" };
    match lock.taken.site() {
        Some(site) => format!("{name}{mode}, taken at {}", place(site)),
        None => format!("{name}{mode}"),
    }
}

/// A path, from the current folder if it lies below it.
pub fn path(path: &Path) -> String {
    // From the root, a relative path is no shorter and only looks wrong.
    let here: Option<PathBuf> = std::env::current_dir().ok().filter(|it| it.parent().is_some());
    let short: &Path = here.and_then(|here| path.strip_prefix(here).ok()).unwrap_or(path);
    printable(&short.to_string_lossy())
}

/// `file:line`, or the best that is known.
pub fn place(frame: &Frame) -> String {
    match (&frame.file, frame.line, &frame.code.symbol) {
        (Some(file), Some(line), _) => format!("{}:{line}", path(file)),
        (Some(file), None, _) => format!("{} ({})", path(file), code(&frame.code)),
        (None, _, Some(Symbol { name, extent })) => {
            format!("{}+{:#x} ({})", printable(name), extent.offset, code(&frame.code))
        }
        (None, _, None) => code(&frame.code),
    }
}

fn code(code: &Code) -> String {
    match &code.module {
        Some(module) => format!("{}+{:#x}", path(module), code.address),
        None => format!("{:#x}", code.address),
    }
}

/// One numbered line for each frame.
pub fn stack(stack: &Stack) -> String {
    let shown: &[Entry] = &stack.0[..stack.0.len().min(MAX_FRAMES)];
    let width: usize = shown.len().saturating_sub(1).to_string().len();
    let mut lines: Vec<String> = (shown.iter().enumerate())
        .map(|(number, entry)| match entry {
            Entry::Frame(it) => format!("{number:>width$}: {}", frame(it)),
            Entry::Folded => format!("{number:>width$}: (recursive calls)"),
        })
        .collect();
    if shown.len() < stack.0.len() {
        lines.push(format!("and {} more frames", stack.0.len() - shown.len()));
    }
    lines.join("\n")
}

fn frame(frame: &Frame) -> String {
    let inlined: &str = if frame.inlined { " (inlined)" } else { "" };
    match (&frame.function, &frame.file) {
        (Some(function), Some(_)) => {
            format!("{} at {}{inlined}", printable(function), place(frame))
        }
        _ => format!("{}{inlined}", place(frame)),
    }
}
