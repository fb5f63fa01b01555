//! The journal's frame: a header, and then compressed blocks. Numbers have their lowest byte first.
//!
//! | Part | Fields |
//! |---|---|
//! | Header | [`MAGIC`], `u32` version |
//! | Block | `u32` stored size, `u32` full size, `u64` checksum, `u32` check of those three, LZ4 data |
//!
//! A checksum is XXH3, seeded with that of the block before, so blocks cannot be lost or swapped. The
//! check tells a damaged size from a file that was cut short.

use std::io::{self, Read, Write};

use anyhow::{Result, bail, ensure};
use lz4_flex::block::{compress_into, decompress_into, get_maximum_output_size};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

pub const MAGIC: &[u8; 12] = b"raddle-rec\r\n";
const VERSION: u32 = 1;
/// Room for the longest command line that Linux allows.
const MAX_BLOCK_BYTES: usize = 16 << 20;
const HEADER_BYTES: usize = 16;
const HEAD_BYTES: usize = 20;

pub struct Writer<W> {
    file: W,
    checksum: u64,
    stored: Vec<u8>,
}

impl<W: Write> Writer<W> {
    pub fn new(mut file: W) -> io::Result<Self> {
        file.write_all(&[&MAGIC[..], &VERSION.to_le_bytes()].concat())?;
        Ok(Self { file, checksum: 0, stored: Vec::new() })
    }

    pub fn write(&mut self, block: &[u8]) -> io::Result<()> {
        let room: usize = HEAD_BYTES + get_maximum_output_size(block.len());
        self.stored.resize(room.max(self.stored.len()), 0);
        let (head, data): (&mut [u8], &mut [u8]) = self.stored.split_at_mut(HEAD_BYTES);
        let size: usize = compress_into(block, data).map_err(io::Error::other)?;
        self.checksum = xxh3_64_with_seed(&data[..size], self.checksum);
        head[..4].copy_from_slice(&(size as u32).to_le_bytes());
        head[4..8].copy_from_slice(&(block.len() as u32).to_le_bytes());
        head[8..16].copy_from_slice(&self.checksum.to_le_bytes());
        let check: [u8; 4] = check(head);
        head[16..].copy_from_slice(&check);
        self.file.write_all(&self.stored[..HEAD_BYTES + size])
    }
}

fn check(head: &[u8]) -> [u8; 4] {
    (xxh3_64(&head[..16]) as u32).to_le_bytes()
}

pub struct Reader<R> {
    file: R,
    offset: u64,
    checksum: u64,
    stored: Vec<u8>,
    block: Vec<u8>,
}

impl<R: Read> Reader<R> {
    pub fn new(file: R) -> Result<Self> {
        let mut reader: Self =
            Self { file, offset: 0, checksum: 0, stored: Vec::new(), block: Vec::new() };
        let is_whole: bool = reader.fetch(HEADER_BYTES)?;
        let is_ours: bool = reader.stored.iter().zip(MAGIC).all(|(found, due)| found == due);
        ensure!(is_ours, "its journal is damaged, or was not written by Raddle");
        ensure!(is_whole, "it is truncated within its header");
        match u32::from_le_bytes(reader.stored[MAGIC.len()..].try_into()?) {
            VERSION => Ok(reader),
            0 => bail!("it is damaged: its format's version is 0"),
            newer => bail!(
                "it has format {newer}, which is newer than this Raddle's {VERSION}; replay it with \
                 the Raddle that recorded it"
            ),
        }
    }

    /// The next block, or `None` where the file ends, which may be within one.
    pub fn next(&mut self) -> Result<Option<&[u8]>> {
        let at: u64 = self.offset;
        if !self.fetch(HEAD_BYTES)? {
            return Ok(None);
        }
        let head: &[u8] = &self.stored;
        ensure!(head[16..] == check(head), "it is damaged: bad checksum at byte {at}");
        let stored: usize = u32::from_le_bytes(head[..4].try_into()?) as usize;
        let full: usize = u32::from_le_bytes(head[4..8].try_into()?) as usize;
        let checksum: u64 = u64::from_le_bytes(head[8..16].try_into()?);
        ensure!(
            full <= MAX_BLOCK_BYTES && stored <= get_maximum_output_size(full),
            "the block at byte {at} passes the limit of {} MiB",
            MAX_BLOCK_BYTES >> 20
        );
        if !self.fetch(stored)? {
            return Ok(None);
        }
        self.checksum = xxh3_64_with_seed(&self.stored, self.checksum);
        ensure!(self.checksum == checksum, "it is damaged: bad checksum at byte {at}");
        self.block.resize(full.max(self.block.len()), 0);
        let block: &mut [u8] = &mut self.block[..full];
        ensure!(
            decompress_into(&self.stored, block).is_ok_and(|size| size == full),
            "it is damaged: the block at byte {at} does not decompress"
        );
        Ok(Some(block))
    }

    /// Whether there were that many bytes left.
    fn fetch(&mut self, count: usize) -> io::Result<bool> {
        self.stored.clear();
        self.offset += self.file.by_ref().take(count as u64).read_to_end(&mut self.stored)? as u64;
        Ok(self.stored.len() == count)
    }
}
