//! Passing a value to its uses through a variable, where a new edge would break the SSA form.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Block, Builder, Opcode, Value};

/// An operand, with the instruction before which it is needed.
pub struct Use<'c> {
    pub value: Value<'c>,
    pub place: Value<'c>,
    user: Value<'c>,
    index: u32,
}

impl<'c> Value<'c> {
    /// The uses that an instruction makes of its operands.
    pub fn uses_made(self) -> Vec<Use<'c>> {
        let places: Vec<Value> = match self.opcode() {
            Opcode::Phi => self.incoming().map(|(_, from)| from.terminator()).collect(),
            _ => vec![self; self.operand_count() as usize],
        };
        let describe = |(index, place): (u32, Value<'c>)| Use {
            value: self.operand(index),
            place,
            user: self,
            index,
        };
        (0..).zip(places).map(describe).collect()
    }

    /// The uses of a parameter or an instruction.
    pub fn uses(self) -> Vec<Use<'c>> {
        let mut seen: FxHashSet<Value> = FxHashSet::default();
        let users = self.users().filter(|&user: &Value| seen.insert(user));
        users.flat_map(Value::uses_made).filter(|it: &Use| it.value == self).collect()
    }
}

/// On how many of its edges a terminator has a result that is used.
fn edges_with_result(last: Value) -> usize {
    match last.opcode() {
        _ if last.users().next().is_none() => 0,
        Opcode::Invoke => 1,
        _ => last.block().successors().count(),
    }
}

impl<'c> Builder<'c> {
    /// Makes room to store each terminator's result, as [`Builder::demote`] needs.
    pub fn make_room_for_results(&self, function: Value<'c>) {
        for block in function.blocks().collect::<Vec<Block>>() {
            for edge in 0..edges_with_result(block.terminator()) {
                let target: Block = block.successors().nth(edge).expect("a successor");
                if target.as_value().users().nth(1).is_some() || target.phis().next().is_some() {
                    self.split_edge(block, edge);
                }
            }
        }
    }

    /// Adds a variable to a function's fixed frame, and leaves the builder there.
    pub fn variable_like(&self, function: Value<'c>, value: Value<'c>) -> Value<'c> {
        self.before(function.entry_block().start());
        self.alloca(value.ty())
    }

    /// Makes `uses` load the value from `variable`. Returns the stores that put it there.
    pub fn demote(
        &self,
        value: Value<'c>,
        uses: &[Use<'c>],
        variable: Value<'c>,
    ) -> Vec<Value<'c>> {
        let is_last: bool = value.is_instruction() && value.next().is_none();
        let edges: usize = if is_last { edges_with_result(value) } else { 0 };
        // A phi that names one block twice must have one value for it.
        let mut loads: FxHashMap<Value, Value> = FxHashMap::default();
        for &Use { user, index, place, .. } in uses {
            let load: Value = *loads.entry(place).or_insert_with(|| {
                self.before(place);
                self.load(value.ty(), variable)
            });
            user.set_operand(index, load);
        }
        let places: Vec<Value> = match value.opcode() {
            _ if is_last => value.block().successors().take(edges).map(Block::start).collect(),
            _ if !value.is_instruction() => {
                let mut entry = variable.block().instructions();
                entry.find(|at: &Value| at.opcode() != Opcode::Alloca).into_iter().collect()
            }
            Opcode::Phi => vec![value.block().start()],
            _ => value.next().into_iter().collect(),
        };
        let store = |place: Value<'c>| {
            self.before(place);
            self.store(value, variable)
        };
        places.into_iter().map(store).collect()
    }
}
