//! What kind of code is at an address. A look-up takes no lock.

use super::loaded::Code;
use crate::support::plain::Plain;
use crate::support::span::Span;
use core::sync::atomic::{AtomicU8, AtomicUsize, Ordering};

/// Code that is not foreign. The executable is first.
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
pub fn add(span: Span, code: Code) {
    let index: usize = texts().iter().position(|it| it.len.get() == 0).unwrap_or(texts().len());
    let text: &Text = TEXTS
        .get(index)
        .unwrap_or_else(|| crate::support::message::exhausted("room for libraries"));
    text.start.set(span.start);
    text.code.set(code as u8);
    text.len.store(span.len(), Ordering::SeqCst);
    TEXT_COUNT.fetch_max(index + 1, Ordering::SeqCst);
}

pub fn is_in_program(pc: usize) -> bool {
    TEXTS[0].contains(pc)
}

/// Forgets the code of a module that was unloaded. The list of modules must be locked.
pub fn remove(module: Span) {
    let gone = texts().iter().filter(|text| module.contains(text.start.get()));
    gone.for_each(|text| text.len.store(0, Ordering::SeqCst));
}
