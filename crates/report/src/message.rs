//! Reads what the runtime sends: a finding, or a sharing profile.

use std::io::{self, Read};

use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::escape::printable;
use crate::request::Request;
use crate::sharing;

/// The largest request that is read.
pub const MAX_BYTES: u64 = 16 << 20;

/// Why a finding could not be reported.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("cannot read the finding: {0}")]
    Read(io::Error),
    #[error("the finding is larger than {} MiB", MAX_BYTES >> 20)]
    TooLarge,
    #[error("the input is not a finding from Raddle's runtime: {0}")]
    Malformed(String),
    #[error(
        "the finding has format {0}, but this raddle reads format {ours}; \
         rebuild the program with this raddle",
        ours = raddle_abi::finding::VERSION
    )]
    Version(u64),
    #[error("cannot write the report: {0}")]
    Write(io::Error),
}

#[derive(Deserialize)]
struct Header {
    version: u64,
    #[serde(default)]
    kind: serde_json::Value,
}

pub enum Message {
    Finding(Request),
    Profile(sharing::request::Request),
}

impl Message {
    pub fn read(input: impl Read) -> Result<Self, Error> {
        let mut bytes: Vec<u8> = Vec::new();
        input.take(MAX_BYTES + 1).read_to_end(&mut bytes).map_err(Error::Read)?;
        if bytes.len() as u64 > MAX_BYTES {
            return Err(Error::TooLarge);
        }
        // The version comes first, so that another format is not called malformed.
        let Header { version, kind }: Header = parse(&bytes)?;
        if version != u64::from(raddle_abi::finding::VERSION) {
            return Err(Error::Version(version));
        }
        if kind == raddle_abi::sharing::KIND {
            return parse(&bytes).map(Message::Profile);
        }
        parse(&bytes).map(Message::Finding)
    }
}

fn parse<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Error> {
    // The parser's messages quote the input.
    serde_json::from_slice(bytes).map_err(|error| Error::Malformed(printable(&error.to_string())))
}
