//! Where regions end.
//!
//! Invariant: whatever is not a boundary can run again, once its stores are undone, and reaches no hook.

use super::libraries::{is_self_contained, memory_operation, touches_no_memory};
use super::locals::static_size;
use super::{assembly, inputs};
use crate::llvm::{Module, Opcode, Value, ValueKind};

/// A function that stands for a safe point until the checks are emitted.
pub const POLL: &str = "raddle.poll";
/// A longer copy or fill counts as a call, since its old bytes would have to fit in the frame.
const LONGEST_COPY: i64 = 4096;

pub fn is_boundary(module: &Module, at: Value) -> bool {
    match at.opcode() {
        Opcode::Alloca => static_size(module, at).is_none(),
        Opcode::Fence => !at.is_signal_fence(),
        Opcode::Store if !at.operand(1).ty().is_plain_pointer() => true,
        Opcode::Call => !is_repeatable(at),
        Opcode::Invoke | Opcode::CallBr | Opcode::LandingPad => true,
        _ => at.ordering().is_some(),
    }
}

fn is_repeatable(call: Value) -> bool {
    const HARMLESS: &str = "lifetime. invariant. dbg. assume experimental.noalias. fake.use prefetch
        experimental.constrained. load.relative sideeffect stacksave va_end var.annotation x86.sse2.pause";
    let callee: Value = call.callee();
    if inputs::is_input(call) {
        return false;
    }
    if let Some((template, _)) = assembly::texts(call) {
        let only_computes: bool = touches_no_memory(call);
        let does_nothing: bool = ["", "nop", "pause"].contains(&template.trim());
        return (only_computes || does_nothing)
            && assembly::memory_operands(call).is_empty()
            && assembly::orders(call).is_empty();
    }
    match call.callee_name().strip_prefix("llvm.") {
        Some(_) if memory_operation(call).is_some() => {
            call.operand(2).as_integer().is_some_and(|it: i64| (0..=LONGEST_COPY).contains(&it))
                && call.operand(0).ty().is_plain_pointer()
        }
        Some(name) => {
            touches_no_memory(callee)
                || HARMLESS.split_ascii_whitespace().any(|it: &str| name.starts_with(it))
        }
        None => {
            callee.kind() == ValueKind::Function
                && !callee.is_defined()
                && is_self_contained(callee)
                // The others may set `errno`.
                && [call, callee].iter().any(|&it: &Value| touches_no_memory(it))
        }
    }
}
