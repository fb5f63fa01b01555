//! Borrows a compiler's own `-fsanitize=thread`, where Raddle cannot have its bitcode.
//!
//! The runtime serves the calls that it emits. What is left to do is to give each global granules of
//! its own, and to send calls of libc to the wrappers that count them as accesses. That is done for
//! each object, not for the whole link, so that code that was not instrumented keeps its own calls.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use object::elf::{self, FileHeader64, SectionHeader64, Sym64};
use object::read::elf::{FileHeader, SectionHeader, SectionTable, Sym, SymbolTable};
use object::{LittleEndian as LE, SectionIndex, bytes_of_slice};
use raddle_abi::entry::{PRINTERS, SETTERS, WRAPPED, WRAPPER_PREFIX};
use raddle_abi::layout::GRANULE;

use super::thunks;
use crate::output;

type Header = FileHeader64<LE>;
type Section = SectionHeader64<LE>;
type Symbol = Sym64<LE>;

/// What both compilers are told beside `-fsanitize=thread`.
pub const FLAGS: [&str; 2] = [
    // A section for each global, whose alignment can then be raised.
    "-fdata-sections",
    // `raddle_abi::layout::FUNCTION_MARK`, without which callers would take the code for prebuilt.
    "-fpatchable-function-entry=4",
];

/// Every instrumented object calls this.
const INITIALISER: &[u8] = b"__tsan_init";

/// Rewrites the file at `path`, if it is an instrumented object.
pub fn adapt(path: &Path) -> Result<()> {
    if !path.is_file() {
        return Ok(());
    }
    let object: Vec<u8> =
        fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    let Some(changed) = adapted(&object) else { return Ok(()) };
    output::write(path, &thunks::added(&changed).unwrap_or(changed))
}

/// Nothing moves: longer copies of the symbols and their names go at the end.
fn adapted(object: &[u8]) -> Option<Vec<u8>> {
    let header: &Header = Header::parse(object).ok().filter(|it| it.e_type(LE) == elf::ET_REL)?;
    let table: SectionTable<Header> = header.sections(LE, object).ok()?;
    let symbols: SymbolTable<Header> = table.symbols(LE, object, elf::SHT_SYMTAB).ok()?;
    let name = |symbol: &Symbol| -> &[u8] { symbols.symbol_name(LE, symbol).unwrap_or_default() };
    symbols.iter().find(|symbol| symbol.is_undefined(LE) && name(symbol) == INITIALISER)?;

    let mut sections: Vec<Section> = table.iter().copied().collect();
    for section in &mut sections {
        adapt_section(section, table.section_name(LE, section).ok()?);
    }
    let mut names: Vec<u8> =
        table.section(symbols.string_section()).ok()?.data(LE, object).ok()?.to_vec();
    let mut entries: Vec<Symbol> = symbols.symbols().to_vec();
    for (index, symbol) in symbols.iter().enumerate().filter(|(_, it)| has_wrapper(name(it))) {
        let mut wrapper: Symbol = *symbol;
        wrapper.st_name.set(LE, names.len().try_into().ok()?);
        names.extend([WRAPPER_PREFIX.as_bytes(), name(symbol), b"\0"].concat());
        if symbol.is_undefined(LE) {
            entries[index] = wrapper;
        } else if is_namesake(symbol) && symbols.shndx_section() == SectionIndex(0) {
            // It overrides the runtime's weak wrapper, and in a library it is not overridden.
            if symbol.st_visibility() == elf::STV_DEFAULT {
                wrapper.st_other = wrapper.st_other.with_visibility(elf::STV_PROTECTED);
            }
            entries.push(wrapper);
        }
    }

    let mut changed: Vec<u8> = object.to_vec();
    for (index, contents) in
        [(symbols.section(), bytes_of_slice(&entries)), (symbols.string_section(), &names)]
    {
        changed.resize(changed.len().next_multiple_of(8), 0);
        sections[index.0].sh_offset.set(LE, changed.len() as u64);
        sections[index.0].sh_size.set(LE, contents.len() as u64);
        changed.extend(contents);
    }
    let headers: &[u8] = bytes_of_slice(&sections);
    changed[header.e_shoff(LE) as usize..][..headers.len()].copy_from_slice(headers);
    Some(changed)
}

fn has_wrapper(name: &[u8]) -> bool {
    let wrapped = WRAPPED.iter().map(|function| function.name);
    let printers = PRINTERS.iter().map(|&(name, _)| name);
    wrapped.chain(printers).chain(SETTERS.iter().copied()).any(|known| known.as_bytes() == name)
}

/// Whether other objects that use the name mean this definition. An object shows no signatures, and
/// a program's own `connect` need not resemble libc's, so those calls must pass the wrapper by.
fn is_namesake(symbol: &Symbol) -> bool {
    !symbol.is_local() && !symbol.is_common(LE)
}

fn adapt_section(section: &mut Section, name: &[u8]) {
    // Other sections of data may be arrays that the linker gathers, which padding would break.
    if name.starts_with(b".bss.") || name.starts_with(b".data.") {
        section.sh_addralign.set(LE, section.sh_addralign(LE).max(GRANULE as u64));
    }
    // Nothing patches the marks, and this list of them can refer to code that the linker discards.
    if name == b"__patchable_function_entries" {
        section.sh_flags.set(LE, section.sh_flags(LE) | elf::SHF_EXCLUDE);
    }
}
