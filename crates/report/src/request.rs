//! A finding as the runtime sends it. [`raddle_abi::finding`] defines the format.

use std::path::PathBuf;

use serde::Deserialize;
use serde_bytes::ByteBuf;

use crate::model::{self, Action, Kind, ObjectKind, ThreadId};

/// Return addresses, innermost first; zero stands for folded frames.
pub type Stack = Vec<u64>;

#[derive(Deserialize)]
pub struct Request {
    #[serde(with = "model::kind")]
    pub kind: Kind,
    pub pid: u32,
    #[serde(default)]
    pub started: u64,
    pub events: Vec<Event>,
    pub object: Option<Object>,
    pub signal: Option<u32>,
    pub threads: Vec<Thread>,
    pub modules: Vec<Module>,
    #[serde(default)]
    pub suppressions: String,
    pub store: Option<ByteBuf>,
    pub seen: Vec<u64>,
}

#[derive(Deserialize)]
pub struct Event {
    #[serde(with = "model::action")]
    pub kind: Action,
    pub atomic: bool,
    pub address: u64,
    pub size: u64,
    pub thread: ThreadId,
    pub stack: Stack,
    pub locks: Vec<Lock>,
}

#[derive(Deserialize)]
pub struct Lock {
    pub address: u64,
    pub shared: bool,
    pub stack: Stack,
}

#[derive(Deserialize)]
pub struct Object {
    pub kind: ObjectKind,
    pub address: u64,
    pub size: u64,
    pub thread: Option<ThreadId>,
    pub stack: Stack,
    #[serde(default)]
    pub module: u64,
}

#[derive(Deserialize)]
pub struct Thread {
    pub id: ThreadId,
    /// Bytes, since the kernel cuts a name at 15 of them, even inside a character.
    pub name: ByteBuf,
    pub parent: Option<ThreadId>,
    pub stack: Stack,
}

#[derive(Deserialize)]
pub struct Module {
    pub path: ByteBuf,
    pub bias: u64,
    pub start: u64,
    pub end: u64,
}

impl Request {
    /// The first byte that every event touched.
    pub fn address(&self) -> u64 {
        self.events.iter().map(|event| event.address).max().unwrap_or(0)
    }
}

#[cfg(unix)]
pub fn path_of(bytes: &[u8]) -> PathBuf {
    <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(bytes).into()
}

#[cfg(not(unix))]
pub fn path_of(bytes: &[u8]) -> PathBuf {
    String::from_utf8_lossy(bytes).into_owned().into()
}
