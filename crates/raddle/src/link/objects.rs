//! The small objects that Raddle makes for a link.

use anyhow::Result;
use object::write::{Object, SectionId, StandardSection, Symbol, SymbolSection};
use object::{
    Architecture, BinaryFormat, Endianness, SectionKind, SymbolFlags, SymbolKind, SymbolScope,
};
use raddle_abi::link::{CONTROL_SECTION, CONTROL_SYMBOL};

/// Without its note, the linker would make the stack executable.
fn empty() -> Object<'static> {
    let mut file: Object = Object::new(BinaryFormat::Elf, Architecture::X86_64, Endianness::Little);
    file.add_section(Vec::new(), b".note.GNU-stack".to_vec(), SectionKind::Other);
    file
}

/// An object that makes an executable a control build, to the commands and to the runtime.
pub fn control_mark() -> Result<Vec<u8>> {
    let mut file: Object = empty();
    // Linkers and `strip` keep notes. This one has an owner, no content and type 2.
    let note: SectionId = file.add_section(Vec::new(), CONTROL_SECTION.into(), SectionKind::Note);
    file.append_section_data(note, b"\x07\0\0\0\0\0\0\0\x02\0\0\0Raddle\0\0", 4);
    let data: SectionId = file.section_id(StandardSection::ReadOnlyData);
    let value: u64 = file.append_section_data(data, &[1], 1);
    file.add_symbol(Symbol {
        name: CONTROL_SYMBOL.into(),
        value,
        size: 1,
        kind: SymbolKind::Data,
        scope: SymbolScope::Linkage,
        weak: false,
        section: SymbolSection::Section(data),
        flags: SymbolFlags::None,
    });
    Ok(file.write()?)
}

/// An object that defines these functions weakly, for a link whose result is thrown away.
pub fn stand_ins<'a>(names: impl Iterator<Item = &'a str>) -> Result<Vec<u8>> {
    let mut file: Object = empty();
    let text: SectionId = file.section_id(StandardSection::Text);
    let trap: u64 = file.append_section_data(text, &[0xcc], 1);
    for name in names {
        file.add_symbol(Symbol {
            name: name.into(),
            value: trap,
            size: 1,
            kind: SymbolKind::Text,
            scope: SymbolScope::Dynamic,
            weak: true,
            section: SymbolSection::Section(text),
            flags: SymbolFlags::None,
        });
    }
    Ok(file.write()?)
}
