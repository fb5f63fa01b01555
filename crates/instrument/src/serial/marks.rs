//! Fixes the boundaries of regions, before the optimiser can blur them.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::analysis::boundaries::{POLL, is_boundary};
use crate::analysis::cfg::Cfg;
use crate::analysis::copies::takes_labels;
use crate::analysis::locals::first_after_allocas;
use crate::llvm::{Block, Builder, Module, Opcode, Value, ValueKind};

/// What would let LLVM move an access across a call.
const PROMISES: [&str; 2] = ["memory", "speculatable"];

/// Gives a poll to every cycle that has none, on the edge to its first block. If `is_as_written`, that is the
/// first in the function's layout, wherever a `goto` or a `switch` may enter the cycle.
pub fn put_polls_on_back_edges(module: &Module, is_as_written: bool) {
    let builder: Builder = Builder::new(module.context);
    let poll: Value = module.function(POLL).unwrap_or_else(|| {
        let poll: Value = module.add_function(POLL, module.context.void().function_of(&[]));
        poll.add_attribute("nounwind");
        poll
    });
    for function in module.functions().into_iter().filter(|it| it.blocks().nth(1).is_some()) {
        loop {
            let edges: Vec<(Block, usize)> = back_edges_without_polls(function, is_as_written);
            if edges.is_empty() {
                break;
            }
            edges.into_iter().for_each(|(source, edge)| put_poll(&builder, poll, source, edge));
        }
    }
}

fn put_poll<'c>(builder: &Builder<'c>, poll: Value<'c>, source: Block<'c>, successor: usize) {
    let last: Value = source.terminator();
    builder.locate(last.location());
    // A load that moved from the head to the iteration before would be dear to go back to.
    let head: Value = source.successors().nth(successor).expect("a successor").start();
    if head.callee_name().starts_with("llvm.") || !head.is_call() {
        builder.before(head);
        barrier(builder);
    }
    // An edge of the other kinds cannot be split.
    match last.opcode() {
        Opcode::Br | Opcode::Switch if source.successors().count() > 1 => {
            builder.before(builder.split_edge(source, successor).terminator())
        }
        _ if last.previous().is_some_and(|it: Value| it.callee_name() == POLL) => return,
        _ => builder.before(last),
    }
    builder.call(poll, &[]);
}

/// The back edges of the cycles that one search finds, each as a block and the index of its successor.
fn back_edges_without_polls(function: Value, is_as_written: bool) -> Vec<(Block, usize)> {
    #[derive(Clone, Copy, PartialEq, Eq)]
    enum Visit {
        NotYet,
        /// It is at this depth of the path.
        Open(usize),
        Done,
    }
    let cfg: Cfg = Cfg::new(function);
    let layout: FxHashMap<Block, usize> = function.blocks().zip(0..).collect();
    let rank = |block: usize| if is_as_written { layout[&cfg.blocks[block]] } else { block };
    let has_poll = |block: &Block| block.instructions().any(|at: Value| at.callee_name() == POLL);
    let at_first = |block: &Block| if has_poll(block) { Visit::Done } else { Visit::NotYet };
    let mut visits: Vec<Visit> = cfg.blocks.iter().map(at_first).collect();
    let mut found: BTreeSet<(usize, usize)> = BTreeSet::new();
    for root in 0..cfg.blocks.len() {
        let mut path: Vec<(usize, usize)> = Vec::new();
        path.extend((visits[root] == Visit::NotYet).then_some((root, 0)));
        while let Some((from, edge)) = path.pop() {
            let Some(&to) = cfg.successors(from).get(edge) else {
                visits[from] = Visit::Done;
                continue;
            };
            visits[from] = Visit::Open(path.len());
            path.push((from, edge + 1));
            match visits[to] {
                Visit::NotYet => path.push((to, 0)),
                Visit::Open(depth) => {
                    let edges = path[depth..].windows(2).map(|pair| (pair[0].0, pair[1].0));
                    found.extend(edges.chain([(from, to)]).min_by_key(|&(_, to)| rank(to)));
                }
                Visit::Done => {}
            }
        }
    }
    let successors = |(from, to): (usize, usize)| {
        let (source, target): (Block, Block) = (cfg.blocks[from], cfg.blocks[to]);
        let edges = source.successors().enumerate().filter(move |&(_, it)| it == target);
        edges.map(move |(index, _)| (source, index))
    };
    found.into_iter().flat_map(successors).collect()
}

/// The optimiser runs constructors that it can, and would leave the ordinary version's labels in variables.
pub fn keep_labels_from_constructors(module: &Module) {
    let builder: Builder = Builder::new(module.context);
    for function in module.functions().into_iter().filter(|&it: &Value| takes_labels(it)) {
        builder.before(first_after_allocas(module, function.entry_block()));
        barrier(&builder);
    }
}

/// A call that may be inlined only loses its promises. Other boundaries get a barrier on each side, since
/// LLVM knows what atomics, intrinsics and libc's functions touch.
pub fn make_boundaries_opaque(module: &Module) {
    let builder: Builder = Builder::new(module.context);
    let withdraw = |promiser: Value| {
        PROMISES.iter().for_each(|name: &&str| promiser.remove_attribute(name));
        // `restrict` and Rust's references say that no other thread is there.
        promiser.remove_from_parameters("noalias");
    };
    let is_ordinary =
        |callee: Value| callee.kind() == ValueKind::Function && !callee.name().starts_with("llvm.");
    for function in module.functions().into_iter().filter(|it| it.blocks().next().is_some()) {
        withdraw(function);
        let instructions = function.blocks().flat_map(|block: Block| block.instructions());
        let boundaries: Vec<Value> = instructions.filter(|&at| is_boundary(module, at)).collect();
        for at in boundaries.into_iter().filter(|at: &Value| at.opcode() != Opcode::LandingPad) {
            if at.is_call() {
                let callee: Value = at.callee();
                withdraw(at);
                if is_ordinary(callee) {
                    withdraw(callee);
                }
                let is_declared: bool =
                    callee.kind() == ValueKind::Function && callee.blocks().next().is_none();
                if !is_declared || callee.name() == POLL {
                    continue;
                }
            }
            builder.locate(at.location());
            builder.before(at);
            barrier(&builder);
            if at.next().is_some() && !at.is_must_tail_call() {
                builder.after(at);
                barrier(&builder);
            }
        }
    }
}

/// No access moves across it, but it ends no region.
fn barrier(builder: &Builder) {
    builder.empty_assembly().add_attribute("nounwind");
}
