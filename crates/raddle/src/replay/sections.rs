//! Gives a launcher the section by which gdb finds the loader's list of libraries.
//!
//! gdb looks for `.dynamic` in the file, or else for program headers in memory, where a launcher has none.

use std::fs::File;
use std::io::Read;
use std::os::unix::fs::FileExt;
use std::path::Path;

use anyhow::Result;
use object::LittleEndian;
use object::elf::{FileHeader64, ProgramHeader64};
use object::read::elf::FileHeader;

use super::image::PAGE;

const NAMES: &[u8; 24] = b"\0.dynamic\0.shstrtab\0\0\0\0\0";
const DEBUG_TAG: u64 = 21;
const SECTION_BYTES: u16 = 64;
/// Where the file's header has the table's offset, and then its sizes.
const OFFSET_FIELD: u64 = 40;
const SIZE_FIELDS: u64 = 58;

/// The program's pointer to the loader's list. It is zero in the launcher's file, since gdb would
/// follow it before the list is mapped.
pub struct Withheld {
    pub address: u64,
    pub value: u64,
}

pub fn add_dynamic(launcher: &Path) -> Result<Option<Withheld>> {
    const DATA: u64 = 1;
    const STRINGS: u64 = 3;
    const ALLOCATED: u64 = 2;
    let file: File = File::options().read(true).write(true).open(launcher)?;
    let mut page: Vec<u8> = Vec::new();
    (&file).take(PAGE).read_to_end(&mut page)?;
    let header: &FileHeader64<LittleEndian> = FileHeader64::parse(&*page)?;
    let segments: &[ProgramHeader64<LittleEndian>] =
        header.program_headers(LittleEndian, &*page)?;
    let Some(dynamic) =
        segments.iter().find(|it| it.p_type.get(LittleEndian) == object::elf::PT_DYNAMIC)
    else {
        return Ok(None);
    };
    let [address, offset, size]: [u64; 3] =
        [dynamic.p_vaddr, dynamic.p_offset, dynamic.p_filesz].map(|it| it.get(LittleEndian));
    let end: u64 = file.metadata()?.len();
    // The first word holds the name's offset and the type.
    let sections: [[u64; 8]; 3] = [
        [0; 8],
        [1 | DATA << 32, ALLOCATED, address, offset, size, 0, 8, 0],
        [10 | STRINGS << 32, 0, 0, end, NAMES.len() as u64, 0, 1, 0],
    ];
    let table: Vec<u8> = sections.as_flattened().iter().flat_map(|it| it.to_le_bytes()).collect();
    file.write_all_at(&[NAMES, &table[..]].concat(), end)?;
    file.write_all_at(&(end + NAMES.len() as u64).to_le_bytes(), OFFSET_FIELD)?;
    // How large a section's header is, how many there are, and which has the names.
    file.write_all_at([SECTION_BYTES, 3, 2].map(u16::to_le_bytes).as_flattened(), SIZE_FIELDS)?;

    for at in (0..size).step_by(16) {
        let mut entry: [[u8; 8]; 2] = [[0; 8]; 2];
        file.read_exact_at(entry.as_flattened_mut(), offset + at)?;
        match entry.map(u64::from_le_bytes) {
            [DEBUG_TAG, value] => {
                file.write_all_at(&[0; 8], offset + at + 8)?;
                return Ok(Some(Withheld { address: address + at + 8, value }));
            }
            [0, _] => break,
            _ => {}
        }
    }
    Ok(None)
}
