//! Takes a crate's bitcode out of its archive, and puts machine code back.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use anyhow::{Context, Result};
use ar_archive_writer::{ArchiveKind, DEFAULT_OBJECT_READER, NewArchiveMember};
use memmap2::Mmap;
use object::read::archive::{ArchiveFile, ArchiveMember};
use object::{Object, ObjectSection};

/// Ends the name of every object that rustc generates.
pub const OBJECT_SUFFIX: &str = ".rcgu.o";

pub fn map(path: &Path) -> Result<Mmap> {
    File::open(path)
        .and_then(|file| map_file(&file))
        .with_context(|| format!("cannot read {}", path.display()))
}

pub fn map_file(file: &File) -> std::io::Result<Mmap> {
    // SAFETY: rustc, Cargo and the caches replace these files by renaming, never in place.
    unsafe { Mmap::map(file) }
}

/// The contents of one crate.
#[derive(Default)]
pub struct Crate<'a> {
    pub modules: Vec<&'a [u8]>,
    /// The modules came from beside machine code, so they have been optimised.
    pub is_prebuilt: bool,
    /// Members with no bitcode, such as a bundled C library's.
    native: Vec<(&'a [u8], &'a [u8])>,
}

pub fn is_bitcode(data: &[u8]) -> bool {
    data.starts_with(b"BC\xc0\xde")
}

impl<'a> Crate<'a> {
    pub fn read(archive: &'a [u8]) -> Result<Self> {
        let mut contents: Self = Self::default();
        for member in ArchiveFile::parse(archive)?.members() {
            let member: ArchiveMember = member?;
            let (name, data): (&[u8], &[u8]) = (member.name(), member.data(archive)?);
            let is_rust: bool = name.ends_with(OBJECT_SUFFIX.as_bytes());
            if is_rust && is_bitcode(data) {
                contents.modules.push(data);
            } else if let Some(module) = is_rust.then(|| embedded_bitcode(data)).flatten() {
                contents.modules.push(module);
                contents.is_prebuilt = true;
            } else if !name.starts_with(b"lib.rmeta") {
                contents.native.push((name, data));
            }
        }
        Ok(contents)
    }

    /// Writes an archive with `objects` in place of the modules.
    pub fn write(&self, path: &Path, objects: &[Mmap]) -> Result<()> {
        let instrumented = objects
            .iter()
            .enumerate()
            .map(|(index, data)| (format!("instrumented.{index}.o"), &data[..]));
        let native =
            self.native.iter().map(|&(name, data)| (String::from_utf8_lossy(name).into(), data));
        let members: Vec<NewArchiveMember> = instrumented
            .chain(native)
            .map(|(name, data)| NewArchiveMember::new(data, &DEFAULT_OBJECT_READER, name))
            .collect();
        let mut file: BufWriter<File> = BufWriter::new(File::create(path)?);
        ar_archive_writer::write_archive_to_stream(
            &mut file,
            &members,
            ArchiveKind::Gnu,
            false,
            None,
        )?;
        Ok(file.flush()?)
    }
}

fn embedded_bitcode(data: &[u8]) -> Option<&[u8]> {
    let section: &[u8] = object::File::parse(data).ok()?.section_by_name(".llvmbc")?.data().ok()?;
    is_bitcode(section).then_some(section)
}
