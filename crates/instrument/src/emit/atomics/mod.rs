//! Atomic operations and fences.
//!
//! The runtime performs narrow loads itself. Every other operation stays the program's own, between
//! a call that locks the variable and one that says what happened to it.

use raddle_abi::entry::atomic::{ACQUIRE, COMPARES, READS, RELEASE, SIZE_SHIFT, WRITES};
use raddle_abi::entry::{
    ASSEMBLY_ACQUIRE, ASSEMBLY_RELEASE, ATOMIC_BEGIN, ATOMIC_END, ATOMIC_LOAD, FENCE, IGNORE,
    SYSTEM_CALL, SYSTEM_CALL_ENDED,
};

use super::emitter::Emitter;
use crate::analysis::accesses::site_of;
use crate::analysis::assembly::{self, Order};
use crate::analysis::locals::Memory;
use crate::llvm::{Builder, Opcode, Ordering, Predicate, Type, TypeKind, Value};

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

/// The orderings that mean something for an operation: a load cannot release, nor a store acquire.
fn meaningful(effects: u32) -> u32 {
    (if effects & READS != 0 { ACQUIRE } else { 0 })
        | (if effects & WRITES != 0 { RELEASE } else { 0 })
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

/// Assembly may spin, so no lock can be held around it, and its accesses are not checked.
fn surround_assembly<'c>(emitter: &Emitter<'_, 'c>, call: Value<'c>) {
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

/// Locks `variable` around `atomic`. `outcome` emits the description of what it did.
fn bracket<'c>(
    emitter: &Emitter<'_, 'c>,
    atomic: Value<'c>,
    [variable, intent, expected]: [Value<'c>; 3],
    outcome: impl FnOnce() -> Value<'c>,
) {
    let token: Value =
        emitter.call(ATOMIC_BEGIN, emitter.context.pointer(), &[variable, intent, expected]);
    emitter.builder.after(atomic);
    emitter.call(ATOMIC_END, emitter.context.void(), &[token, variable, outcome()]);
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

pub fn is_library_call(call: Value) -> bool {
    LibraryCall::recognise(call).is_some()
}

/// A call of libatomic, which clang makes for a variable that is wide or misaligned.
struct LibraryCall {
    effects: u32,
    /// It ends with two orderings, and returns whether it wrote.
    compares: bool,
    /// The size in its name. The generic forms take the size as their first argument.
    size: Option<u32>,
}

impl LibraryCall {
    fn recognise(call: Value) -> Option<LibraryCall> {
        let name: &str = call.callee_name().strip_prefix("__atomic_")?;
        let (operation, size): (&str, Option<u32>) = name
            .rsplit_once('_')
            .and_then(|(operation, size)| Some((operation, Some(size.parse().ok()?))))
            .unwrap_or((name, None));
        let effects: u32 = match operation {
            "load" => READS,
            "store" => WRITES,
            "exchange" | "compare_exchange" => READS | WRITES,
            _ if size.is_some() && operation.contains("fetch") => READS | WRITES,
            _ => return None,
        };
        let compares: bool = operation == "compare_exchange";
        let count: u32 = call.argument_count();
        let is_integer = |index: u32| call.operand(index).ty().bits().is_some();
        let fits: bool = count >= 2 + u32::from(compares)
            && !call.callee().is_defined()
            && call.operand(size.is_none().into()).ty().is_plain_pointer()
            && (size.is_some() || is_integer(0))
            && is_integer(count - 1)
            && (!compares || (is_integer(count - 2) && call.ty().bits().is_some()));
        fits.then_some(LibraryCall { effects, compares, size })
    }

    fn emit<'c>(&self, emitter: &Emitter<'_, 'c>, call: Value<'c>) {
        /// Two bits for each of C's orderings: relaxed, consume, acquire, release, both, sequential.
        const ORDERINGS: u32 = ACQUIRE << 2
            | ACQUIRE << 4
            | RELEASE << 6
            | (ACQUIRE | RELEASE) << 8
            | (ACQUIRE | RELEASE) << 10;

        let (builder, context) = (&emitter.builder, emitter.context);
        let argument = |index: u32| builder.resize(call.operand(index), 32, false);
        let operation = |effects: u32, from_end: u32| {
            let order: Value = argument(call.argument_count() - from_end);
            let shift: Value =
                builder.immediate(Opcode::Shl, builder.immediate(Opcode::And, order, 7), 1);
            let bits: Value = builder.binary(Opcode::LShr, context.i32(ORDERINGS), shift);
            let bits: Value = builder.immediate(Opcode::And, bits, meaningful(effects).into());
            let size: Value = self.size.map_or_else(|| argument(0), |size: u32| context.i32(size));
            let size: Value = builder.immediate(Opcode::Shl, size, SIZE_SHIFT.into());
            builder.immediate(Opcode::Or, builder.binary(Opcode::Or, bits, size), effects.into())
        };
        // The expected value is behind a pointer, so a comparison is announced as a read that releases.
        let intent: Value = match self.compares {
            true => builder.immediate(Opcode::Xor, operation(self.effects, 2), WRITES.into()),
            false => operation(self.effects, 1),
        };
        let variable: Value = call.operand(self.size.is_none().into());
        bracket(emitter, call, [variable, intent, context.i64(0)], || match self.compares {
            true => {
                let wrote: Value = builder.compare(Predicate::NotEqual, call, call.ty().zero());
                builder.select(wrote, operation(self.effects, 2), operation(READS, 1))
            }
            false => operation(self.effects, 1),
        });
    }
}
