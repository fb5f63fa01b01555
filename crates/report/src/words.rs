//! The phrases of a report. Whatever came from the program passes through `printable` here.

use std::path::{Path, PathBuf};

use crate::escape::printable;
use crate::model::{
    Action, Code, Entry, Event, Extent, Finding, Frame, Lock, Object, ObjectKind, Stack, Symbol,
    Thread, ThreadId,
};

/// The most frames shown of one stack.
pub const MAX_FRAMES: usize = 1000;

/// Linux's signals from 1 on.
const SIGNALS: &str = "HUP INT QUIT ILL TRAP ABRT BUS FPE KILL USR1 SEGV USR2 PIPE ALRM TERM \
    STKFLT CHLD CONT STOP TSTP TTIN TTOU URG XCPU XFSZ VTALRM PROF WINCH IO PWR SYS";

pub fn count(count: usize, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}

pub fn bytes(count: u64) -> String {
    format!("{count} byte{}", if count == 1 { "" } else { "s" })
}

pub fn signal(number: Option<u32>) -> String {
    let Some(number) = number else { return "a signal".to_owned() };
    let name: Option<&str> = SIGNALS.split(' ').nth((number as usize).wrapping_sub(1));
    name.map_or(format!("signal {number}"), |name| format!("SIG{name}"))
}

pub fn thread(finding: &Finding, id: ThreadId) -> String {
    thread_as(id, finding.threads.iter().find(|thread| thread.id == id))
}

/// A thread, with its name if it is `known` to have one.
pub fn thread_as(id: ThreadId, known: Option<&Thread>) -> String {
    match known.and_then(|thread| thread.name.as_ref()) {
        _ if id == ThreadId::MAIN => "the main thread".to_owned(),
        Some(name) => format!("thread {} `{}`", id.0, printable(name)),
        None => format!("thread {}", id.0),
    }
}

pub fn kind(event: &Event) -> &'static str {
    match (event.kind, event.atomic) {
        (Action::Read, true) => "atomic read",
        (Action::Write, true) => "atomic write",
        (Action::Allocate, _) => "allocation",
        (other, _) => other.name(),
    }
}

pub fn access(finding: &Finding, event: &Event) -> String {
    let by: String = thread(finding, event.thread);
    match event.kind {
        Action::Read | Action::Write => format!("{} of {} by {by}", kind(event), bytes(event.size)),
        // These touch the whole block, whose size the headline gives.
        _ => format!("{} by {by}", kind(event)),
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
        (ObjectKind::ThreadLocal, Some(name)) => format!("thread-local `{name}`"),
        (ObjectKind::ThreadLocal, None) => "a thread-local variable".to_owned(),
        (ObjectKind::Mapping, _) => sized("a memory mapping"),
        (ObjectKind::Unknown, _) => format!("memory at {:#x}", object.address),
    }
}

/// Where in the object, and in which process, the events were.
pub fn position(finding: &Finding, object: &Object) -> String {
    let process: String =
        finding.processes.first().map_or(String::new(), |it| format!(" in process {}", it.pid));
    let within: String = object.extent.map_or(String::new(), |Extent { offset, size }| {
        format!(", at offset {offset} of {}", bytes(size))
    });
    format!("at {:#x}{process}{within}", object.address)
}

fn lock_name(variable: Option<&Symbol>, address: Option<u64>) -> String {
    match (variable, address) {
        (Some(Symbol { name, extent: Extent { offset: 0, .. } }), _) => {
            format!("lock `{}`", printable(name))
        }
        (Some(Symbol { name, extent }), _) => {
            format!("the lock at offset {} of `{}`", extent.offset, printable(name))
        }
        (None, Some(address)) => format!("the lock at {address:#x}"),
        (None, None) => "a lock".to_owned(),
    }
}

pub fn mode(shared: bool) -> &'static str {
    if shared { " for reading" } else { "" }
}

/// The lock that an event acts on.
pub fn target(event: &Event) -> String {
    lock_name(event.variable.as_ref(), Some(event.address))
}

/// A lock that was held, and how.
pub fn held(lock: &Lock) -> String {
    lock_name(lock.variable.as_ref(), lock.address) + mode(lock.shared)
}

pub fn held_since(lock: &Lock) -> String {
    match lock.taken.site() {
        Some(site) => format!("{}, taken at {}", held(lock), place(site)),
        None => held(lock),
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

pub fn frame(frame: &Frame) -> String {
    let inlined: &str = if frame.inlined { " (inlined)" } else { "" };
    match (&frame.function, &frame.file) {
        (Some(function), Some(_)) => {
            format!("{} at {}{inlined}", printable(function), place(frame))
        }
        _ => format!("{}{inlined}", place(frame)),
    }
}
