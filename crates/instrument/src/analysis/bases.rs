//! The *base* of each pointer: the earliest value that it is sure to be derived from.
//!
//! Invariant: a pointer and the latest value of its base point into the same object, because
//! arithmetic that leaves an object is undefined. In the graph of which pointers flow into which
//! phis and selects, a merge's base is its topmost dominator; so a pointer that walks an array has
//! the array's start as its base, and one that may come from two places is its own.

use rustc_hash::FxHashMap;

use super::cfg::Cfg;
use super::dominators::Dominators;
use crate::llvm::{Opcode, Value, ValueKind};

pub struct Bases<'c> {
    of_merge: FxHashMap<Value<'c>, Value<'c>>,
}

impl<'c> Bases<'c> {
    pub fn new(cfg: &Cfg<'c>) -> Bases<'c> {
        let merges: Vec<Value> = cfg
            .blocks
            .iter()
            .flat_map(|block| block.instructions())
            .filter(|&value: &Value| is_merge(value) && value.ty().is_plain_pointer())
            .collect();
        // Node 0 is a root above the pointers that are not merges; node `n` is `values[n - 1]`.
        let mut values: Vec<Value> = merges.clone();
        let mut nodes: FxHashMap<Value, usize> = merges.iter().copied().zip(1..).collect();
        let mut edges: Vec<Vec<usize>> = vec![Vec::new(); merges.len() + 1];
        for (&merge, node) in merges.iter().zip(1..) {
            for input in inputs(merge, cfg).into_iter().map(strip_offsets) {
                let from: usize = *nodes.entry(input).or_insert_with(|| {
                    values.push(input);
                    edges.push(Vec::new());
                    edges[0].push(values.len());
                    values.len()
                });
                edges[from].push(node);
            }
        }

        let tree: Dominators = Dominators::new(&edges);
        let mut of_merge: FxHashMap<Value, Value> = FxHashMap::default();
        let value_at = |node: usize| values[tree.original[node] - 1];
        for node in 1..tree.original.len() {
            let base: Value = match tree.parent[node] {
                0 => value_at(node),
                parent => Some(of_merge[&value_at(parent)])
                    .filter(|&base: &Value| !is_bare_address(base))
                    .unwrap_or(value_at(node)),
            };
            of_merge.insert(value_at(node), base);
        }
        Bases { of_merge }
    }

    /// The base of a pointer in reachable code.
    pub fn of(&self, pointer: Value<'c>) -> Value<'c> {
        let stripped: Value = strip_offsets(pointer);
        self.of_merge.get(&stripped).copied().unwrap_or(stripped)
    }
}

pub fn is_merge(value: Value) -> bool {
    value.is_instruction() && matches!(value.opcode(), Opcode::Phi | Opcode::Select)
}

fn inputs<'c>(merge: Value<'c>, cfg: &Cfg<'c>) -> Vec<Value<'c>> {
    if merge.opcode() == Opcode::Select {
        return vec![merge.operand(1), merge.operand(2)];
    }
    let reachable = merge.incoming().filter(|&(_, from)| cfg.number(from).is_some());
    reachable.map(|(value, _)| value).collect()
}

/// The pointer that `value` is an offset from, or another name for.
pub fn derived_from(value: Value) -> Option<Value> {
    let derived: bool = match value.opcode() {
        Opcode::Gep | Opcode::BitCast => !is_bare_address(value.operand(0)),
        Opcode::Call => value.callee_name().starts_with("llvm.threadlocal.address"),
        _ => false,
    };
    derived.then(|| value.operand(0)).filter(|from: &Value| from.ty().is_plain_pointer())
}

/// Offsets from null or from a fixed number are how some programs turn integers into pointers.
fn is_bare_address(value: Value) -> bool {
    value.kind() == ValueKind::Null
        || (value.kind() == ValueKind::Expression && value.opcode() == Opcode::IntToPtr)
}

pub fn strip_offsets(pointer: Value) -> Value {
    // Unreachable code may derive a pointer from itself, so the walk needs a bound.
    const LONGEST_CHAIN: usize = 1 << 16;
    let chain = std::iter::successors(Some(pointer), |&later: &Value| derived_from(later));
    chain.take(LONGEST_CHAIN).last().unwrap_or(pointer)
}
