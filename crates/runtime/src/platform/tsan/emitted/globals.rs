//! Finds a module's globals in its file's symbol table.
//!
//! The driver aligns most to granules. Neighbours that do share one become one object. A wrong or
//! missing table costs only speed: what it leaves out stays watched.

use crate::memory::regions;
use crate::platform::file::{File, Path};
use crate::platform::modules::{self, MODULES, Module};
use crate::platform::system::{self, Call, call};
use crate::support::list::List;
use crate::support::span::Span;
use crate::support::spin::{Guard, Spin};
use crate::thread::Thread;
use raddle_abi::layout::GRANULE;

const SECTION_BYTES: usize = 64;
const SYMBOL_BYTES: usize = 24;
const SYMBOL_TABLE: usize = 2;
const DYNAMIC_SYMBOL_TABLE: usize = 11;
const DATA_SYMBOL: usize = 1;

/// The modules whose globals were added.
static READ: Spin<List<Span>> = Spin::new(List::new());

pub fn add_from_new_modules(thread: &mut Thread) {
    let mut read: Guard<'_, List<Span>> = READ.lock();
    loop {
        let is_new = |module: &Module| -> bool {
            !read.contains(&module.span) && modules::is_instrumented(module.span)
        };
        let next: Option<(Module, Path)> = (MODULES.lock().iter())
            .find(|(module, _)| is_new(module))
            .map(|(module, path)| (module, Path::new(&[path])));
        let Some((module, path)) = next else { return };
        read.push(module.span);
        let mut spans: List<Span> =
            with_contents(&path, |file| variables(file, module)).flatten().unwrap_or(List::new());
        spans.sort_unstable_by_key(|span| span.start);
        let mut group: Span = Span::EMPTY;
        for &span in spans.iter() {
            if !group.overlaps(span) {
                regions::add_global(thread, core::mem::replace(&mut group, span));
            }
            group = group.hull(span);
        }
        regions::add_global(thread, group);
    }
}

fn with_contents<T>(path: &Path, work: impl FnOnce(&[u8]) -> T) -> Option<T> {
    const FROM_END: usize = 2;
    const READABLE: usize = 1;
    const PRIVATE: usize = 2;
    let file: File = File::open(path).ok()?;
    // SAFETY: the kernel chooses an unused address, and the bytes are not used after `work`.
    unsafe {
        let len: usize = call(Call::Seek, [file.0.0, 0, FROM_END]).ok()?;
        let start: usize = call(Call::Mmap, [0, len, READABLE, PRIVATE, file.0.0]).ok()?;
        let result: T = work(core::slice::from_raw_parts(start as *const u8, len));
        system::unmap(start, len);
        Some(result)
    }
}

/// The little-endian field of `len` bytes at `offset`.
fn field(record: &[u8], offset: usize, len: usize) -> Option<usize> {
    let bytes: &[u8] = record.get(offset..offset + len)?;
    Some(bytes.iter().rfold(0, |value, &byte| value << 8 | usize::from(byte)))
}

/// The granules of each variable. A stripped file still lists those that it exports.
fn variables(file: &[u8], module: Module) -> Option<List<Span>> {
    let (first, count): (usize, usize) = (field(file, 0x28, 8)?, field(file, 0x3c, 2)?);
    let sections = file.get(first..)?.chunks_exact(SECTION_BYTES).take(count);
    let section = |kind: usize| sections.clone().find(|it| field(it, 4, 4) == Some(kind));
    let table: &[u8] = section(SYMBOL_TABLE).or_else(|| section(DYNAMIC_SYMBOL_TABLE))?;
    let symbols: &[u8] = file.get(field(table, 0x18, 8)?..)?.get(..field(table, 0x20, 8)?)?;
    let mut spans: List<Span> = List::new();
    for symbol in symbols.chunks_exact(SYMBOL_BYTES) {
        let start: usize = module.bias.wrapping_add(field(symbol, 8, 8)?);
        let span: Span = Span::at(start, field(symbol, 16, 8)?);
        let is_data: bool = field(symbol, 4, 1)? & 0xf == DATA_SYMBOL;
        if is_data && !span.is_empty() && module.span.intersect(span) == span {
            spans.push(span.round_out(GRANULE));
        }
    }
    Some(spans)
}
