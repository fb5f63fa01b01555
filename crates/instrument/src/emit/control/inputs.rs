//! Passes what the processor made up through the runtime, which records or replaces it.

use raddle_abi::control::INPUT;

use crate::analysis::assembly;
use crate::analysis::sites::site_of;
use crate::emit::emitter::Emitter;
use crate::llvm::{Builder, Opcode, Type, TypeKind, Value};

pub fn emit<'c>(emitter: &Emitter<'_, 'c>, call: Value<'c>) {
    let builder: &Builder = &emitter.builder;
    let users: Vec<Value> = call.users().collect();
    builder.locate(site_of(call));
    builder.after(call);
    // clang keeps an output in memory if its constraint allows that, as `"=qm"` for the carry does.
    for index in assembly::memory_outputs(call) {
        if let Some(ty) = call.operand_type(index).filter(|ty: &Type| ty.bits().is_some()) {
            let made: Value = builder.load_volatile(ty, call.operand(index));
            builder.store_volatile(pass(emitter, made), call.operand(index));
        }
    }
    let result: Value = pass(emitter, call);
    for user in users {
        let uses = (0..user.operand_count()).filter(|&at: &u32| user.operand(at) == call);
        uses.for_each(|at: u32| user.set_operand(at, result));
    }
}

/// Passes on each integer in a value.
fn pass<'c>(emitter: &Emitter<'_, 'c>, value: Value<'c>) -> Value<'c> {
    let (builder, ty): (&Builder, Type) = (&emitter.builder, value.ty());
    if ty.kind() == TypeKind::Struct {
        return (0..ty.field_count()).fold(value, |so_far: Value, index: u32| {
            builder.with_field(so_far, index, pass(emitter, builder.field(value, index)))
        });
    }
    let Some(bits) = ty.bits() else { return value };
    (0..u64::from(bits)).step_by(64).fold(ty.zero(), |so_far: Value, shift: u64| {
        let word: Value = builder.resize(builder.immediate(Opcode::LShr, value, shift), 64, false);
        let passed: Value = builder.resize(emitter.call(INPUT, word.ty(), &[word]), bits, false);
        builder.binary(Opcode::Or, so_far, builder.immediate(Opcode::Shl, passed, shift))
    })
}
