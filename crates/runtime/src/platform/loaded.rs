//! The loader's record of each module, and what kind of code that shows it to be.

use crate::access::Span;
use crate::journal;
use crate::support::list::List;
use crate::support::spin::{Guard, Spin};
use core::ffi::{CStr, c_char};
use raddle_abi::link::Kind;

/// The name of a library that was instrumented without safe points, if any was loaded.
pub static DEFAULT_BUILD: Spin<List<u8>> = Spin::new(List::new());

pub const LOAD: u32 = 1;
const DYNAMIC: u32 = 2;
const NOTE: u32 = 4;
pub const TLS: u32 = 7;
pub const RELRO: u32 = 0x6474_e552;
pub const EXECUTABLE: u32 = 1;
pub const WRITABLE: u32 = 2;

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

    pub fn code(&self) -> Code {
        const STRINGS: u64 = 5;
        const STRINGS_SIZE: u64 = 10;
        let file: &[u8] = self.name().rsplit(|&byte| byte == b'/').next().unwrap_or_default();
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
        let table: Option<(usize, usize)> =
            self.dynamic_value(STRINGS).zip(self.dynamic_value(STRINGS_SIZE));
        // glibc has relocated the table's address, unless the dynamic section is read-only.
        let names: &[u8] = table.map_or(&[], |(start, len)| {
            self.bytes(Span::at(if start < self.bias { start + self.bias } else { start }, len))
        });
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
