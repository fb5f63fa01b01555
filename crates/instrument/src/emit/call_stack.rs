//! The call stack that the runtime reads.
//!
//! Invariant: whenever a hook runs, the stack holds the path of every instrumented function
//! in progress. A function restores the top that it saved instead of subtracting, so frames that
//! unwinding or `longjmp` skipped are dropped by the next function that regains control.

use raddle_abi::layout::{PATH_MULTIPLIER, STACK_TOP};

use super::emitter::Emitter;
use crate::llvm::{Opcode, Value};

pub const WORD: u64 = 8;

/// When a function puts itself on the call stack.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pushing {
    OnEntry,
    /// Only around its cold hooks, which leaves a small leaf's fast path with nothing to do.
    AroundHooks,
}

impl Pushing {
    /// Emits the calls that `hooks` makes, with the function on the call stack.
    pub fn around<'c, T>(self, emitter: &Emitter<'_, 'c>, hooks: impl FnOnce() -> T) -> T {
        if self == Pushing::OnEntry {
            return hooks();
        }
        let saved: Value = push(emitter, &[]);
        let result: T = hooks();
        set_top(emitter, saved);
        result
    }
}

/// Pushes some words and then the function's path. Returns the old top.
pub fn push<'c>(emitter: &Emitter<'_, 'c>, words: &[Value<'c>]) -> Value<'c> {
    let (builder, context) = (&emitter.builder, emitter.context);
    let saved: Value = builder.load_volatile(context.int(64), emitter.gs_word(STACK_TOP));
    // Raised first, so that a signal handler cannot overwrite the words.
    set_top(emitter, builder.immediate(Opcode::Add, saved, (words.len() as u64 + 1) * WORD));
    let caller: Value =
        emitter.intrinsic("llvm.returnaddress", &[context.pointer()], &[context.i32(0)]);
    let below: Value = builder.offset(emitter.gs(saved), -(WORD as i64));
    let outer: Value = builder.load_volatile(context.int(64), below);
    let scaled: Value = builder.immediate(Opcode::Mul, outer, PATH_MULTIPLIER);
    let path: Value = builder.binary(Opcode::Add, scaled, builder.address_of(caller));
    for (index, &word) in (0..).zip(words.iter().chain([&path])) {
        builder.store_volatile(word, builder.offset(emitter.gs(saved), index * WORD as i64));
    }
    saved
}

pub fn set_top<'c>(emitter: &Emitter<'_, 'c>, top: Value<'c>) {
    emitter.builder.store_volatile(top, emitter.gs_word(STACK_TOP));
}
