//! The executable that a replay starts as.
//!
//! It has the program's own regions at their recorded addresses, and a [`script`] that maps the rest.

use std::ffi::OsStr;
use std::fs::{File, OpenOptions};
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use memmap2::Mmap;
use raddle_abi::image::{Header, MAX_SCRIPT_BYTES, SCRIPT};
use raddle_abi::journal::{Kind, StreamName};

use super::image::{Image, PAGE, Region};
use super::script;
use super::sections::{self, Table, Withheld};
use crate::recording::unpack::copy_of;

const LOAD: u32 = 1;
const DYNAMIC: u32 = 2;
const STACK: u32 = 0x6474_e551;
const READ: u32 = 4;
const READ_WRITE: u32 = 6;
const FILE_HEADER_BYTES: u16 = 64;
const SEGMENT_HEADER_BYTES: u16 = 56;
/// Older kernels read no more than a page of headers.
const MAX_SEGMENTS: usize = 70;

pub struct Launcher {
    pub path: PathBuf,
    /// The program's path, as recorded.
    pub program: PathBuf,
    /// What was added to the program's addresses when it was loaded.
    pub bias: u64,
    /// What a debugger must put back.
    pub withheld: Option<Withheld>,
}

struct Segment {
    kind: u32,
    flags: u32,
    offset: u64,
    addresses: Range<u64>,
}

pub fn write(folder: &Path, options: &OsStr, is_for_gdb: bool) -> Result<Launcher> {
    let stream: PathBuf =
        folder.join(StreamName { process: 0, kind: Kind::Image, number: 0 }.to_string());
    let file: File = File::open(&stream).context("it has no copy of the process")?;
    // SAFETY: the file is in a private folder, and nothing changes it any more.
    let bytes: Mmap = unsafe { Mmap::map(&file) }?;
    let image: Image = Image::parse(&bytes)?;
    let own: Vec<&Region> = image.regions.iter().filter(|it| image.is_of_program(it)).collect();
    let (program, _): (&Path, u64) = own
        .iter()
        .find_map(|region| region.file)
        .context("its copy of the process has no program")?;
    for (module, _) in image.regions.iter().filter_map(|region| region.file) {
        ensure!(copy_of(folder, module).is_file(), "it has no copy of {}", module.display());
    }

    let script_room: Range<u64> = SCRIPT as u64..(SCRIPT + MAX_SCRIPT_BYTES) as u64;
    let is_apart = |it: &Region| {
        it.addresses.end <= script_room.start || script_room.end <= it.addresses.start
    };
    ensure!(
        image.regions.iter().all(is_apart),
        "the program has memory at {SCRIPT:#x}; link it with -pie"
    );
    ensure!(own.len() + 3 <= MAX_SEGMENTS, "the program has too many segments");
    let mut kept: Vec<Range<u64>> =
        own.iter().map(|it| it.addresses.clone()).chain([script_room]).collect();
    kept.sort_by_key(|range| range.start);
    let script: Vec<u8> = script::compose(&image, &kept, &stream, folder, options)?;

    let name: &OsStr = program.file_name().context("the program has no name")?;
    let path: PathBuf = folder.join("launcher").join(name);
    let withheld: Option<Withheld> = assemble(&path, &image, &own, &script, folder, is_for_gdb)
        .with_context(|| format!("cannot write {}", path.display()))?;
    Ok(Launcher { path, program: program.to_owned(), bias: image.get(Header::Bias), withheld })
}

fn assemble(
    path: &Path,
    image: &Image,
    own: &[&Region],
    script: &[u8],
    folder: &Path,
    is_for_gdb: bool,
) -> io::Result<Option<Withheld>> {
    path.parent().map(std::fs::create_dir).transpose()?;
    let mut file: File =
        OpenOptions::new().read(true).write(true).create_new(true).mode(0o700).open(path)?;
    file.write_all_at(script, PAGE)?;
    let addresses: Range<u64> = SCRIPT as u64..(SCRIPT + script.len()) as u64;
    let mut segments: Vec<Segment> =
        vec![Segment { kind: LOAD, flags: READ, offset: PAGE, addresses }];
    let mut others: Vec<Segment> =
        vec![Segment { kind: STACK, flags: READ_WRITE, offset: 0, addresses: 0..0 }];
    let dynamic: Range<u64> = image.get(Header::DynamicStart)..image.get(Header::DynamicEnd);
    let mut offset: u64 = PAGE + (script.len() as u64).next_multiple_of(PAGE);
    for region in own {
        let place = |address: u64| offset + (address - region.addresses.start);
        if let Some((module, start)) = region.file {
            let mut source: File = File::open(copy_of(folder, module))?;
            source.seek(SeekFrom::Start(start))?;
            file.seek(SeekFrom::Start(offset))?;
            io::copy(&mut source.take(region.len()), &mut file)?;
        }
        for run in &region.runs {
            file.write_all_at(run.bytes, place(run.address))?;
        }
        // A debugger finds the libraries from there.
        if region.addresses.contains(&dynamic.start) && dynamic.start < dynamic.end {
            let (offset, addresses): (u64, Range<u64>) = (place(dynamic.start), dynamic.clone());
            others.push(Segment { kind: DYNAMIC, flags: READ, offset, addresses });
        }
        // The two have their bits in opposite orders.
        let flags: u32 = (region.protection as u32).reverse_bits() >> (u32::BITS - 3);
        segments.push(Segment { kind: LOAD, flags, offset, addresses: region.addresses.clone() });
        offset += region.len();
    }
    segments.sort_by_key(|segment| segment.addresses.start);
    segments.append(&mut others);
    file.set_len(offset)?;
    let (mut table, mut withheld): (Table, Option<Withheld>) = Default::default();
    if let Some(segment) = segments.iter().find(|it| is_for_gdb && it.kind == DYNAMIC) {
        let bytes: Vec<u8>;
        (bytes, table) = sections::compose(&dynamic, segment.offset, offset);
        file.write_all_at(&bytes, offset)?;
        withheld = sections::withhold(&file, &dynamic, segment.offset)?;
    }
    file.write_all_at(&headers(image.get(Header::Entry), &segments, table), 0)?;
    Ok(withheld)
}

fn headers(entry: u64, segments: &[Segment], sections: Table) -> Vec<u8> {
    const EXECUTABLE: u16 = 2;
    const X86_64: u16 = 62;
    let mut bytes: Vec<u8> = b"\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0".to_vec();
    bytes.extend([EXECUTABLE, X86_64, 1, 0].into_iter().flat_map(u16::to_le_bytes));
    bytes.extend(
        [entry, FILE_HEADER_BYTES.into(), sections.offset].into_iter().flat_map(u64::to_le_bytes),
    );
    let counts: [u16; 5] = [0, 0, FILE_HEADER_BYTES, SEGMENT_HEADER_BYTES, segments.len() as u16];
    bytes.extend(counts.into_iter().chain(sections.counts).flat_map(u16::to_le_bytes));
    for Segment { kind, flags, offset, addresses } in segments {
        let (start, len): (u64, u64) = (addresses.start, addresses.end - addresses.start);
        bytes.extend([*kind, *flags].into_iter().flat_map(u32::to_le_bytes));
        bytes
            .extend([*offset, start, start, len, len, PAGE].into_iter().flat_map(u64::to_le_bytes));
    }
    bytes
}
