//! A finding as the runtime sends it. [`raddle_abi::finding`] defines the format.

use std::io::Read;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_bytes::ByteBuf;

use crate::Error;
use crate::model::{AccessKind, ObjectKind, ThreadId};
use crate::text::printable;

/// The largest request that is read.
pub const MAX_BYTES: u64 = 16 << 20;

/// Return addresses, innermost first; zero stands for folded frames.
pub type Stack = Vec<u64>;

#[derive(Deserialize)]
struct Header {
    version: u64,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Kind {
    Race,
}

#[derive(Deserialize)]
pub struct Request {
    #[serde(rename = "kind")]
    _kind: Kind,
    pub pid: u32,
    /// The later one first.
    pub accesses: [Access; 2],
    pub object: Object,
    pub threads: Vec<Thread>,
    pub modules: Vec<Module>,
    pub seen: Vec<u64>,
}

#[derive(Deserialize)]
pub struct Access {
    pub kind: AccessKind,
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
    pub fn read(input: impl Read) -> Result<Self, Error> {
        let mut bytes: Vec<u8> = Vec::new();
        input.take(MAX_BYTES + 1).read_to_end(&mut bytes).map_err(Error::Read)?;
        if bytes.len() as u64 > MAX_BYTES {
            return Err(Error::TooLarge);
        }
        // The version comes first, so that another format is not called malformed.
        let Header { version }: Header = parse(&bytes)?;
        if version != u64::from(raddle_abi::finding::VERSION) {
            return Err(Error::Version(version));
        }
        parse(&bytes)
    }
}

fn parse<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Error> {
    // The parser's messages quote the input.
    serde_json::from_slice(bytes).map_err(|error| Error::Malformed(printable(&error.to_string())))
}
