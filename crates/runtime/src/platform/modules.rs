//! The executable and shared libraries that are loaded.

use super::file::Path;
use super::system::PAGE;
use crate::access::Span;
use crate::journal;
use crate::memory::regions;
use crate::races::outside;
use crate::support::list::List;
use crate::support::plain::Plain;
use crate::support::spin::{Guard, Spin};
use crate::thread::{self, Thread};
use core::ffi::{CStr, c_char};
use core::sync::atomic::{AtomicU8, AtomicU64, AtomicUsize, Ordering};
use raddle_abi::link::Kind;
use raddle_abi::text::Shown;

const LOAD: u32 = 1;
const DYNAMIC: u32 = 2;
const NOTE: u32 = 4;
const TLS: u32 = 7;
const RELRO: u32 = 0x6474_e552;
const EXECUTABLE: u32 = 1;
const WRITABLE: u32 = 2;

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
struct Loaded {
    bias: usize,
    name: *const c_char,
    headers: *const ProgramHeader,
    header_count: u16,
    loads: u64,
    unloads: u64,
    tls_module: usize,
    tls_block: usize,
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

fn for_each_loaded(mut visitor: Visitor<'_>) {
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
    fn segments(&self, kind: u32) -> impl Iterator<Item = (Span, u32)> {
        // SAFETY: the loader keeps the headers for as long as it lends out this record.
        let headers: &[ProgramHeader] =
            unsafe { core::slice::from_raw_parts(self.headers, self.header_count.into()) };
        headers.iter().filter(move |header| header.kind == kind).map(|header| {
            (Span::at(self.bias.wrapping_add(header.address), header.size), header.flags)
        })
    }

    fn extent(&self, flags: u32) -> Span {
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

    fn name(&self) -> &[u8] {
        // SAFETY: the loader's names end with a zero.
        unsafe { CStr::from_ptr(self.name) }.to_bytes()
    }

    fn dynamic_value(&self, tag: u64) -> Option<usize> {
        let (words, _): (&[[u8; 8]], _) = self.bytes(self.segments(DYNAMIC).next()?.0).as_chunks();
        let entry: &[[u8; 8]] =
            words.chunks_exact(2).find(|it| u64::from_le_bytes(it[0]) == tag)?;
        Some(usize::from_le_bytes(entry[1]))
    }

    fn code(&self) -> Code {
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
    fn identity(&self) -> u64 {
        let notes = self.segments(NOTE).flat_map(|(span, _)| self.bytes(span));
        notes.fold(self.extent(0).len() as u64, |hash, &byte| {
            (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
        })
    }
}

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

/// Code that is not foreign, for lock-free look-ups. The executable is first.
struct Text {
    start: AtomicUsize,
    len: AtomicUsize,
    code: AtomicU8,
}

const MAX_TEXTS: usize = 4096;
static TEXTS: [Text; MAX_TEXTS] = [const {
    Text { start: AtomicUsize::new(0), len: AtomicUsize::new(0), code: AtomicU8::new(0) }
}; MAX_TEXTS];
static TEXT_COUNT: AtomicUsize = AtomicUsize::new(0);

impl Text {
    #[inline(always)]
    fn contains(&self, pc: usize) -> bool {
        let len: usize = self.len.load(Ordering::SeqCst);
        pc.wrapping_sub(self.start.get()) < len
    }
}

fn texts() -> &'static [Text] {
    &TEXTS[..TEXT_COUNT.load(Ordering::SeqCst).min(MAX_TEXTS)]
}

#[inline(always)]
pub fn code_at(pc: usize) -> Code {
    if TEXTS[0].contains(pc) {
        return Code::Instrumented;
    }
    match texts().iter().find(|text| text.contains(pc)).map(|text| text.code.get()) {
        None => Code::Foreign,
        Some(code) if code == Code::CxxRuntime as u8 => Code::CxxRuntime,
        Some(code) if code == Code::Understood as u8 => Code::Understood,
        Some(code) if code == Code::Libomp as u8 => Code::Libomp,
        Some(_) => Code::Instrumented,
    }
}

/// Whether the module at `span` is loaded, and is instrumented.
pub fn is_instrumented(span: Span) -> bool {
    let is_its = |text: &&Text| text.len.get() != 0 && span.contains(text.start.get());
    texts().iter().find(is_its).is_some_and(|text| text.code.get() == Code::Instrumented as u8)
}

/// The list of modules must be locked.
fn add_text(span: Span, code: Code) {
    let index: usize = texts().iter().position(|it| it.len.get() == 0).unwrap_or(texts().len());
    let text: &Text = TEXTS
        .get(index)
        .unwrap_or_else(|| crate::support::message::exhausted("room for libraries"));
    text.start.set(span.start);
    text.code.set(code as u8);
    text.len.store(span.len(), Ordering::SeqCst);
    TEXT_COUNT.fetch_max(index + 1, Ordering::SeqCst);
}

#[derive(Clone, Copy)]
pub struct Module {
    pub bias: usize,
    pub span: Span,
    /// Its place in [`Modules::paths`].
    path: Span,
    /// The last scan that saw it, or zero once it is unloaded. It then stays for old stacks' sake.
    seen_in: u64,
    first_seen_in: u64,
    /// Whether instrumented code has called foreign code in it.
    pub was_called: bool,
    /// How far below the thread pointer its thread-locals start, and their size, if that is fixed.
    pub thread_locals: (usize, usize),
}

pub struct Modules {
    list: List<Module>,
    paths: List<u8>,
}

impl Modules {
    pub fn iter(&self) -> impl Iterator<Item = (Module, &[u8])> {
        self.list.iter().map(|module| (*module, &self.paths[module.path.start..module.path.end]))
    }

    fn keep_path(&mut self, path: &[u8]) -> Span {
        let known: Option<Span> = self.iter().find(|(_, has)| *has == path).map(|(it, _)| it.path);
        known.unwrap_or_else(|| {
            self.paths.extend(path);
            Span { start: self.paths.len() - path.len(), end: self.paths.len() }
        })
    }
}

pub static MODULES: Spin<Modules> = Spin::new(Modules { list: List::new(), paths: List::new() });
/// The loader's count of loads and unloads at the last scan.
static CHANGES: AtomicU64 = AtomicU64::new(0);
static PROGRAM: [AtomicUsize; 2] = [const { AtomicUsize::new(0) }; 2];
static IDENTITY: AtomicU64 = AtomicU64::new(0);

/// The name of a library that was instrumented without safe points, if any was loaded.
static DEFAULT_BUILD: Spin<List<u8>> = Spin::new(List::new());

/// Such a library would use objects without owning them, and hold up every thread that wants its own.
pub fn refuse_default_builds() {
    let name: Guard<'_, List<u8>> = DEFAULT_BUILD.lock();
    if !name.is_empty() {
        crate::support::message::fatal(format_args!(
            "{} is not a control build, so it cannot be tracked; build it with `--control` too",
            Shown(&name)
        ));
    }
}

/// Callees that were noted, so that a call seldom takes the lock.
static NOTED_CALLEES: [AtomicUsize; 251] = [const { AtomicUsize::new(0) }; 251];

/// The caller must not be inside the runtime.
pub fn note_foreign_call(callee: usize) {
    let noted: &AtomicUsize = &NOTED_CALLEES[callee % NOTED_CALLEES.len()];
    if noted.get() != callee {
        noted.set(callee);
        outside::expect_at_channels();
        // Nothing announces a library that `dlopen` loaded. A scan takes the loader's lock, which a
        // `fork` could leave held in the child, so it is made only when it must be.
        // Chance decides which call gets here, so with the journal on `dlopen` scans instead.
        if !note_call_into(callee) && !journal::is_on() {
            refresh();
            note_call_into(callee);
        }
    }
}

/// Returns whether `callee` is in a known module.
fn note_call_into(callee: usize) -> bool {
    let Some(_inside) = thread::enter() else { return true };
    let mut modules: Guard<'_, Modules> = MODULES.lock();
    let has_it = |module: &&mut Module| module.seen_in != 0 && module.span.contains(callee);
    modules.list.iter_mut().find(has_it).map(|module| module.was_called = true).is_some()
}

pub fn is_in_program(pc: usize) -> bool {
    TEXTS[0].contains(pc)
}

/// Differs between builds of the executable.
pub fn program_identity() -> u64 {
    IDENTITY.get()
}

/// What stays the same about an address from run to run. For a library that is its place in a page.
pub fn stable_offset(address: usize) -> u64 {
    let program: Span = Span { start: PROGRAM[0].get(), end: PROGRAM[1].get() };
    (if program.contains(address) { PAGE + address - program.start } else { address % PAGE }) as u64
}

struct Scan {
    /// Zero until the first module, and afterwards if nothing has changed.
    number: u64,
    thread_locals: Option<Span>,
}

/// Catches up with the loader, and returns the calling thread's thread-locals if anything changed.
/// The caller must not be inside the runtime: the loader's lock comes before ours.
pub fn refresh() -> Option<Span> {
    let mut scan: Scan = Scan { number: 0, thread_locals: None };
    for_each_loaded(&mut |loaded: &Loaded| visit(loaded, &mut scan));
    let mut thread: thread::Inside = thread::enter()?;
    let mut modules: Guard<'_, Modules> = MODULES.lock();
    for module in modules.list.iter_mut().filter(|it| (1..scan.number).contains(&it.seen_in)) {
        module.seen_in = 0;
        let gone = texts().iter().filter(|text| module.span.contains(text.start.get()));
        gone.for_each(|text| text.len.store(0, Ordering::SeqCst));
        regions::forget_module(&mut thread, module.span);
    }
    scan.thread_locals
}

fn visit(loaded: &Loaded, scan: &mut Scan) -> bool {
    const STOP: bool = true;
    let Some(mut thread) = thread::enter() else { return STOP };
    if scan.number == 0 {
        let changes: u64 = loaded.loads + loaded.unloads;
        if CHANGES.swap(changes, Ordering::SeqCst) == changes {
            return STOP;
        }
        scan.number = changes;
    }
    if let Some((template, _)) = loaded.segments(TLS).next().filter(|_| loaded.tls_block != 0) {
        let block: Span = Span::at(loaded.tls_block, template.len());
        scan.thread_locals = Some(scan.thread_locals.map_or(block, |others| others.hull(block)));
    }
    let span: Span = loaded.extent(0);
    let mut modules: Guard<'_, Modules> = MODULES.lock();
    match modules.list.iter_mut().find(|it| it.span == span && it.seen_in != 0) {
        Some(known) => known.seen_in = scan.number,
        None => add(&mut thread, &mut modules, loaded, scan.number),
    }
    !STOP
}

fn add(thread: &mut Thread, modules: &mut Modules, loaded: &Loaded, seen_in: u64) {
    let span: Span = loaded.extent(0);
    let is_program: bool = modules.list.is_empty();
    let copy: Option<Path> = super::journal::libraries::copy_of(span);
    let path: Path = match copy.or_else(|| is_program.then(Path::of_executable).flatten()) {
        Some(path) => path,
        None if loaded.name().contains(&b'/') => Path::absolute(loaded.name()),
        None => Path::new(&[loaded.name()]),
    };
    let path: Span = modules.keep_path(path.bytes());
    while let Some(index) = modules.list.iter().position(|old| old.span.overlaps(span)) {
        modules.list.remove(index);
    }
    // Only the modules that were loaded at the start have theirs at a fixed place.
    let is_early: bool =
        modules.list.first().is_none_or(|program| program.first_seen_in == seen_in);
    let thread_locals: (usize, usize) = match loaded.segments(TLS).next() {
        Some((template, _)) if is_early && loaded.tls_block != 0 => {
            (super::register::thread_pointer().wrapping_sub(loaded.tls_block), template.len())
        }
        _ => (0, 0),
    };
    let bias: usize = loaded.bias;
    modules.list.push(Module {
        bias,
        span,
        path,
        seen_in,
        first_seen_in: seen_in,
        was_called: false,
        thread_locals,
    });
    if is_program {
        PROGRAM[0].set(span.start);
        PROGRAM[1].set(span.end);
        IDENTITY.set(loaded.identity());
    }
    let code: Code = if is_program { Code::Instrumented } else { loaded.code() };
    if code != Code::Foreign {
        add_text(loaded.extent(EXECUTABLE), code);
    }
    // Instrumented code is seen before it runs. Other code may be in use, so its data stays as it is.
    if code == Code::Instrumented {
        regions::forget(thread, span);
    }
    let read_only = loaded.segments(LOAD).filter(|(_, flags)| flags & WRITABLE == 0);
    let protected =
        loaded.segments(RELRO).map(|(span, _)| Span { end: span.end & !(PAGE - 1), ..span });
    for constants in read_only.map(|(span, _)| span).chain(protected) {
        regions::add_constants(thread, constants.round_out(PAGE));
    }
}
