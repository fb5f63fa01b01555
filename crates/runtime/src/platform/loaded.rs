//! The loader's record of each module, and what kind of code that shows it to be.

use super::file::name_in;
use super::system::PAGE;
use crate::journal;
use crate::support::list::List;
use crate::support::span::Span;
use crate::support::spin::{Guard, Spin};
use core::ffi::{CStr, c_char};
use raddle_abi::link::Kind;

/// The name of a library that was instrumented without safe points, if any was loaded.
pub static DEFAULT_BUILD: Spin<List<u8>> = Spin::new(List::new());

pub const LOAD: u32 = 1;
const DYNAMIC: u32 = 2;
const NOTE: u32 = 4;
pub const TLS: u32 = 7;
const RELRO: u32 = 0x6474_e552;
pub const EXECUTABLE: u32 = 1;
pub const WRITABLE: u32 = 2;
/// The dynamic tags of the names of symbols: where they are, and their size.
const STRINGS: (u64, u64) = (5, 10);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Code {
    Foreign,
    Instrumented,
    CxxRuntime,
    /// Not instrumented, but all its synchronisation is intercepted or private.
    Understood,
    /// LLVM's OpenMP library, which tells us what it orders.
    Libomp,
}

#[repr(C)]
struct ProgramHeader {
    kind: u32,
    flags: u32,
    offset: usize,
    address: usize,
    physical_address: usize,
    file_size: usize,
    size: usize,
    align: usize,
}

/// `struct dl_phdr_info`.
#[repr(C)]
pub struct Loaded {
    pub bias: usize,
    name: *const c_char,
    headers: *const ProgramHeader,
    header_count: u16,
    pub loads: u64,
    pub unloads: u64,
    tls_module: usize,
    pub tls_block: usize,
}

// libc passes the visitor on without looking at it.
#[allow(improper_ctypes)]
unsafe extern "C" {
    safe fn dl_iterate_phdr(
        visit: extern "C" fn(&Loaded, usize, &mut Visitor<'_>) -> i32,
        visitor: &mut Visitor<'_>,
    ) -> i32;
}

/// It returns whether to stop.
type Visitor<'a> = &'a mut dyn FnMut(&Loaded) -> bool;

pub fn for_each_loaded(mut visitor: Visitor<'_>) {
    extern "C" fn visit(loaded: &Loaded, _: usize, visitor: &mut Visitor<'_>) -> i32 {
        visitor(loaded).into()
    }
    journal::with_libraries(|| dl_iterate_phdr(visit, &mut visitor));
}

/// Where a module lies.
#[derive(Clone, Copy)]
pub struct Outline {
    pub bias: usize,
    pub span: Span,
    pub code: Span,
    pub dynamic: Span,
}

/// Gives the loader's name for each too. It does not need the runtime to be set up.
pub fn for_each_outline(visit: &mut dyn FnMut(Outline, &[u8])) {
    for_each_loaded(&mut |loaded: &Loaded| {
        let dynamic: Span = loaded.segments(DYNAMIC).next().map_or(Span::EMPTY, |(span, _)| span);
        let (span, code): (Span, Span) = (loaded.extent(0), loaded.extent(EXECUTABLE));
        visit(Outline { bias: loaded.bias, span, code, dynamic }, loaded.name());
        false
    });
}

/// A word in which the loader puts the address of another module's symbol.
#[derive(Clone, Copy)]
pub struct Import<'a> {
    pub word: usize,
    pub name: &'a [u8],
    /// Whether that may wait for the first call.
    pub is_lazy: bool,
    symbol: usize,
}

impl Loaded {
    pub fn segments(&self, kind: u32) -> impl Iterator<Item = (Span, u32)> {
        // SAFETY: the loader keeps the headers for as long as it lends out this record.
        let headers: &[ProgramHeader] =
            unsafe { core::slice::from_raw_parts(self.headers, self.header_count.into()) };
        headers.iter().filter(move |header| header.kind == kind).map(|header| {
            (Span::at(self.bias.wrapping_add(header.address), header.size), header.flags)
        })
    }

    pub fn extent(&self, flags: u32) -> Span {
        let spans =
            self.segments(LOAD).filter(|(_, has)| has & flags == flags).map(|(span, _)| span);
        spans.reduce(Span::hull).unwrap_or(Span::EMPTY)
    }

    /// The bytes of `span`, if they lie within one segment.
    fn bytes(&self, span: Span) -> &[u8] {
        if span.is_empty() || !self.segments(LOAD).any(|(load, _)| load.intersect(span) == span) {
            return &[];
        }
        // SAFETY: the segment is mapped, and this part of it is not written after loading.
        unsafe { core::slice::from_raw_parts(span.start as *const u8, span.len()) }
    }

    pub fn name(&self) -> &[u8] {
        // SAFETY: the loader's names end with a zero.
        unsafe { CStr::from_ptr(self.name) }.to_bytes()
    }

    fn dynamic_value(&self, tag: u64) -> Option<usize> {
        let (words, _): (&[[u8; 8]], _) = self.bytes(self.segments(DYNAMIC).next()?.0).as_chunks();
        let entry: &[[u8; 8]] =
            words.chunks_exact(2).find(|it| u64::from_le_bytes(it[0]) == tag)?;
        Some(usize::from_le_bytes(entry[1]))
    }

    /// glibc has relocated a table's address, unless the dynamic section is read-only.
    fn table_at(&self, tag: u64) -> Option<usize> {
        self.dynamic_value(tag)
            .map(|start| if start < self.bias { start + self.bias } else { start })
    }

