//! A finding with its addresses resolved: what every output format starts from.
//!
//! Strings are as the program and its files gave them. Each format escapes them in its own way.
//! These types are also version 1 of the stored format, so a field may be added but not changed.

use std::path::{Path, PathBuf};

pub use raddle_abi::finding::{Action, Kind};
use serde::{Deserialize, Serialize, Serializer};

#[derive(Deserialize, Serialize)]
pub struct Finding {
    #[serde(with = "kind")]
    pub kind: Kind,
    /// Where it was seen. Addresses and threads are those of the first.
    pub processes: Vec<Process>,
    /// [`Kind`] says which.
    pub events: Vec<Event>,
    pub object: Option<Object>,
    pub signal: Option<u32>,
    pub threads: Vec<Thread>,
    /// A line for a suppressions file.
    pub suppression: Option<String>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize, Serialize)]
pub struct Process {
    #[serde(serialize_with = "lossy")]
    pub program: Option<PathBuf>,
    pub pid: u32,
    /// Microseconds since 1970.
    pub started: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
pub struct ThreadId(pub u64);

impl ThreadId {
    pub const MAIN: Self = ThreadId(0);
}

#[derive(Deserialize, Serialize)]
pub struct Event {
    #[serde(with = "action")]
    pub kind: Action,
    pub atomic: bool,
    /// Of the bytes or the lock, or zero.
    pub address: u64,
    pub size: u64,
    /// The global that the lock is in.
    pub variable: Option<Symbol>,
    pub thread: ThreadId,
    pub stack: Stack,
    /// Newest first.
    pub locks: Vec<Lock>,
}

#[derive(Deserialize, Serialize)]
pub struct Lock {
    /// `None` if the runtime no longer knows which lock it was.
    pub address: Option<u64>,
    pub variable: Option<Symbol>,
    pub shared: bool,
    pub taken: Stack,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum ObjectKind {
    Heap,
    Global,
    Stack,
    ThreadLocal,
    Mapping,
    Unknown,
}

#[derive(Deserialize, Serialize)]
pub struct Object {
    pub kind: ObjectKind,
    pub name: Option<String>,
    /// The first byte that every event touched.
    pub address: u64,
    /// Where that byte lies in the object, if the object's bounds are known.
    pub extent: Option<Extent>,
    /// Who allocated it, or whose stack it is on.
    pub thread: Option<ThreadId>,
    /// Where it was allocated or declared.
    pub origin: Stack,
}

#[derive(Clone, Copy, Deserialize, Serialize)]
pub struct Extent {
    pub offset: u64,
    pub size: u64,
}

#[derive(Deserialize, Serialize)]
pub struct Thread {
    pub id: ThreadId,
    pub name: Option<String>,
    pub parent: Option<ThreadId>,
    pub created: Stack,
}

/// An address as a demangled ELF symbol and an offset.
#[derive(Clone, Deserialize, Serialize)]
pub struct Symbol {
    pub name: String,
    pub extent: Extent,
}

/// Innermost first, without the frames of the runtime and of libc's start-up.
#[derive(Deserialize, Serialize)]
pub struct Stack(pub Vec<Entry>);

#[derive(Deserialize, Serialize)]
#[serde(untagged)]
pub enum Entry {
    Frame(Box<Frame>),
    /// Recursive frames that the runtime did not keep.
    Folded,
}

#[derive(Clone, Deserialize, Serialize)]
pub struct Frame {
    pub function: Option<String>,
    #[serde(serialize_with = "lossy")]
    pub file: Option<PathBuf>,
    pub line: Option<u32>,
    /// Whether the next frame's machine code holds this one's.
    pub inlined: bool,
    /// Whether this is the language's or the system's code rather than the user's.
    pub library: bool,
    pub code: Code,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<Source>,
}

/// The lines around a frame's, as they were when the finding was made.
#[derive(Clone, Deserialize, Serialize)]
pub struct Source {
    pub first_line: u32,
    pub lines: Vec<String>,
    /// Why there are none, or why they may be wrong: the rest of a sentence about the file.
    pub problem: Option<String>,
}

/// Where a frame's return address lies.
#[derive(Clone, Deserialize, Serialize)]
pub struct Code {
    #[serde(serialize_with = "lossy")]
    pub module: Option<PathBuf>,
    /// Whether the module's file could be read.
    pub readable: bool,
    /// The address in the module's file, or in the process if no module holds it.
    pub address: u64,
    pub symbol: Option<Symbol>,
}

impl Stack {
    pub fn frames(&self) -> impl Iterator<Item = &Frame> {
        self.0.iter().filter_map(|entry| match entry {
            Entry::Frame(frame) => Some(&**frame),
            Entry::Folded => None,
        })
    }

    /// The frame to blame: the first that is the user's code, or else the innermost.
    pub fn site(&self) -> Option<&Frame> {
        self.frames().find(|frame| !frame.library).or_else(|| self.frames().next())
    }
}

impl Frame {
    /// The source of the frame's own line.
    pub fn text(&self) -> Option<&str> {
        let source: &Source = self.source.as_ref()?;
        Some(source.lines.get(self.line?.checked_sub(source.first_line)? as usize)?)
    }
}

/// JSON has no way to hold a path that is not UTF-8.
fn lossy<S: Serializer>(path: &Option<PathBuf>, to: S) -> Result<S::Ok, S::Error> {
    path.as_deref().map(Path::to_string_lossy).serialize(to)
}

/// Reads and writes an enumeration of `raddle_abi`, which cannot depend on serde.
macro_rules! by_name {
    ($module:ident, $type:ident) => {
        pub mod $module {
            use serde::de::Error;
            use serde::{Deserialize, Deserializer, Serializer};

            use super::$type;

            pub fn serialize<S: Serializer>(it: &$type, to: S) -> Result<S::Ok, S::Error> {
                to.serialize_str(it.name())
            }

            pub fn deserialize<'a, D: Deserializer<'a>>(from: D) -> Result<$type, D::Error> {
                let name: String = String::deserialize(from)?;
                $type::named(&name).ok_or_else(|| Error::custom(format!("unknown kind `{name}`")))
            }
        }
    };
}

by_name!(kind, Kind);
by_name!(action, Action);
