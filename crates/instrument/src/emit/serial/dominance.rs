//! Mends the SSA form that the jumps back to regions' starts have broken.
//!
//! Such a jump is taken only by a region that began there, so each value that it needs exists, although its
//! definition may no longer dominate. Such a value is also stored in the frame, where those uses find it.
//! Phis would carry it through every region that shares code with its own, which is quadratic.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use crate::analysis::cfg::{Cfg, Dominance};
use crate::emit::emitter::Emitter;
use crate::llvm::{Block, Builder, Opcode, Use, Value};

/// Values that must be put back as they were after `start`, before the jump `restart`.
pub struct Checkpoint<'c> {
    pub values: Vec<Value<'c>>,
    pub start: Value<'c>,
    pub restart: Value<'c>,
}

pub fn repair<'c>(emitter: &Emitter<'_, 'c>, version: Value<'c>, checkpoints: &[Checkpoint<'c>]) {
    if checkpoints.is_empty() {
        return;
    }
    let builder: &Builder = &emitter.builder;
    builder.locate(None);
    let local = |value: Value<'c>| builder.variable_like(version, value);
    let mut homes: FxHashMap<Value, Value> = FxHashMap::default();
    for &value in checkpoints.iter().flat_map(|it: &Checkpoint| &it.values) {
        if let Entry::Vacant(vacant) = homes.entry(value) {
            builder.demote(value, &value.uses(), *vacant.insert(local(value)));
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
        builder.demote(value, &uses, local(value)).into_iter().for_each(Value::make_volatile);
    }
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
    for each in users.flat_map(Value::uses_made).filter(is_stranded) {
        let number: usize = *numbers.entry(each.value).or_insert(found.len());
        found.resize_with(found.len().max(number + 1), Vec::new);
        found[number].push(each);
    }
    found
}
