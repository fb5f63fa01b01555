//! Sends an object's calls of other modules through the runtime's binder, so that it sees those that
//! enter prebuilt code. It is for finished objects what the instrumenter does for bitcode.
//!
//! Each callee gets a thunk and a word, as weak hidden symbols in sections of their own.

use std::collections::HashMap;

use object::elf::{self, FileHeader64, Rela64, RelocationType, SectionHeader64, Sym64};
use object::read::elf::{FileHeader, SectionHeader, SectionTable, Sym, SymbolTable};
use object::{I64, LittleEndian as LE, U64, bytes_of, bytes_of_slice};
use raddle_abi::callee;

type Header = FileHeader64<LE>;
type Section = SectionHeader64<LE>;
type Symbol = Sym64<LE>;
type Relocation = Rela64<LE>;

#[rustfmt::skip]
const THUNK: [u8; 26] = [
    0xff, 0x25, 0, 0, 0, 0,       // jmp *word(%rip)
    0x4c, 0x8d, 0x1d, 0, 0, 0, 0, // lea word(%rip), %r11
    0x4c, 0x8b, 0x15, 0, 0, 0, 0, // mov callee@GOTPCREL(%rip), %r10
    0xff, 0x25, 0, 0, 0, 0,       // jmp *binder@GOTPCREL(%rip)
];
/// Where the word points until it is bound.
const UNBOUND: i64 = 6;
/// Past this many sections, ELF numbers them in another way.
const MAX_SECTIONS: usize = 0xff00;

/// An object that is growing. Nothing in it moves: longer tables go at the end.
struct Growing {
    bytes: Vec<u8>,
    sections: Vec<Section>,
    symbols: Vec<Symbol>,
    /// The names of symbols, and of sections too from now on.
    names: Vec<u8>,
    symbol_table: usize,
}

impl Growing {
    fn name(&mut self, name: &str) -> u32 {
        self.names.extend([name.as_bytes(), b"\0"].concat());
        (self.names.len() - name.len() - 1) as u32
    }

    fn fill(&mut self, section: usize, contents: &[u8]) {
        self.bytes.resize(self.bytes.len().next_multiple_of(8), 0);
        self.sections[section].sh_offset.set(LE, self.bytes.len() as u64);
        self.sections[section].sh_size.set(LE, contents.len() as u64);
        self.bytes.extend(contents);
    }

    fn add_section(
        &mut self,
        name: &str,
        kind: elf::SectionType,
        flags: elf::SectionFlags,
        contents: &[u8],
    ) -> usize {
        let mut section: Section = self.sections[0];
        section.sh_name.set(LE, self.name(name));
        section.sh_type.set(LE, kind);
        section.sh_flags.set(LE, flags);
        section.sh_addralign.set(LE, 8);
        self.sections.push(section);
        self.fill(self.sections.len() - 1, contents);
        self.sections.len() - 1
    }

    fn relocate(&mut self, name: &str, target: usize, entries: &[(u64, u32, RelocationType, i64)]) {
        let entry =
            |&(offset, symbol, kind, addend): &(u64, u32, RelocationType, i64)| Relocation {
                r_offset: U64::new(LE, offset),
                r_info: Relocation::r_info(LE, false, symbol, kind),
                r_addend: I64::new(LE, addend),
            };
        let entries: Vec<Relocation> = entries.iter().map(entry).collect();
        let index: usize =
            self.add_section(name, elf::SHT_RELA, elf::SHF_INFO_LINK, bytes_of_slice(&entries));
        self.sections[index].sh_link.set(LE, self.symbol_table as u32);
        self.sections[index].sh_info.set(LE, target as u32);
        self.sections[index].sh_entsize.set(LE, size_of::<Relocation>() as u64);
    }

    /// With no section it is undefined.
    fn add_symbol(&mut self, name: &str, section: Option<usize>) -> u32 {
        let mut symbol: Symbol = self.symbols[0];
        symbol.st_name.set(LE, self.name(name));
        symbol.set_st_info(section.map_or(elf::STB_GLOBAL, |_| elf::STB_WEAK), elf::STT_NOTYPE);
        if let Some(section) = section {
            symbol.st_other = symbol.st_other.with_visibility(elf::STV_HIDDEN);
            symbol.st_shndx.set(LE, elf::SymbolSection(section as u16));
        }
        self.symbols.push(symbol);
        self.symbols.len() as u32 - 1
    }

