//! Fixes the boundaries of regions, before the optimiser can blur them.

use crate::analysis::boundaries::{POLL, is_boundary};
use crate::analysis::cfg::Cfg;
use crate::llvm::{Block, Builder, Module, Opcode, Value, ValueKind};

/// What would let LLVM move an access across a call.
const PROMISES: [&str; 2] = ["memory", "speculatable"];

/// Gives a poll to every cycle that has none.
pub fn put_polls_on_back_edges(module: &Module) {
    let builder: Builder = Builder::new(module.context);
    let poll: Value = module.function(POLL).unwrap_or_else(|| {
        let poll: Value = module.add_function(POLL, module.context.void().function_of(&[]));
        poll.add_attribute("nounwind");
        poll
    });
    for function in module.functions().into_iter().filter(|it| it.blocks().nth(1).is_some()) {
        for (source, successor) in back_edges_without_polls(&Cfg::new(function)) {
            let last: Value = source.terminator();
            builder.locate(last.location());
            // A load that moved from the head to the iteration before would be dear to go back to.
            let head: Value = source.successors().nth(successor).expect("a successor").start();
            if head.callee_name().starts_with("llvm.") || !head.is_call() {
                builder.before(head);
                barrier(&builder);
            }
            // An edge of the other kinds cannot be split.
            let has_others: bool = source.successors().count() > 1;
            match last.opcode() {
                Opcode::Br | Opcode::Switch if has_others => {
                    builder.before(builder.split_edge(source, successor).terminator())
                }
                _ => builder.before(last),
            }
            builder.call(poll, &[]);
        }
    }
}

/// Each is a block and the index of its successor. The search does not go on from a block with a poll.
fn back_edges_without_polls<'c>(cfg: &Cfg<'c>) -> Vec<(Block<'c>, usize)> {
    #[derive(Clone, Copy, PartialEq, Eq)]
    enum Visit {
        NotYet,
        Open,
        Done,
    }
    let has_poll = |block: &Block| block.instructions().any(|at: Value| at.callee_name() == POLL);
    let at_first = |block: &Block| if has_poll(block) { Visit::Done } else { Visit::NotYet };
    let mut visits: Vec<Visit> = cfg.blocks.iter().map(at_first).collect();
    let mut found: Vec<(Block, usize)> = Vec::new();
    for root in 0..cfg.blocks.len() {
        let mut path: Vec<(usize, usize)> = Vec::new();
        path.extend((visits[root] == Visit::NotYet).then_some((root, 0)));
        while let Some((from, edge)) = path.pop() {
            let Some(&to) = cfg.successors(from).get(edge) else {
                visits[from] = Visit::Done;
                continue;
            };
            visits[from] = Visit::Open;
            path.push((from, edge + 1));
            match visits[to] {
                Visit::NotYet => path.push((to, 0)),
                Visit::Open => {
                    let targets = cfg.blocks[from].successors().enumerate();
                    let edges = targets.filter(|&(_, target)| target == cfg.blocks[to]);
                    found.extend(edges.map(|(index, _)| (cfg.blocks[from], index)));
                }
                Visit::Done => {}
            }
        }
    }
    found
}

/// A call that may be inlined only loses its promises. Other boundaries get a barrier on each side, since
/// LLVM knows what atomics, intrinsics and libc's functions touch.
pub fn make_boundaries_opaque(module: &Module) {
    let builder: Builder = Builder::new(module.context);
    let withdraw = |promiser: Value| PROMISES.iter().for_each(|it| promiser.remove_attribute(it));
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
