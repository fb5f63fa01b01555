//! What a run could not check, and the line that says so at exit.

use super::output;
use crate::platform::file;
use crate::platform::modules::MODULES;
use crate::support::list::List;
use core::sync::atomic::{AtomicU64, Ordering};

#[derive(Clone, Copy)]
pub enum Cause {
    /// An access was unordered with an owned object's stamps.
    Contact,
    /// A thread that nobody joined gave its slot to another.
    ForgottenThread,
    /// libc started a thread for its own purposes, so we know nothing of what came before it.
    UnseenThread,
    /// A signal handler ran while its thread was inside the runtime.
    Reentry,
    /// Foreign code was assumed to order one thread after another.
    Foreign,
    /// A region had read so much that it was validated and ended early.
    LongRegion,
}

const CAUSES: [Cause; 6] = [
    Cause::Contact,
    Cause::ForgottenThread,
    Cause::UnseenThread,
    Cause::Reentry,
    Cause::Foreign,
    Cause::LongRegion,
];

static COUNTS: [AtomicU64; CAUSES.len()] = [const { AtomicU64::new(0) }; CAUSES.len()];

#[cold]
pub fn count(cause: Cause) {
    COUNTS[cause as usize].fetch_add(1, Ordering::SeqCst);
}

pub fn total(cause: Cause) -> u64 {
    COUNTS[cause as usize].load(Ordering::SeqCst)
}

pub fn reset() {
    COUNTS.iter().for_each(|count| count.store(0, Ordering::SeqCst));
}

/// What was missed, in the singular with `@` for the plural's ending, and the remedy.
fn describe(cause: Cause, has_profile: bool) -> (&'static str, &'static str) {
    const CONTACT: &str = "unordered contact@ with hot memory";
    match cause {
        Cause::Contact if has_profile => {
            (CONTACT, "run again to watch that memory, or use --exact")
        }
        Cause::Contact => (CONTACT, "run twice under `raddle run`, or set RADDLE_OPTIONS=exact=1"),
        Cause::ForgottenThread => {
            ("finished thread@ that nobody joined", "join them, or use --exact")
        }
        Cause::UnseenThread => ("start@ of a thread of libc's own", "use pthread_create"),
        Cause::Reentry => ("operation@ in a signal handler", "install it with sigaction"),
        Cause::LongRegion => {
            ("early end@ of a region that had read too much", "set algorithm=fastrcd")
        }
        Cause::Foreign => ("ordering@ assumed of prebuilt code", "build that with Raddle too"),
    }
}

fn name_foreign_modules(line: &mut List<u8>) {
    let mut separator: &str = ": ";
    for (_, path) in MODULES.lock().iter().filter(|(module, _)| module.was_called) {
        let name: &[u8] = file::name_in(path);
        write!(line, "{separator}{}", name.escape_ascii());
        separator = ", ";
    }
}

pub fn announce(may_lock: bool, has_profile: bool) {
    let mut line: List<u8> = List::new();
    for cause in CAUSES.into_iter().filter(|&cause| total(cause) != 0) {
        let (what, remedy): (&str, &str) = describe(cause, has_profile);
        let (head, tail): (&str, &str) = what.split_once('@').unwrap_or((what, ""));
        let plural: &str = if total(cause) == 1 { "" } else { "s" };
        let separator: &str = if line.is_empty() { "" } else { "; " };
        write!(line, "{separator}{} {head}{plural}{tail} went unchecked ({remedy}", total(cause));
        if matches!(cause, Cause::Foreign) && may_lock {
            name_foreign_modules(&mut line);
        }
        line.push(b')');
    }
    if !line.is_empty() {
        output::say(format_args!("{}", core::str::from_utf8(&line).unwrap_or_default()));
    }
}
