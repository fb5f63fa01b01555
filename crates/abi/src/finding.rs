//! How the runtime hands a finding to the reporter.
//!
//! The runtime runs `raddle render` with one JSON object on standard input. The reporter prints the
//! report on standard error, unless its key is among `seen` or it is suppressed, and writes an
//! [`Answer`] on standard output.
//!
//! ```text
//! { "version": 1, "kind": KIND, "pid": 12,
//!   "started":  N,                       when the process began, in microseconds since 1970
//!   "events":   [EVENT],                 as each kind describes
//!   "object":   { "kind": "heap" | "global" | "stack" | "thread-local" | "mapping" | "unknown",
//!                 "address": N, "size": N,
//!                 "thread": ID,          who allocated it, or whose stack it is on; may be null
//!                 "stack": STACK,        where it was allocated or declared; may be empty
//!                 "module": N },         the start of the module whose thread-locals it is, or zero
//!   "signal":   N,
//!   "threads":  [{ "id": ID, "name": "", "parent": ID or null, "stack": STACK }],
//!   "modules":  [{ "path": "", "bias": N, "start": N, "end": N }],      the program first
//!   "suppressions": "",                  one rule on each line
//!   "store":    [BYTE],                  the file to append the finding to
//!   "seen":     [KEY] }
//!
//! EVENT = { "kind": ACTION, "atomic": false,
//!           "address": N, "size": N, "thread": ID, "stack": STACK,
//!           "locks": [{ "address": N, "shared": false, "stack": STACK }] }
//! ```
//!
//! `started`, `object`, `signal`, `suppressions` and `store` may be absent.
//!
//! A `STACK` lists return addresses, innermost first; a zero stands for recursive frames that were
//! folded away. Locks come newest first. A lock's stack is where it was taken; its address is zero if
//! the runtime no longer knows which lock it was. Thread 0 is the main thread. An earlier access's
//! address and size cover its part of one aligned 8-byte word. A module's `bias` is added to its
//! file's addresses.

use core::fmt;

use crate::suppression::Type;

/// The format's version.
pub const VERSION: u32 = 1;
/// The `raddle` subcommand that renders one finding.
pub const RENDER_COMMAND: &str = "render";
/// The exit status of a run with findings.
pub const EXIT_STATUS: i32 = 66;

named! {
    /// What was found, and so what the events are.
    pub enum Kind {
        /// The later access, and the earlier one.
        Race = "race",
        /// The access, and the `free` that happens before it.
        UseAfterFree = "use-after-free",
        /// The unlock.
        UnlockOfUnlocked = "unlock-of-unlocked",
        /// The unlock.
        UnlockByOther = "unlock-by-other",
        /// The second lock, and the first.
        DoubleLock = "double-lock",
        /// The destruction, and the lock if the same thread took it.
        DestroyLocked = "destroy-locked",
        /// For each step round the cycle, the lock that is asked for and then the one that is held.
        LockOrder = "lock-order",
        /// The creation, given as an event of the thread that was created.
        ThreadLeak = "thread-leak",
        /// The allocation or `free`.
        SignalUnsafe = "signal-unsafe",
        /// The handler.
        SignalErrno = "signal-errno",
        /// The call of `__tsan_check_no_mutexes_held`, and the newest lock.
        LockHeld = "lock-held",
    }
}

impl Kind {
    /// What people call it.
    pub fn title(self) -> &'static str {
        match self {
            Kind::Race => "data race",
            Kind::UseAfterFree => "use after free",
            Kind::UnlockOfUnlocked => "unlock of an unlocked mutex",
            Kind::UnlockByOther => "unlock of another thread's mutex",
            Kind::DoubleLock => "double lock of a mutex",
            Kind::DestroyLocked => "destruction of a locked mutex",
            Kind::LockOrder => "lock-order inversion",
            Kind::ThreadLeak => "thread leak",
            Kind::SignalUnsafe => "unsafe call in a signal handler",
            Kind::SignalErrno => "errno changed by a signal handler",
            Kind::LockHeld => "lock held where none is expected",
        }
    }

    /// The type of the rules that suppress it.
    pub fn suppressed_by(self) -> Type {
        match self {
            Kind::Race | Kind::UseAfterFree => Type::Race,
            Kind::UnlockOfUnlocked | Kind::UnlockByOther => Type::Mutex,
            Kind::DoubleLock | Kind::DestroyLocked | Kind::LockHeld => Type::Mutex,
            Kind::LockOrder => Type::Deadlock,
            Kind::ThreadLeak => Type::Thread,
            Kind::SignalUnsafe | Kind::SignalErrno => Type::Signal,
        }
    }
}

named! {
    /// What a thread did in an event.
    pub enum Action {
        Read = "read",
        Write = "write",
        Allocate = "allocate",
        Free = "free",
        Lock = "lock",
        ReadLock = "read-lock",
        Unlock = "unlock",
        Destroy = "destroy",
        Create = "create",
        Handle = "handle",
        Expect = "expect",
    }
}

named! {
    /// What decided a key.
    pub enum Scope {
        /// The innermost return addresses alone, so the runtime need not ask about them again.
        Site = "site",
        /// An innermost frame is library code, so under other callers the key may differ.
        Stack = "stack",
    }
}

named! {
    /// Which other findings of the same kind a rule is sure to match as well.
    pub enum Reach {
        /// Those with one of these return addresses anywhere in an event's stack.
        Frame = "frame",
        /// Those with one of them innermost.
        Top = "top",
        /// Those whose first event's address is one of them.
        Variable = "variable",
    }
}

/// The match of a rule, which spares the runtime from asking about findings like this one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Match {
    /// The rule's index among the request's.
    pub rule: usize,
    pub reach: Reach,
    pub start: u64,
    pub size: u64,
}

/// The reporter's one line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    /// The finding was reported, now or before. Its key stands for its kind and source locations.
    Reported {
        key: u64,
        scope: Scope,
    },
    Suppressed(Match),
}

const SUPPRESSED: &str = "suppressed";

impl fmt::Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Answer::Reported { key, scope } => write!(f, "{key} {}", scope.name()),
            Answer::Suppressed(Match { rule, reach, start, size }) => {
                write!(f, "{SUPPRESSED} {rule} {} {start} {size}", reach.name())
            }
        }
    }
}

impl Answer {
    /// No answer is longer.
    pub const MAX_BYTES: usize = 128;

    pub fn parse(line: &[u8]) -> Option<Self> {
        let mut words: core::str::SplitAsciiWhitespace<'_> =
            core::str::from_utf8(line).ok()?.split_ascii_whitespace();
        Some(match words.next()? {
            SUPPRESSED => Answer::Suppressed(Match {
                rule: words.next()?.parse().ok()?,
                reach: Reach::named(words.next()?)?,
                start: words.next()?.parse().ok()?,
                size: words.next()?.parse().ok()?,
            }),
            key => Answer::Reported { key: key.parse().ok()?, scope: Scope::named(words.next()?)? },
        })
    }
}
