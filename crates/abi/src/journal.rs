//! How a recorded or replayed program talks to the `raddle` that started it.
//!
//! A run is a set of byte *streams*. The runtime gives them their meaning, and `raddle` stores them.
//! While recording, each passes through a ring in a file that both map, the *exchange*, so a crash
//! loses nothing. For a replay, `raddle` unpacks each into a file of one folder, beside a new exchange.

use core::sync::atomic::{AtomicU32, AtomicU64};

/// The variable that starts a recording: [`RECORD`] and the exchange's path. A replay starts from
/// [`crate::image`] instead.
pub const VARIABLE: &str = "RADDLE_JOURNAL";
pub const RECORD: &str = "record:";
/// The exchange's name in a replay's folder.
pub const EXCHANGE_FILE: &str = "exchange";

/// How many streams may be open at once.
pub const RINGS: usize = 8192;
pub const RING_BYTES: usize = 256 << 10;
/// Where the first ring's bytes start. The [`Exchange`] comes before.
pub const FIRST_RING: usize = 2 << 20;
pub const EXCHANGE_BYTES: usize = FIRST_RING + RINGS * RING_BYTES;

named! {
    /// What a stream holds.
    pub enum Kind {
        Image = "image",
        Inputs = "inputs",
        Dependences = "dependences",
        Notes = "notes",
        Modules = "modules",
        Output = "output",
    }
}

/// A stream's identity.
///
/// | Kind | One for each | Holds |
/// |---|---|---|
/// | `Image` | Run | The process's memory before any of the program ran |
/// | `Inputs` | Thread | System calls, signals, and turns in libraries |
/// | `Dependences` | Thread of the tracker | Edges between accesses |
/// | `Notes` | Process | Lines of text that name what may not replay faithfully |
/// | `Modules` | Process | The absolute path of each file of code, with a zero after it |
/// | `Output` | Run | What programs that were started with `exec` printed; `raddle` writes it |
///
/// It displays as its file's name in a replay's folder. That file has the stream's last
/// [`Ring::mark`] in eight bytes, lowest first, and then the stream. The copy of a module stands under
/// [`ROOT_FOLDER`], by its path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StreamName {
    /// The first process is 0, and a child of `fork` takes the next of [`Exchange::processes`].
    pub process: u32,
    pub kind: Kind,
    pub number: u32,
}

impl core::fmt::Display for StreamName {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        write!(f, "{}.{}.{}", self.process, self.kind.name(), self.number)
    }
}

pub const ROOT_FOLDER: &str = "root";

/// The start of the exchange. It begins as zeroes.
#[repr(C)]
pub struct Exchange {
    /// `raddle`'s process id.
    pub keeper: AtomicU32,
    /// A futex. Whoever wants `raddle` to look at once adds one and wakes it.
    pub bell: AtomicU32,
    /// Set by `raddle` when it can store no more. Writers then drop their bytes.
    pub is_abandoned: AtomicU32,
    /// One more than the highest ring that was ever taken.
    pub rings_used: AtomicU32,
    /// How many children have been forked.
    pub processes: AtomicU32,
    /// A [`Verdict`], set by a replay.
    pub verdict: AtomicU32,
    /// If not zero, the seed of the scheduling noise to record under.
    pub noise: AtomicU64,
    /// A lock, 0 or 1, that is held around each write to the run's standard output or error.
    pub output_lock: AtomicU32,
    /// A futex: how many such writes there have been. A replay makes each when its number is reached.
    pub outputs: AtomicU32,
    /// `raddle`'s descriptors of two pipes that stand in for standard output and error after `exec`.
    pub pipes: [AtomicU32; 2],
    /// A process that has started a program raises this before it prints or ends, and rings the bell.
    pub flushes_asked: AtomicU32,
    /// A futex. `raddle` reads `flushes_asked`, empties the pipes, and stores that value here.
    pub flushes_done: AtomicU32,
    /// How many threads of a replay, in all its processes, have neither stopped nor long been waiting.
    pub runners: AtomicU32,
    pub rings: [Ring; RINGS],
}

/// How a replay stopped, if not by the program's own doing. The runtime has printed the details.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Verdict {
    None = 0,
    /// The process has exited with [`DIVERGED_STATUS`].
    Diverged = 1,
    /// Every thread of the first process has used up its streams. It stays alive until it is killed.
    RanOut = 2,
}

/// The note of a first process that calls `exec`. Only then may a run that exited end in `RanOut`.
pub const EXEC_NOTE: &str =
    "the program calls `exec`; of what it becomes, only the output and the status are kept";

pub const DIVERGED_STATUS: i32 = 67;

/// One writer and one reader. Byte `n` of the stream is at `n % RING_BYTES`.
#[repr(C, align(64))]
pub struct Ring {
    /// A [`RingState`].
    pub state: AtomicU32,
    /// The id of the writer's process. Once that is gone, the ring counts as closed.
    pub owner: AtomicU32,
    pub process: AtomicU32,
    /// An index into [`Kind::ALL`].
    pub kind: AtomicU32,
    pub number: AtomicU32,
    /// How many bytes may be taken. A stream that was cut short may end within an event.
    pub written: AtomicU64,
    /// A number that the writer keeps beside the stream. The reader loads it before `written`.
    pub mark: AtomicU64,
    /// How many bytes `raddle` has taken.
    pub taken: AtomicU64,
}

/// A writer takes a free ring, names it and opens it. `raddle` empties a closed one, sets its three
/// counts to zero and frees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum RingState {
    Free = 0,
    Taken = 1,
    Open = 2,
    Closed = 3,
}

const _: () = assert!(size_of::<Exchange>() <= FIRST_RING);