    fn table(&self, (start, size): (u64, u64)) -> &[u8] {
        let found: Option<(usize, usize)> = self.table_at(start).zip(self.dynamic_value(size));
        found.map_or(&[], |(start, len)| self.bytes(Span::at(start, len)))
    }

    /// The pages that the loader makes read-only once it has relocated them.
    pub fn protected(&self) -> Span {
        let pages = |(span, _): (Span, u32)| Span { end: span.end & !(PAGE - 1), ..span };
        self.segments(RELRO).next().map_or(Span::EMPTY, pages)
    }

    pub fn imports(&self) -> impl Iterator<Item = Import<'_>> {
        const SYMBOLS: u64 = 6;
        const RELOCATIONS: (u64, u64) = (7, 8);
        const LAZY_RELOCATIONS: (u64, u64) = (23, 2);
        const RELATIVE_COUNT: u64 = 0x6fff_fff9;
        const ADDRESS: u32 = 1;
        const GLOBAL: u32 = 6;
        const JUMP: u32 = 7;
        let (names, symbols): (&[u8], Option<usize>) =
            (self.table(STRINGS), self.table_at(SYMBOLS));
        let entries = |tags: (u64, u64)| self.table(tags).as_chunks::<8>().0.chunks_exact(3);
        let relative: usize = self.dynamic_value(RELATIVE_COUNT).unwrap_or(0);
        entries(RELOCATIONS).skip(relative).chain(entries(LAZY_RELOCATIONS)).filter_map(
            move |entry| {
                let [offset, info]: [usize; 2] = [entry[0], entry[1]].map(usize::from_le_bytes);
                let (word, kind): (usize, u32) = (self.bias.wrapping_add(offset), info as u32);
                let is_writable =
                    |(span, flags): (Span, u32)| flags & WRITABLE != 0 && span.contains(word);
                if ![ADDRESS, GLOBAL, JUMP].contains(&kind) || !self.segments(LOAD).any(is_writable)
                {
                    return None;
                }
                // A symbol starts with its name's offset, and after two bytes has its section, or zero.
                let &[a, b, c, d, _, _, 0, 0] =
                    self.bytes(Span::at(symbols? + 24 * (info >> 32), 8))
                else {
                    return None;
                };
                let name: &[u8] = names.get(u32::from_le_bytes([a, b, c, d]) as usize..)?;
                Some(Import {
                    word,
                    name: name.split(|&byte| byte == 0).next()?,
                    is_lazy: kind == JUMP,
                    symbol: info >> 32,
                })
            },
        )
    }

    /// The name of the version that an import asks for, if it asks for one.
    pub fn version_of(&self, import: Import<'_>) -> Option<&[u8]> {
        const VERSIONS: u64 = 0x6fff_fff0;
        const NEEDS: u64 = 0x6fff_fffe;
        let field = |at: usize, len: usize| -> usize {
            self.bytes(Span::at(at, len)).iter().rfold(0, |high, &low| high << 8 | usize::from(low))
        };
        // Each record has the distance to the next in its fourth word.
        let chain = |first: usize| {
            core::iter::successors(Some(first), move |&at: &usize| {
                Some(at + field(at + 12, 4)).filter(|&next: &usize| next != at)
            })
        };
        let wanted: usize = field(self.table_at(VERSIONS)? + 2 * import.symbol, 2) & 0x7fff;
        let mut versions =
            chain(self.table_at(NEEDS)?).flat_map(|file| chain(file + field(file + 8, 4)));
        let version: usize = versions.find(|&at: &usize| field(at + 6, 2) == wanted)?;
        self.table(STRINGS).get(field(version + 8, 4)..)?.split(|&byte| byte == 0).next()
    }

    pub fn code(&self) -> Code {
        let file: &[u8] = name_in(self.name());
        if [&b"libstdc++."[..], b"libc++.", b"libc++abi."].iter().any(|it| file.starts_with(it)) {
            return Code::CxxRuntime;
        }
        const UNDERSTOOD: &str =
            "libc. libm. libmvec. ld-linux linux-vdso libpthread. libdl. librt.
            libutil. libatomic. libgcc_s. libunwind. libgomp.";
        let is_understood: bool =
            UNDERSTOOD.split_ascii_whitespace().any(|it| file.starts_with(it.as_bytes()));
        // libomp also goes by libgomp's name.
        if is_understood && !file.starts_with(b"libgomp") {
            return Code::Understood;
        }
        let names: &[u8] = self.table(STRINGS);
        let has = |wanted: &[u8]| names.split(|&byte| byte == 0).any(|name| name == wanted);
        if file.windows(3).any(|it| it == b"omp") && has(b"__kmpc_invoke_task_func") {
            return if has(b"ompt_start_tool") { Code::Libomp } else { Code::Foreign };
        } else if is_understood {
            return Code::Understood;
        }
        let is_ours = |name: &[u8]| {
            name.starts_with(raddle_abi::entry::PREFIX.as_bytes()) || name == b"__tsan_init"
        };
        if Kind::of_imports(names.split(|&byte| byte == 0)) == Some(Kind::Default) {
            let mut name: Guard<'_, List<u8>> = DEFAULT_BUILD.lock();
            name.truncate(0);
            name.extend(self.name());
        }
        if names.split(|&byte| byte == 0).any(is_ours) { Code::Instrumented } else { Code::Foreign }
    }

    /// A hash of the notes, among which the drivers put a build id.
    pub fn identity(&self) -> u64 {
        let notes = self.segments(NOTE).flat_map(|(span, _)| self.bytes(span));
        notes.fold(self.extent(0).len() as u64, |hash, &byte| {
            (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
        })
    }
}
