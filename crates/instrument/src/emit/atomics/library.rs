//! Calls of libatomic, which are announced as the operations that they perform.

use raddle_abi::entry::atomic::{ACQUIRE, READS, RELEASE, SIZE_SHIFT, WRITES};

use super::bracket::{bracket, meaningful};
use crate::emit::emitter::Emitter;
use crate::llvm::{Opcode, Predicate, Value};

pub fn is_library_call(call: Value) -> bool {
    LibraryCall::recognise(call).is_some()
}

/// A call of libatomic, which clang makes for a variable that is wide or misaligned.
pub struct LibraryCall {
    effects: u32,
    /// It ends with two orderings, and returns whether it wrote.
    compares: bool,
    /// The size in its name. The generic forms take the size as their first argument.
    size: Option<u32>,
}

impl LibraryCall {
    pub fn recognise(call: Value) -> Option<LibraryCall> {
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

    pub fn emit<'c>(&self, emitter: &Emitter<'_, 'c>, call: Value<'c>) {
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
