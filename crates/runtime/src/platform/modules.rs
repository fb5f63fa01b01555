//! The executable and shared libraries that are loaded.

use super::file::Path;
use super::loaded::{DEFAULT_BUILD, EXECUTABLE, LOAD, Loaded, TLS, WRITABLE, for_each_loaded};
use super::system::PAGE;
use super::texts;
use crate::journal;
use crate::memory::regions;
use crate::races::outside;
use crate::support::list::List;
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::support::spin::{Guard, Spin};
use crate::thread::{self, Thread};
use core::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use raddle_abi::text::Shown;

pub use super::loaded::{Code, Outline, for_each_outline};
pub use super::texts::{code_at, is_in_program, is_instrumented};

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
        texts::remove(module.span);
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
        texts::add(loaded.extent(EXECUTABLE), code);
    }
    // Instrumented code is seen before it runs. Other code may be in use, so its data stays as it is.
    if code == Code::Instrumented {
        regions::forget(thread, span);
    }
    let read_only = loaded.segments(LOAD).filter(|(_, flags)| flags & WRITABLE == 0);
    for constants in
        read_only.map(|(span, _)| span).chain(Some(loaded.protected()).filter(|it| !it.is_empty()))
    {
        regions::add_constants(thread, constants.round_out(PAGE));
    }
}
