//! What only a control build has; [`raddle_abi::control`] is the contract.

pub mod holds;
pub mod inputs;
pub mod safe_points;

use super::emitter::Emitter;
use crate::analysis::libraries::memory_operation;
use crate::analysis::program::Program;
use crate::llvm::{Opcode, Value};

/// Gives each call that can reach the runtime one return address, whichever checks passed before it.
///
/// The code generator copies short blocks into their predecessors, a check's cold path among them. It
/// copies no block that has convergent assembly, nor one with an invoke's labels.
pub fn pin_calls<'c>(emitter: &Emitter<'_, 'c>, program: &Program<'c>, function: Value<'c>) {
    let is_pinned = |&call: &Value<'c>| {
        call.opcode() == Opcode::Call
            && program.needs_frame(call)
            && memory_operation(call).is_none()
            && !call.is_must_tail_call()
    };
    let calls: Vec<Value> =
        function.blocks().flat_map(|block| block.instructions()).filter(is_pinned).collect();
    for call in calls {
        emitter.builder.locate(call.location());
        emitter.builder.after(call);
        emitter.builder.empty_assembly().add_attribute("convergent");
    }
}
