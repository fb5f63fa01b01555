//! Atomic operations and fences.
//!
//! The runtime performs narrow loads itself. Every other operation stays the program's own, between
//! a call that locks the variable and one that says what happened to it.

mod bracket;
mod library;
mod statements;

use raddle_abi::entry::atomic::{ACQUIRE, COMPARES, READS, RELEASE, SIZE_SHIFT, WRITES};
use raddle_abi::entry::{ATOMIC_LOAD, FENCE, IGNORE};

use super::emitter::Emitter;
use crate::analysis::assembly;
use crate::analysis::locals::Memory;
use crate::analysis::sites::site_of;
use crate::llvm::{Builder, Opcode, Ordering, Type, TypeKind, Value};
use bracket::{bracket, meaningful};
use library::LibraryCall;
use statements::surround_assembly;

pub use library::is_library_call;

pub fn needs_hook<'c>(memory: &Memory<'_, 'c>, instruction: Value<'c>) -> bool {
    match instruction.opcode() {
        Opcode::Fence => !instruction.is_signal_fence(),
        Opcode::Call if !assembly::orders(instruction).is_empty() => true,
        Opcode::Call | Opcode::Invoke => is_library_call(instruction),
        _ => instruction.ordering().is_some() && !memory.is_private(variable_of(instruction)),
    }
}

fn variable_of(instruction: Value) -> Value {
    instruction.operand((instruction.opcode() == Opcode::Store).into())
}

fn ordering_bits(ordering: Option<Ordering>) -> u32 {
    match ordering {
        None | Some(Ordering::Relaxed) => 0,
        Some(Ordering::Acquire) => ACQUIRE,
        Some(Ordering::Release) => RELEASE,
        Some(Ordering::AcquireRelease) => ACQUIRE | RELEASE,
    }
}

pub fn emit<'c>(emitter: &Emitter<'_, 'c>, atomic: Value<'c>) {
    let (builder, context) = (&emitter.builder, emitter.context);
    builder.locate(site_of(atomic));
    builder.before(atomic);
    if let Some(call) = LibraryCall::recognise(atomic) {
        return call.emit(emitter, atomic);
    }
    if atomic.is_call() {
        return surround_assembly(emitter, atomic);
    }
    let registry: Option<&str> = thread_registry_lock(atomic);
    if registry.is_some_and(|name: &str| name.contains("SPIN_LOCK")) {
        ignore_while_held(emitter, atomic);
    }
    let operation = |effects: u32, ordering: Option<Ordering>, ty: Type| {
        let ordering: Option<Ordering> = ordering.filter(|_| registry.is_none());
        let size: u32 = emitter.module.store_size(ty) as u32;
        context.i32(effects | ordering_bits(ordering) & meaningful(effects) | size << SIZE_SHIFT)
    };
    let plain = |effects: u32, ty: Type| operation(effects, atomic.ordering(), ty);
    if atomic.opcode() == Opcode::Fence {
        emitter.call(FENCE, context.void(), &[context.i32(ordering_bits(atomic.ordering()))]);
        return;
    }
    let variable: Value = variable_of(atomic);
    if atomic.opcode() == Opcode::Load && emitter.module.store_size(atomic.ty()) <= 8 {
        let arguments: [Value; 2] = [variable, plain(READS, atomic.ty())];
        let bits: Value = emitter.call(ATOMIC_LOAD, context.int(64), &arguments);
        atomic.replace_uses_with(from_bits(emitter, bits, atomic.ty()));
        return atomic.erase();
    }
    let (effects, ty): (u32, Type) = match atomic.opcode() {
        Opcode::Load => (READS, atomic.ty()),
        Opcode::Store => (WRITES, atomic.operand(0).ty()),
        Opcode::CmpXchg => (READS | WRITES | COMPARES, atomic.operand(1).ty()),
        _ => (READS | WRITES, atomic.ty()),
    };
    let compares: bool = effects & COMPARES != 0;
    let expected: Value = match ty.kind() {
        _ if !compares => context.i64(0),
        TypeKind::Pointer => builder.address_of(atomic.operand(1)),
        _ => builder.resize(atomic.operand(1), 64, false),
    };
    bracket(emitter, atomic, [variable, plain(effects, ty), expected], || {
        let done: Value = plain(effects & !COMPARES, ty);
        if !compares {
            return done;
        }
        builder.select(
            builder.field(atomic, 1),
            done,
            operation(READS, atomic.failure_ordering(), ty),
        )
    });
}

/// The name of the lock, if this operates on one of the two that guard Rust's list of threads' stacks.
/// Each thread takes them as it starts and ends. No program may rely on that order, and it would hide every
/// race between a short thread and a later one.
fn thread_registry_lock<'c>(atomic: Value<'c>) -> Option<&'c str> {
    let name: &str = (atomic.opcode() != Opcode::Fence).then(|| variable_of(atomic).name())?;
    name.contains("3std3sys3pal4unix14stack_overflow11thread_info").then_some(name)
}

fn ignore_while_held<'c>(emitter: &Emitter<'_, 'c>, atomic: Value<'c>) {
    let (builder, context) = (&emitter.builder, emitter.context);
    builder.after(atomic);
    let change: Value = match atomic.opcode() {
        Opcode::CmpXchg => builder.resize(builder.field(atomic, 1), 32, false),
        Opcode::Store => context.i32(-1_i32 as u32),
        _ => context.i32(0),
    };
    emitter.call(IGNORE, context.void(), &[change]);
    builder.before(atomic);
}

fn from_bits<'c>(emitter: &Emitter<'_, 'c>, bits: Value<'c>, ty: Type<'c>) -> Value<'c> {
    let builder: &Builder = &emitter.builder;
    let exact: Value = builder.resize(bits, emitter.module.store_size(ty) as u32 * 8, false);
    match ty.kind() {
        TypeKind::Pointer => builder.cast(Opcode::IntToPtr, exact, ty),
        TypeKind::Vector if ty.element().kind() == TypeKind::Pointer => {
            let integers: Value = builder.cast(Opcode::BitCast, exact, exact.ty().vector_of(1));
            builder.cast(Opcode::IntToPtr, integers, ty)
        }
        _ => builder.cast(Opcode::BitCast, exact, ty),
    }
}
