//! Which functions can have a second version.

use super::assembly::defines_symbols;
use crate::llvm::{Block, Value};

/// A label of its assembly would be defined twice, and a thunk would pass on the wrong variadic arguments.
pub fn can_be_copied(function: Value) -> bool {
    let is_thunk = |at: Value| function.is_variadic() && at.is_must_tail_call();
    let mut instructions = function.blocks().flat_map(Block::instructions);
    !instructions.any(|at: Value| defines_symbols(at) || is_thunk(at))
}

pub fn takes_labels(function: Value) -> bool {
    function.blocks().any(|block: Block| block.as_value().users().any(Value::is_block_address))
}
