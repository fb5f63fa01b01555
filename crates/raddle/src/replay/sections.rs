//! The section by which gdb finds the loader's list of libraries in a launcher.
//!
//! gdb looks for `.dynamic` in the file, or else for program headers in memory, where a launcher has none.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;

const NAMES: &[u8; 24] = b"\0.dynamic\0.shstrtab\0\0\0\0\0";

/// What the file's header says of its sections.
#[derive(Default)]
pub struct Table {
    pub offset: u64,
    /// How large a section's header is, how many there are, and which has the names.
    pub counts: [u16; 3],
}

/// The program's pointer to the loader's list. It is zero in the launcher's file, since gdb would
/// follow it before the list is mapped.
#[derive(Clone, Copy)]
pub struct Withheld {
    pub address: u64,
    pub value: u64,
}

/// The bytes that go at `end` of a file that has the dynamic section at `offset`.
pub fn compose(dynamic: &Range<u64>, offset: u64, end: u64) -> (Vec<u8>, Table) {
    const DATA: u64 = 1;
    const STRINGS: u64 = 3;
    const ALLOCATED: u64 = 2;
    // The first word holds the name's offset and the type.
    let sections: [[u64; 8]; 3] = [
        [0; 8],
        [1 | DATA << 32, ALLOCATED, dynamic.start, offset, dynamic.end - dynamic.start, 0, 8, 0],
        [10 | STRINGS << 32, 0, 0, end, NAMES.len() as u64, 0, 1, 0],
    ];
    let headers = sections.as_flattened().iter().flat_map(|it| it.to_le_bytes());
    let table: Table = Table { offset: end + NAMES.len() as u64, counts: [64, 3, 2] };
    (NAMES.iter().copied().chain(headers).collect(), table)
}

/// Clears the pointer in a file that has the dynamic section at `offset`.
pub fn withhold(file: &File, dynamic: &Range<u64>, offset: u64) -> io::Result<Option<Withheld>> {
    const DEBUG_TAG: u64 = 21;
    for at in (0..dynamic.end - dynamic.start).step_by(16) {
        let mut entry: [[u8; 8]; 2] = [[0; 8]; 2];
        file.read_exact_at(entry.as_flattened_mut(), offset + at)?;
        match entry.map(u64::from_le_bytes) {
            [DEBUG_TAG, value] => {
                file.write_all_at(&[0; 8], offset + at + 8)?;
                return Ok(Some(Withheld { address: dynamic.start + at + 8, value }));
            }
            [0, _] => break,
            _ => {}
        }
    }
    Ok(None)
}
