//! Sends uses of libc's memory, string and I/O functions to the runtime's wrappers.

use raddle_abi::entry::{PRINTED, PRINTERS, WRAPPER_PREFIX};

use super::emitter::Emitter;
use crate::analysis::libraries::{memory_operation, wrapped};
use crate::analysis::program::{Coverage, Program};
use crate::llvm::{Module, Value};

pub fn redirect<'c>(module: &Module<'c>, program: &Program<'c>, functions: &[Value<'c>]) {
    for &original in functions {
        let Some(entry) = wrapped(original) else { continue };
        // Tables of function pointers can only be changed by replacing every use, so the uses that
        // should stay are put back afterwards.
        let mut kept: Vec<(Value, u32)> = Vec::new();
        for user in original.users().filter(|user: &Value| user.is_instruction()) {
            let is_checked: bool =
                program.coverage(user.block().function()) == Coverage::Everything;
            if !is_checked || memory_operation(user).is_some() {
                let uses =
                    (0..user.operand_count()).filter(|&at: &u32| user.operand(at) == original);
                kept.extend(uses.map(|index: u32| (user, index)));
            }
        }
        let name: String = format!("{WRAPPER_PREFIX}{}", entry.name);
        let wrapper: Value = (module.function(&name))
            .unwrap_or_else(|| module.add_function(&name, original.content_type()));
        original.replace_uses_with(wrapper);
        kept.into_iter().for_each(|(user, index)| user.set_operand(index, original));
    }
}

/// For a call of `sprintf` or its kin, the index of its size limit if it has one.
fn printer_limit(call: Value) -> Option<Option<u32>> {
    let name: &str = call.callee_name();
    let &(_, limit) = PRINTERS.iter().find(|(printer, _)| *printer == name)?;
    let fits: bool = !call.callee().is_defined()
        && call.ty().bits() == Some(32)
        && call.argument_count() > limit.unwrap_or(0)
        && call.operand(0).ty().is_plain_pointer()
        && limit.is_none_or(|index: u32| call.operand(index).ty().bits() == Some(64));
    fits.then_some(limit)
}

pub fn is_printer(call: Value) -> bool {
    printer_limit(call).is_some()
}

/// If `call` prints to a buffer, tells the runtime afterwards how much it wrote.
pub fn follow_printer<'c>(emitter: &Emitter<'_, 'c>, call: Value<'c>) {
    let Some(limit) = printer_limit(call) else { return };
    let limit: Value =
        limit.map_or(emitter.context.i64(u64::MAX), |index: u32| call.operand(index));
    emitter.builder.locate(call.location());
    emitter.builder.after(call);
    emitter.call(PRINTED, emitter.context.void(), &[call.operand(0), limit, call]);
}
