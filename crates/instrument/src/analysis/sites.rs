//! The place in the source that a report gives for an instruction.

use crate::llvm::{Location, Value};

/// An instruction's location, if it names a line.
pub fn line_of(value: Value) -> Option<Location> {
    value.location().filter(|location: &Location| location.line() != 0)
}

/// Where to say that an instruction is. One that the optimiser moved or merged has lost its line,
/// and borrows that of its closest relative.
pub fn site_of(instruction: Value) -> Option<Location> {
    const NEIGHBOURS: usize = 8;
    let later = std::iter::successors(instruction.next(), |at: &Value| at.next());
    let earlier = std::iter::successors(instruction.previous(), |at: &Value| at.previous());
    line_of(instruction)
        .or_else(|| instruction.users().find_map(line_of))
        .or_else(|| line_of_operands(instruction, 3))
        .or_else(|| later.take(NEIGHBOURS).chain(earlier.take(NEIGHBOURS)).find_map(line_of))
        .or_else(|| instruction.location())
}

/// Looks through the arithmetic and phis that were made when two branches' accesses were merged.
fn line_of_operands<'c>(value: Value<'c>, depth: u32) -> Option<Location<'c>> {
    let is_made = |it: &Value<'c>| depth > 0 && it.is_instruction() && it.block() == value.block();
    let deeper = |operand: Value<'c>| line_of_operands(operand, depth - 1);
    value.operands().find_map(line_of).or_else(|| value.operands().filter(is_made).find_map(deeper))
}
