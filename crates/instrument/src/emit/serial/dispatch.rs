//! The way from a function's ordinary version to its serial one.
//!
//! Variadic arguments cannot be passed on. So the ordinary version starts a list of them, and passes its
//! address as the only one.

use raddle_abi::layout::SERIALIZES;

use crate::analysis::locals::first_after_allocas;
use crate::emit::emitter::Emitter;
use crate::emit::foreign;
use crate::llvm::{Block, Builder, Odds, Predicate, Type, Value};

/// The size of `va_list`, in words.
const LIST_WORDS: u32 = 3;

/// Must come after all else that goes at the start of `ordinary`.
pub fn choose_version<'c>(emitter: &Emitter<'_, 'c>, ordinary: Value<'c>, serial: Value<'c>) {
    let (builder, context): (&Builder, _) = (&emitter.builder, emitter.context);
    let mut arguments: Vec<Value> = ordinary.parameters().collect();
    builder.locate(None);
    let start: Value = first_after_allocas(emitter.module, ordinary.entry_block());
    builder.before(start);
    let list: Option<Value> = ordinary.is_variadic().then(|| builder.alloca(context.int(64)));
    list.inspect(|list: &Value| list.set_operand(0, context.i32(LIST_WORDS)));

    let rest: Block = builder.split_before(start);
    let flag: Value = builder.load_volatile(context.int(8), emitter.gs_word(SERIALIZES));
    let is_clear: Value = builder.compare(Predicate::Equal, flag, flag.ty().zero());
    emitter.leave_if(is_clear, Odds::AlmostAlways, rest);
    let serializing: Block = builder.block();
    builder.locate(ordinary.nowhere());
    if let Some(list) = list {
        emitter.intrinsic("llvm.va_start", &[context.pointer()], &[list]);
        arguments.push(list);
    }
    // LLVM may overwrite one copied argument with another, if it makes the call a jump.
    let has_copies: bool = (0..arguments.len() as u32).any(|at| serial.copied_type(at).is_some());
    builder.forward(serial, &arguments, list.is_some() || has_copies);
    foreign::greet_callback(emitter, serializing.start());
}

/// Makes each `va_start` of a serial version copy the list that it was given.
pub fn take_variadic_arguments<'c>(emitter: &Emitter<'_, 'c>, version: Value<'c>) {
    let (builder, pointer): (&Builder, [Type; 1]) = (&emitter.builder, [emitter.context.pointer()]);
    let instructions = version.blocks().flat_map(Block::instructions);
    let is_start = |at: &Value| at.callee_name().starts_with("llvm.va_start");
    for start in instructions.filter(is_start).collect::<Vec<Value>>() {
        let own: Value = start.operand(0);
        builder.locate(start.location());
        builder.after(start);
        let given: Value = builder.next_argument(own, pointer[0]);
        emitter.intrinsic("llvm.va_copy", &pointer, &[own, given]);
    }
}
