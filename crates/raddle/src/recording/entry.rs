//! What a journal's blocks hold. An entry is a tag and its fields, and lies within one block.
//!
//! Numbers have their lowest byte first. Bytes and text follow their length, a `u32`.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;

use anyhow::{Context, Result};
use raddle_abi::journal::{Kind, StreamName};

use super::ending::Ending;
use super::modules::Module;

/// How a run was started.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Start {
    pub command: Vec<OsString>,
    /// The names of the processor's features, with spaces between.
    pub features: String,
    /// The seed of the scheduling noise, or zero.
    pub seed: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct End {
    pub ending: Ending,
    /// How many writes there were to standard output and error.
    pub outputs: u32,
}

#[derive(Debug, PartialEq)]
pub enum Entry<'a> {
    /// Comes first.
    Start(Start),
    /// The next bytes of a stream, and its mark after them.
    Piece {
        stream: StreamName,
        mark: u64,
        bytes: &'a [u8],
    },
    Module(Module),
    /// A line of the recorder's own, to go with those of the `Notes` streams.
    Note(&'a str),
    /// The pieces so far show the run at one moment. Without an end, those after the last cut are dropped.
    Cut,
    /// Comes last, unless the recording is truncated.
    End(End),
}

impl<'a> Entry<'a> {
    pub fn write(&self, block: &mut Vec<u8>) {
        match self {
            Self::Start(Start { command, features, seed }) => {
                block.push(1);
                block.extend(seed.to_le_bytes());
                write_bytes(block, features.as_bytes());
                block.extend((command.len() as u32).to_le_bytes());
                command.iter().for_each(|word| write_bytes(block, word.as_bytes()));
            }
            Self::Piece { stream, mark, bytes } => {
                block.extend([2, stream.kind as u8]);
                block.extend(stream.process.to_le_bytes());
                block.extend(stream.number.to_le_bytes());
                block.extend(mark.to_le_bytes());
                write_bytes(block, bytes);
            }
            Self::Module(Module { path, size, checksum }) => {
                block.push(3);
                write_bytes(block, path.as_os_str().as_bytes());
                block.extend(size.to_le_bytes());
                block.extend(checksum.to_le_bytes());
            }
            Self::Note(text) => {
                block.push(4);
                write_bytes(block, text.as_bytes());
            }
            Self::Cut => block.push(5),
            Self::End(End { ending, outputs }) => {
                let (kind, detail): (u8, u64) = ending.to_numbers();
                block.extend([6, kind]);
                block.extend(detail.to_le_bytes());
                block.extend(outputs.to_le_bytes());
            }
        }
    }

    /// Takes an entry off the front of `block`.
    pub fn read(block: &mut &'a [u8]) -> Result<Self> {
        Self::parse(block).context("it is damaged: an entry of its journal is malformed")
    }

    fn parse(block: &mut &'a [u8]) -> Option<Self> {
        Some(match read_u8(block)? {
            1 => Self::Start(Start {
                seed: read_u64(block)?,
                features: read_text(block)?.to_owned(),
                command: (0..read_u32(block)?)
                    .map(|_| Some(OsStr::from_bytes(read_bytes(block)?).to_owned()))
                    .collect::<Option<_>>()?,
            }),
            2 => Self::Piece {
                stream: StreamName {
                    kind: *Kind::ALL.get(usize::from(read_u8(block)?))?,
                    process: read_u32(block)?,
                    number: read_u32(block)?,
                },
                mark: read_u64(block)?,
                bytes: read_bytes(block)?,
            },
            3 => Self::Module(Module {
                path: OsStr::from_bytes(read_bytes(block)?).into(),
                size: read_u64(block)?,
                checksum: read_u64(block)?,
            }),
            4 => Self::Note(read_text(block)?),
            5 => Self::Cut,
            6 => Self::End(End {
                ending: Ending::from_numbers(read_u8(block)?, read_u64(block)?)?,
                outputs: read_u32(block)?,
            }),
            _ => return None,
        })
    }
}

fn write_bytes(block: &mut Vec<u8>, bytes: &[u8]) {
    block.extend((bytes.len() as u32).to_le_bytes());
    block.extend_from_slice(bytes);
}

fn read_u8(block: &mut &[u8]) -> Option<u8> {
    block.split_off_first().copied()
}

fn read_u32(block: &mut &[u8]) -> Option<u32> {
    Some(u32::from_le_bytes(block.split_off(..4)?.try_into().ok()?))
}

fn read_u64(block: &mut &[u8]) -> Option<u64> {
    Some(u64::from_le_bytes(block.split_off(..8)?.try_into().ok()?))
}

fn read_bytes<'a>(block: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length: usize = read_u32(block)? as usize;
    block.split_off(..length)
}

fn read_text<'a>(block: &mut &'a [u8]) -> Option<&'a str> {
    str::from_utf8(read_bytes(block)?).ok()
}
