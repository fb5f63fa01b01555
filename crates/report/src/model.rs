//! A race with its addresses resolved: what every output format starts from.
//!
//! Strings are as the program and its files gave them. Each format escapes them in its own way.

use std::path::PathBuf;

use serde::Deserialize;

pub struct Race {
    pub pid: u32,
    pub later: Access,
    pub earlier: Access,
    pub object: Object,
    pub threads: Vec<Thread>,
}

#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq)]
pub struct ThreadId(pub u64);

impl ThreadId {
    pub const MAIN: Self = ThreadId(0);
}

#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "kebab-case")]
pub enum AccessKind {
    Read,
    Write,
    Allocate,
    Free,
}

pub struct Access {
    pub kind: AccessKind,
    pub atomic: bool,
    pub size: u64,
    pub thread: ThreadId,
    pub stack: Stack,
    pub locks: Vec<Lock>,
}

pub struct Lock {
    /// `None` if the runtime no longer knows which lock it was.
    pub address: Option<u64>,
    pub variable: Option<Symbol>,
    pub shared: bool,
    pub taken: Stack,
}

#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "kebab-case")]
pub enum ObjectKind {
    Heap,
    Global,
    Stack,
    ThreadLocal,
    Mapping,
    Unknown,
}

pub struct Object {
    pub kind: ObjectKind,
    pub name: Option<String>,
    /// The first byte that both accesses touched.
    pub address: u64,
    /// Where that byte lies in the object, if the object's bounds are known.
    pub extent: Option<Extent>,
    /// Who allocated it, or whose stack it is on.
    pub thread: Option<ThreadId>,
    /// Where it was allocated or declared.
    pub origin: Stack,
}

#[derive(Clone, Copy)]
pub struct Extent {
    pub offset: u64,
    pub size: u64,
}

pub struct Thread {
    pub id: ThreadId,
    pub name: Option<String>,
    pub parent: Option<ThreadId>,
    pub created: Stack,
}

/// An address as a demangled ELF symbol and an offset.
#[derive(Clone)]
pub struct Symbol {
    pub name: String,
    pub extent: Extent,
}

/// Innermost first, without the frames of the runtime and of libc's start-up.
pub struct Stack(pub Vec<Entry>);

pub enum Entry {
    Frame(Frame),
    /// Recursive frames that the runtime did not keep.
    Folded,
}

#[derive(Clone)]
pub struct Frame {
    pub function: Option<String>,
    pub file: Option<PathBuf>,
    pub line: Option<u32>,
    /// Whether the next frame's machine code holds this one's.
    pub inlined: bool,
    /// Whether this is the language's or the system's code rather than the user's.
    pub library: bool,
    pub code: Code,
}

/// Where a frame's return address lies.
#[derive(Clone)]
pub struct Code {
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
            Entry::Frame(frame) => Some(frame),
            Entry::Folded => None,
        })
    }

    /// The frame to blame: the first that is the user's code, or else the innermost.
    pub fn site(&self) -> Option<&Frame> {
        self.frames().find(|frame| !frame.library).or_else(|| self.frames().next())
    }
}
