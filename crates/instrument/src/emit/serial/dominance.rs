//! Mends the SSA form that the jumps back to regions' starts have broken.
//!
//! Such a jump is taken only by a region that began there, so each value that it needs exists, although its
//! definition may no longer dominate. Such a value is also stored in the frame, where those uses find it.
//! Phis would carry it through every region that shares code with its own, which is quadratic.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use crate::analysis::cfg::{Cfg, Dominance};
use crate::emit::emitter::Emitter;
use crate::llvm::{Block, Builder, Opcode, Value};

/// Values that must be put back as they were after `start`, before the jump `restart`.
pub struct Checkpoint<'c> {
    pub values: Vec<Value<'c>>,
    pub start: Value<'c>,
    pub restart: Value<'c>,
}

/// The edges on which a terminator's result exists.
fn edges_with_result(last: Value) -> usize {
    match last.opcode() {
        _ if last.users().next().is_none() => 0,
        Opcode::Invoke => 1,
        _ => last.block().successors().count(),
    }
}

/// Makes room to store each terminator's result.
pub fn prepare<'c>(emitter: &Emitter<'_, 'c>, version: Value<'c>) {
    for block in version.blocks().collect::<Vec<Block>>() {
        for edge in 0..edges_with_result(block.terminator()) {
            let target: Block = block.successors().nth(edge).expect("a successor");
            if target.as_value().users().nth(1).is_some() || target.phis().next().is_some() {
                emitter.builder.split_edge(block, edge);
            }
        }
    }
}

pub fn repair<'c>(emitter: &Emitter<'_, 'c>, version: Value<'c>, checkpoints: &[Checkpoint<'c>]) {
    if checkpoints.is_empty() {
        return;
    }
    let builder: &Builder = &emitter.builder;
    builder.locate(None);
    let local = |value: Value<'c>| {
        builder.before(version.entry_block().start());
        builder.alloca(value.ty())
    };
    let mut homes: FxHashMap<Value, Value> = FxHashMap::default();
    for &value in checkpoints.iter().flat_map(|it: &Checkpoint| &it.values) {
        if let Entry::Vacant(vacant) = homes.entry(value) {
            let uses = value.users().flat_map(uses_by).filter(|it: &Use| it.value == value);
            demote(builder, value, &uses.collect::<Vec<Use>>(), *vacant.insert(local(value)));
        }
    }
    for &Checkpoint { ref values, start, restart } in checkpoints {
        for &value in values {
            let copy: Value = local(value);
            builder.after(start);
            builder.store(builder.load(value.ty(), homes[&value]), copy);
            builder.before(restart);
            builder.store(builder.load(value.ty(), copy), homes[&value]);
        }
    }
    for uses in stranded(version) {
        // Volatile, to keep `mem2reg` away.
        let value: Value = uses[0].value;
        demote(builder, value, &uses, local(value)).into_iter().for_each(Value::make_volatile);
    }
}

/// An operand, with the instruction before which it is needed.
struct Use<'c> {
    value: Value<'c>,
    user: Value<'c>,
    index: u32,
    place: Value<'c>,
}

fn uses_by(user: Value) -> Vec<Use> {
    let places: Vec<Value> = match user.opcode() {
        Opcode::Phi => user.incoming().map(|(_, from)| from.terminator()).collect(),
        _ => vec![user; user.operand_count() as usize],
    };
    (0..)
        .zip(places)
        .map(|(index, place)| Use { value: user.operand(index), user, index, place })
        .collect()
}

/// For each value that has any, the uses that it does not dominate.
fn stranded(version: Value) -> Vec<Vec<Use>> {
    let cfg: Cfg = Cfg::new(version);
    let dominance: Dominance = cfg.dominance();
    let is_stranded = |&Use { value, place, .. }: &Use| {
        cfg.home(value).zip(cfg.home(place)).is_some_and(|(mut from, to)| {
            if value.opcode() == Opcode::Invoke {
                from = cfg.successors(from)[0];
            }
            !dominance.holds(from, to)
        })
    };
    let mut found: Vec<Vec<Use>> = Vec::new();
    let mut numbers: FxHashMap<Value, usize> = FxHashMap::default();
    let users = cfg.blocks.iter().flat_map(|block: &Block| block.instructions());
    for each in users.flat_map(uses_by).filter(is_stranded) {
        let number: usize = *numbers.entry(each.value).or_insert(found.len());
        found.resize_with(found.len().max(number + 1), Vec::new);
        found[number].push(each);
    }
    found
}

/// Makes the uses load the value from `home`. Returns the stores that put it there.
fn demote<'c>(
    builder: &Builder<'c>,
    value: Value<'c>,
    uses: &[Use<'c>],
    home: Value<'c>,
) -> Vec<Value<'c>> {
    let edges: usize = if value.next().is_none() { edges_with_result(value) } else { 0 };
    // A phi that names one block twice must have one value for it.
    let mut loads: FxHashMap<Value, Value> = FxHashMap::default();
    for &Use { user, index, place, .. } in uses {
        let load: Value = *loads.entry(place).or_insert_with(|| {
            builder.before(place);
            builder.load(value.ty(), home)
        });
        user.set_operand(index, load);
    }
    let mut places: Vec<Value> = value.block().successors().take(edges).map(Block::start).collect();
    places.extend(match value.opcode() {
        Opcode::Phi => Some(value.block().start()),
        _ => value.next(),
    });
    let store = |place: Value<'c>| {
        builder.before(place);
        builder.store(value, home)
    };
    places.into_iter().map(store).collect()
}
