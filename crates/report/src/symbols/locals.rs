//! Finds a local variable's name from the line of its declaration.

use std::borrow::Cow;

use addr2line::Context;
use addr2line::gimli::{
    self, AttributeValue, DebuggingInformationEntry, Dwarf, DwarfSections, EndianSlice,
    EntriesCursor, LittleEndian, UnitOffset, UnitRef,
};
use object::{Object, ObjectSection};

type Reader<'a> = EndianSlice<'a, LittleEndian>;
type Entry<'a> = DebuggingInformationEntry<Reader<'a>>;

/// The variable that the innermost function at `address` declares on that address's line.
///
/// A line that declares several gives `None`: no name is better than the wrong one.
pub fn declared_at(file: &object::File<'_>, address: u64) -> Option<String> {
    let sections: DwarfSections<Cow<'_, [u8]>> = DwarfSections::load(|id| {
        file.section_by_name(id.name())
            .map_or(Ok(Cow::default()), |section| section.uncompressed_data())
    })
    .ok()?;
    let dwarf: Dwarf<Reader<'_>> = sections.borrow(|data| EndianSlice::new(data, LittleEndian));
    let context: Context<Reader<'_>> = Context::from_dwarf(dwarf).ok()?;
    let unit: UnitRef<'_, Reader<'_>> = context.find_dwarf_and_unit(address).skip_all_loads()?;
    let frame: addr2line::Frame<'_, Reader<'_>> =
        context.find_frames(address).skip_all_loads().ok()?.next().ok()??;
    let mut names: Vec<String> =
        variables_on_line(unit, frame.dw_die_offset?, frame.location?.line?).ok()?;
    names.dedup();
    names.pop().filter(|_| names.is_empty())
}

fn variables_on_line(
    unit: UnitRef<'_, Reader<'_>>,
    function: UnitOffset,
    line: u32,
) -> gimli::Result<Vec<String>> {
    let mut names: Vec<String> = Vec::new();
    let mut cursor: EntriesCursor<'_, Reader<'_>> = unit.entries_at_offset(function)?;
    let top: isize = cursor.next_dfs()?.map_or(0, Entry::depth);
    // Entries deeper than this belong to something other than the function's own blocks.
    let mut limit: isize = isize::MAX;
    while let Some(entry) = cursor.next_dfs()?
        && entry.depth() > top
    {
        if entry.depth() > limit {
            continue;
        }
        limit = if entry.tag() == gimli::DW_TAG_lexical_block { isize::MAX } else { entry.depth() };
        if matches!(entry.tag(), gimli::DW_TAG_variable | gimli::DW_TAG_formal_parameter) {
            names.extend(name_if_on_line(unit, entry, line));
        }
    }
    Ok(names)
}

fn name_if_on_line<'a>(
    unit: UnitRef<'_, Reader<'a>>,
    variable: &Entry<'a>,
    line: u32,
) -> Option<String> {
    // An inlined function's variables are described once, apart from its copies.
    let declaration: Entry<'a> = match variable.attr_value(gimli::DW_AT_abstract_origin) {
        Some(AttributeValue::UnitRef(origin)) => unit.entry(origin).ok()?,
        _ => variable.clone(),
    };
    if declaration.attr(gimli::DW_AT_decl_line)?.udata_value()? != u64::from(line) {
        return None;
    }
    let name: Reader<'a> = unit.attr_string(declaration.attr_value(gimli::DW_AT_name)?).ok()?;
    Some(name.to_string_lossy().into_owned())
}
