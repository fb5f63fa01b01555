//! Reads the copy of a process that a recording starts with; [`raddle_abi::image`] has its form.

use std::ffi::OsStr;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path};

use anyhow::{Context, Result, ensure};
use raddle_abi::image::{HEADER_WORDS, Header, VERSION};
use raddle_abi::layout::ADDRESS_BITS;

pub const PAGE: u64 = 4096;
/// The kernel allows a process no more mappings than this.
const MAX_REGIONS: usize = 1 << 16;

pub struct Image<'a> {
    header: [u64; HEADER_WORDS],
    pub regions: Vec<Region<'a>>,
}

pub struct Region<'a> {
    pub addresses: Range<u64>,
    pub protection: u64,
    /// A module's path as recorded, and an offset in it.
    pub file: Option<(&'a Path, u64)>,
    pub runs: Vec<Run<'a>>,
}

/// Bytes that are not zero.
pub struct Run<'a> {
    pub address: u64,
    pub bytes: &'a [u8],
    /// Where they stand in the stream's file.
    pub offset: u64,
}

struct Cursor<'a> {
    file: &'a [u8],
    offset: usize,
}

impl<'a> Cursor<'a> {
    fn bytes(&mut self, count: u64) -> Result<&'a [u8]> {
        let bytes: &[u8] =
            (self.file.get(self.offset..).and_then(|rest| rest.get(..count as usize)))
                .context("the copy of the process is incomplete")?;
        self.offset += bytes.len();
        Ok(bytes)
    }

    fn word(&mut self) -> Result<u64> {
        Ok(u64::from_le_bytes(self.bytes(8)?.try_into()?))
    }

    fn region(&mut self, start: u64) -> Result<Region<'a>> {
        let (end, protection, offset): (u64, u64, u64) = (self.word()?, self.word()?, self.word()?);
        let len: u64 = self.word()?;
        let path: &Path = Path::new(OsStr::from_bytes(self.bytes(len)?));
        let is_plain = |part: Component| matches!(part, Component::RootDir | Component::Normal(_));
        ensure!(
            start < end
                && end <= 1 << ADDRESS_BITS
                && (start | end).is_multiple_of(PAGE)
                && path.components().all(is_plain),
            "the copy of the process has an impossible region at {start:#x}"
        );
        let mut runs: Vec<Run> = Vec::new();
        while let address @ 1.. = self.word()? {
            let count: u64 = self.word()?;
            ensure!(
                (start..end).contains(&address) && count <= end - address,
                "the copy of the process has bytes outside their region at {start:#x}"
            );
            runs.push(Run { address, offset: self.offset as u64, bytes: self.bytes(count)? });
        }
        let file: Option<(&Path, u64)> = (len != 0).then_some((path, offset));
        Ok(Region { addresses: start..end, protection, file, runs })
    }
}

impl<'a> Image<'a> {
    /// `file` is the unpacked stream, which starts with its mark.
    pub fn parse(file: &'a [u8]) -> Result<Image<'a>> {
        let mut cursor: Cursor = Cursor { file, offset: 8 };
        let version: u64 = cursor.word()?;
        ensure!(
            version == VERSION,
            "its copy of the process has version {version}, and this Raddle reads {VERSION}; upgrade Raddle"
        );
        let mut image: Image = Image { header: [0; HEADER_WORDS], regions: Vec::new() };
        for word in &mut image.header {
            *word = cursor.word()?;
        }
        while let start @ 1.. = cursor.word()? {
            ensure!(image.regions.len() < MAX_REGIONS, "it has more than {MAX_REGIONS} regions");
            image.regions.push(cursor.region(start)?);
        }
        Ok(image)
    }

    pub fn get(&self, word: Header) -> u64 {
        self.header[word as usize]
    }

    pub fn is_of_program(&self, region: &Region) -> bool {
        region.addresses.start < self.get(Header::ProgramEnd)
            && self.get(Header::ProgramStart) < region.addresses.end
    }
}

impl Region<'_> {
    pub fn len(&self) -> u64 {
        self.addresses.end - self.addresses.start
    }
}
