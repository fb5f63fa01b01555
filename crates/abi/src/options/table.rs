//! Every option, with its help and how its value is read.

use super::modes::{Algorithm, Hypotheses, Mode, Policy, Regions};
use super::values::Options;

/// The longest path that an option may hold.
pub const MAX_PATH_BYTES: usize = 4000;

pub(super) const INCLUDE: &str = "include";
pub(super) const INCLUDE_IF_EXISTS: &str = "include_if_exists";

/// One row of [`TABLE`].
pub struct Spec {
    pub name: &'static str,
    /// What a value looks like.
    pub expects: &'static str,
    pub help: &'static str,
    pub(super) set: for<'a> fn(&mut Options<'a>, &'a [u8]) -> Option<()>,
}

/// Every option.
pub const TABLE: &[Spec] = &[
    Spec {
        name: "mode",
        expects: "races, conflicts, sharing, serialize, atomic or tracking",
        help: "What to look for, or to enforce. The default is races, or atomic for a program with atomic blocks. All but races and conflicts need a `--control` build. Tracking only measures what ownership costs.",
        set: |options, value| word(value, Mode::named).map(|mode| options.mode = Some(mode)),
    },
    Spec {
        name: "policy",
        expects: "hybrid, optimistic, pessimistic or relaxed",
        help: "How a `--control` build hands objects between threads, when it records and in the modes that need that build. The default is hybrid.",
        set: |options, value| word(value, Policy::named).map(|it| options.policy = Some(it)),
    },
    Spec {
        name: "hypotheses",
        expects: "profile, aggressive, conservative or off",
        help: "What mode atomic first guesses about the data that blocks use. The default is profile, which is aggressive where the last run learnt nothing.",
        set: |options, value| {
            word(value, Hypotheses::named).map(|it| options.hypotheses = Some(it))
        },
    },
    Spec {
        name: "print_hypotheses",
        expects: "0 or 1",
        help: "Tell of each change of hypothesis, and count them at exit.",
        set: |options, value| switch(value).map(|on| options.print_hypotheses = on),
    },
    Spec {
        name: "algorithm",
        expects: "valor or fastrcd",
        help: "How to find conflicts. Valor, the default, is faster; FastRCD stops before the second access.",
        set: |options, value| word(value, Algorithm::named).map(|it| options.algorithm = Some(it)),
    },
    Spec {
        name: "regions",
        expects: "release-free or sync-free",
        help: "Whether a region ends at a release, as by default, or at any synchronisation.",
        set: |options, value| word(value, Regions::named).map(|it| options.regions = Some(it)),
    },
    Spec {
        name: "reports_per_minute",
        expects: "a number from 1",
        help: "The most conflicts to report in a minute when a run goes on. The default is 10.",
        set: |options, value| {
            word(value, |text| text.parse().ok().filter(|&count: &u32| count != 0))
                .map(|count| options.reports_per_minute = Some(count))
        },
    },
    Spec {
        name: "exact",
        expects: "0 or 1",
        help: "Check every access to the byte, leaving nothing to the ownership filter.",
        set: |options, value| switch(value).map(|on| options.exact = on),
    },
    Spec {
        name: "exitcode",
        expects: "0 to 255",
        help: "The exit status of a run with findings. The default is 66; 0 keeps the program's own.",
        set: |options, value| status(value).map(|code| options.exit_code = code),
    },
    Spec {
        name: "halt_on_error",
        expects: "0 or 1",
        help: "Stop at the first finding. By default only a conflict stops a run; with 0 it goes on.",
        set: |options, value| switch(value).map(|on| options.halt_on_error = Some(on)),
    },
    Spec {
        name: "abort_on_error",
        expects: "0 or 1",
        help: "End a run with findings by SIGABRT rather than by `exitcode`.",
        set: |options, value| switch(value).map(|on| options.abort_on_error = on),
    },
    Spec {
        name: "suppressions",
        expects: "a path",
        help: "A file of findings to leave out, in ThreadSanitizer's format.",
        set: |options, value| path(value).map(|path| options.suppressions = path),
    },
    Spec {
        name: "print_suppressions",
        expects: "0 or 1",
        help: "List at exit the suppressions that matched.",
        set: |options, value| switch(value).map(|on| options.print_suppressions = on),
    },
    Spec {
        name: "log_path",
        expects: "a path",
        help: "Write reports to PATH.PID, or to `stdout` or `stderr`.",
        set: |options, value| path(value).map(|path| options.log_path = path),
    },
    Spec {
        name: "findings_dir",
        expects: "a path",
        help: "A folder in which to keep findings for `raddle report`.",
        set: |options, value| path(value).map(|path| options.findings_dir = path),
    },
    Spec {
        name: "report_bugs",
        expects: "0 or 1",
        help: "Report findings at all. On by default.",
        set: |options, value| switch(value).map(|on| options.report_bugs = on),
    },
    Spec {
        name: "report_mutex_bugs",
        expects: "0 or 1",
        help: "Report the misuse of locks. On by default.",
        set: |options, value| switch(value).map(|on| options.report_mutex_bugs = on),
    },
    Spec {
        name: "report_destroy_locked",
        expects: "0 or 1",
        help: "Report the destruction of a held lock. On by default.",
        set: |options, value| switch(value).map(|on| options.report_destroy_locked = on),
    },
    Spec {
        name: "detect_deadlocks",
        expects: "0 or 1",
        help: "Report locks that are taken in opposite orders. On by default.",
        set: |options, value| switch(value).map(|on| options.detect_deadlocks = on),
    },
    Spec {
        name: "report_thread_leaks",
        expects: "0 or 1",
        help: "Report threads that ended and were never joined. On by default.",
        set: |options, value| switch(value).map(|on| options.report_thread_leaks = on),
    },
    Spec {
        name: "report_signal_unsafe",
        expects: "0 or 1",
        help: "Report signal handlers that use the heap or change errno. On by default.",
        set: |options, value| switch(value).map(|on| options.report_signal_unsafe = on),
    },
    Spec {
        name: "profile",
        expects: "a path",
        help: "The file that remembers what to watch in the next run.",
        set: |options, value| path(value).map(|path| options.profile = path),
    },
    Spec {
        name: "profile_dir",
        expects: "a path",
        help: "A folder with one profile for each program. `profile` overrides it.",
        set: |options, value| path(value).map(|path| options.profile_dir = path),
    },
    Spec {
        name: "reporter",
        expects: "a path",
        help: "The `raddle` command that prints reports. The default is the one that linked the program, then the one on PATH.",
        set: |options, value| path(value).map(|path| options.reporter = path),
    },
    Spec {
        name: INCLUDE,
        expects: "a path",
        help: "Read more options from a file.",
        set: |_, value| path(value).map(drop),
    },
    Spec {
        name: INCLUDE_IF_EXISTS,
        expects: "a path",
        help: "As `include`, but the file may be missing.",
        set: |_, value| path(value).map(drop),
    },
];

fn switch(value: &[u8]) -> Option<bool> {
    match value {
        b"" | b"1" | b"true" | b"yes" => Some(true),
        b"0" | b"false" | b"no" => Some(false),
        _ => None,
    }
}

fn word<T>(value: &[u8], parse: impl FnOnce(&str) -> Option<T>) -> Option<T> {
    parse(core::str::from_utf8(value).ok()?)
}

fn status(value: &[u8]) -> Option<i32> {
    let code: u8 = core::str::from_utf8(value).ok()?.parse().ok()?;
    Some(code.into())
}

fn path(value: &[u8]) -> Option<&[u8]> {
    (value.len() <= MAX_PATH_BYTES).then_some(value)
}
