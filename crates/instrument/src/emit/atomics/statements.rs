//! Statements of inline assembly that order threads.

use raddle_abi::entry::atomic::{ACQUIRE, RELEASE};
use raddle_abi::entry::{
    ASSEMBLY_ACQUIRE, ASSEMBLY_RELEASE, FENCE, SYSTEM_CALL, SYSTEM_CALL_ENDED,
};

use crate::analysis::assembly::{self, Order};
use crate::emit::emitter::Emitter;
use crate::llvm::Value;

/// Assembly may spin, so no lock can be held around it, and its accesses are not checked.
pub fn surround_assembly<'c>(emitter: &Emitter<'_, 'c>, call: Value<'c>) {
    let (builder, context) = (&emitter.builder, emitter.context);
    for order in assembly::orders(call) {
        builder.before(call);
        let (index, offset): (u32, i64) = match order {
            Order::Variable(index, offset) => (index, offset),
            Order::SystemCall(arguments, result) => {
                surround_system_call(emitter, call, arguments, result);
                continue;
            }
            Order::Fence => {
                emitter.call(FENCE, context.void(), &[context.i32(ACQUIRE | RELEASE)]);
                continue;
            }
        };
        let variable: Value = builder.offset(emitter.as_pointer(call.operand(index)), offset);
        emitter.call(ASSEMBLY_RELEASE, context.void(), &[variable]);
        builder.after(call);
        emitter.call(ASSEMBLY_ACQUIRE, context.void(), &[variable]);
    }
}

fn surround_system_call<'c>(
    emitter: &Emitter<'_, 'c>,
    call: Value<'c>,
    arguments: [Option<u32>; 3],
    result: Option<u32>,
) {
    let (builder, context) = (&emitter.builder, emitter.context);
    let word = |value: Option<Value<'c>>| match value {
        Some(value) if value.ty().is_plain_pointer() => builder.address_of(value),
        Some(value) if value.ty().bits().is_some() => builder.resize(value, 64, true),
        _ => context.i64(u64::MAX),
    };
    let [number, first, second]: [Value; 3] =
        arguments.map(|index: Option<u32>| word(index.map(|index: u32| call.operand(index))));
    emitter.call(SYSTEM_CALL, context.void(), &[number, first, second]);
    if let Some(index) = result {
        builder.after(call);
        let is_alone: bool = call.ty().is_plain_pointer() || call.ty().bits().is_some();
        let result: Value = word(Some(if is_alone { call } else { builder.field(call, index) }));
        emitter.call(SYSTEM_CALL_ENDED, context.void(), &[number, first, second, result]);
    }
}