    fn add_thunk(&mut self, name: &str, callee: u32, binder: u32) -> u32 {
        let [code, data]: [elf::SectionFlags; 2] =
            [elf::SHF_EXECINSTR, elf::SHF_WRITE].map(|it| it | elf::SHF_ALLOC);
        let code: usize = self.add_section(".text.raddle_call", elf::SHT_PROGBITS, code, &THUNK);
        let data: usize = self.add_section(".data.raddle_call", elf::SHT_PROGBITS, data, &[0; 8]);
        let thunk: u32 = self.add_symbol(&format!("__raddle_call.{name}"), Some(code));
        let word: u32 = self.add_symbol(&format!("__raddle_word.{name}"), Some(data));
        let (near, far): (RelocationType, RelocationType) =
            (elf::R_X86_64_PC32, elf::R_X86_64_GOTPCREL);
        let places = [
            (2, word, near, -4),
            (9, word, near, -4),
            (16, callee, far, -4),
            (22, binder, far, -4),
        ];
        self.relocate(".rela.text.raddle_call", code, &places);
        self.relocate(".rela.data.raddle_call", data, &[(0, thunk, elf::R_X86_64_64, UNBOUND)]);
        thunk
    }
}

/// The callee's name and binder, if a call of `symbol` may enter prebuilt code.
fn binding<'a>(
    symbols: &SymbolTable<'a, Header>,
    symbol: &Symbol,
) -> Option<(&'a str, &'static str)> {
    let name: &str = str::from_utf8(symbols.symbol_name(LE, symbol).ok()?).ok()?;
    // Reserved names are the compiler's own helpers, such as `__udivti3` and `__tls_get_addr`.
    let is_plain: bool = !name.starts_with("__") && !name.contains('@');
    (is_plain && symbol.is_undefined(LE) && !symbol.is_weak())
        .then_some((name, callee::binder(name)?))
}

pub fn added(object: &[u8]) -> Option<Vec<u8>> {
    let mut header: Header = *Header::parse(object).ok()?;
    let table: SectionTable<Header> = header.sections(LE, object).ok()?;
    let symbols: SymbolTable<Header> = table.symbols(LE, object, elf::SHT_SYMTAB).ok()?;
    if table.len() + 4 * symbols.iter().filter(|it| binding(&symbols, it).is_some()).count()
        >= MAX_SECTIONS
    {
        return None;
    }
    let mut file: Growing = Growing {
        bytes: object.to_vec(),
        sections: table.iter().copied().collect(),
        symbols: symbols.symbols().to_vec(),
        names: table.section(symbols.string_section()).ok()?.data(LE, object).ok()?.to_vec(),
        symbol_table: symbols.section().0,
    };
    let mut binders: HashMap<&str, u32> = HashMap::new();
    let mut thunks: HashMap<u32, u32> = HashMap::new();
    for (index, section) in table.iter().enumerate() {
        let name: u32 = file.name(str::from_utf8(table.section_name(LE, section).ok()?).ok()?);
        file.sections[index].sh_name.set(LE, if index == 0 { 0 } else { name });
        let Some((entries, _)) = section.rela(LE, object).ok()? else { continue };
        let calls = entries
            .iter()
            .enumerate()
            .filter(|(_, it)| it.r_type(LE, false) == elf::R_X86_64_PLT32);
        for (position, mut call) in calls.map(|(position, &call)| (position, call)) {
            let callee: u32 = call.r_sym(LE, false);
            let Some((name, binder)) = binding(&symbols, symbols.symbols().get(callee as usize)?)
            else {
                continue;
            };
            let binder: u32 =
                *binders.entry(binder).or_insert_with(|| file.add_symbol(binder, None));
            let thunk: u32 =
                *thunks.entry(callee).or_insert_with(|| file.add_thunk(name, callee, binder));
            call.set_r_info(LE, false, thunk, elf::R_X86_64_PLT32);
            let offset: usize = section.sh_offset(LE) as usize + position * size_of::<Relocation>();
            file.bytes[offset..][..size_of::<Relocation>()].copy_from_slice(bytes_of(&call));
        }
    }

    let table: Vec<u8> = bytes_of_slice(&file.symbols).to_vec();
    file.fill(symbols.section().0, &table);
    file.fill(symbols.string_section().0, &file.names.clone());
    file.bytes.resize(file.bytes.len().next_multiple_of(8), 0);
    header.e_shoff.set(LE, file.bytes.len() as u64);
    header.e_shnum.set(LE, file.sections.len() as u16);
    header.e_shstrndx.set(LE, elf::SymbolSection(symbols.string_section().0 as u16));
    file.bytes.extend(bytes_of_slice(&file.sections));
    file.bytes[..size_of::<Header>()].copy_from_slice(bytes_of(&header));
    Some(file.bytes)
}
