//! A mapped ELF file and its symbol tables.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::collections::HashMap;
use std::fs::File;
use std::path::Path;

use addr2line::gimli::{Dwarf, EndianSlice, LittleEndian, SectionId};
use memmap2::Mmap;
use object::{Object, ObjectSection, ObjectSymbol, SymbolKind};

use super::demangle::demangle;
use crate::model::{Extent, Symbol};

pub type Reader<'a> = EndianSlice<'a, LittleEndian>;

pub struct Elf {
    map: Mmap,
    spans: OnceCell<Vec<Span>>,
    /// The sections that are compressed in the file.
    unpacked: OnceCell<HashMap<String, Vec<u8>>>,
}

/// The addresses of a function or variable. Its name is read only if it is asked for.
struct Span {
    start: u64,
    size: u64,
    index: object::SymbolIndex,
    dynamic: bool,
}

impl Elf {
    pub fn open(path: &Path) -> Option<Self> {
        // Opening a pipe would block.
        let file: File = path.is_file().then(|| File::open(path).ok())??;
        // SAFETY: the file must not change while it is mapped. It is a module of the process that
        // waits for this report, which has mapped it on the same terms; linkers replace their
        // output rather than write into it.
        let map: Mmap = unsafe { Mmap::map(&file) }.ok()?;
        let elf: Elf = Elf { map, spans: OnceCell::new(), unpacked: OnceCell::new() };
        elf.file().is_some().then_some(elf)
    }

    pub fn file(&self) -> Option<object::File<'_>> {
        object::File::parse(&*self.map).ok()
    }

    /// The debug information in the file itself.
    pub fn dwarf(&self) -> Option<Dwarf<Reader<'_>>> {
        let file: object::File<'_> = self.file()?;
        let unpacked: &HashMap<String, Vec<u8>> = self.unpacked.get_or_init(|| unpack(&file));
        let section = |id: SectionId| -> object::Result<Reader<'_>> {
            let data: &[u8] = match (file.section_by_name(id.name()), unpacked.get(id.name())) {
                (_, Some(data)) => data,
                (Some(section), None) => section.data()?,
                (None, None) => &[],
            };
            Ok(EndianSlice::new(data, LittleEndian))
        };
        Dwarf::load(section).ok()
    }

    pub fn thread_local(&self, offset: u64) -> Option<Symbol> {
        let file: object::File<'_> = self.file()?;
        let holds = |it: &object::Symbol<'_, '_>| -> bool {
            it.kind() == SymbolKind::Tls
                && !it.is_undefined()
                && offset.wrapping_sub(it.address()) < it.size()
        };
        let symbol: object::Symbol<'_, '_> =
            file.symbols().chain(file.dynamic_symbols()).find(holds)?;
        Some(Symbol {
            name: demangle(&String::from_utf8_lossy(symbol.name_bytes().ok()?)),
            extent: Extent { offset: offset - symbol.address(), size: symbol.size() },
        })
    }

    /// The function or variable that holds `address`.
    ///
    /// Sizes count: in a stripped library the nearest symbol is usually some other function.
    pub fn symbol(&self, address: u64) -> Option<Symbol> {
        let file: object::File<'_> = self.file()?;
        let spans: &[Span] = self.spans.get_or_init(|| spans(&file));
        let span: &Span = spans[..spans.partition_point(|span| span.start <= address)].last()?;
        let extent: Extent = Extent { offset: address - span.start, size: span.size };
        if extent.offset >= extent.size {
            return None;
        }
        let table: object::SymbolTable<'_, '_> =
            if span.dynamic { file.dynamic_symbol_table()? } else { file.symbol_table()? };
        let name: &[u8] = object::ObjectSymbolTable::symbol_by_index(&table, span.index)
            .ok()?
            .name_bytes()
            .ok()?;
        Some(Symbol { name: demangle(&String::from_utf8_lossy(name)), extent })
    }
}

fn unpack(file: &object::File<'_>) -> HashMap<String, Vec<u8>> {
    (file.sections())
        .filter_map(|section| match section.uncompressed_data().ok()? {
            Cow::Owned(data) => Some((section.name().ok()?.replace(".zdebug", ".debug"), data)),
            Cow::Borrowed(_) => None,
        })
        .collect()
}

fn spans(file: &object::File<'_>) -> Vec<Span> {
    let dynamic: bool = file.symbols().next().is_none();
    let mut spans: Vec<Span> = if dynamic { file.dynamic_symbols() } else { file.symbols() }
        .filter(|symbol| matches!(symbol.kind(), SymbolKind::Text | SymbolKind::Data))
        .filter(|symbol| symbol.is_definition() && symbol.size() > 0)
        .map(|symbol| Span {
            start: symbol.address(),
            size: symbol.size(),
            index: symbol.index(),
            dynamic,
        })
        .collect();
    spans.sort_by_key(|span| (span.start, span.size));
    spans
}
