//! Finds the body of a C block.
//!
//! C has no destructors, and a hidden loop would capture the program's `break` and `continue`. So the
//! header says `if (begin() == CANCELLED) skip(&marker); else BODY`. Clang lays out its blocks in the source's
//! order, which puts the body between the `else` and the block that `skip` leads to.
//!
//! Clang would move an outer variable's `cleanup` call into the body if nothing else left that variable's
//! scope. So the header adds a `return` that never runs. Where the language forbids that, it marks the body's
//! own calls `nomerge`, and a block that has such a cleanup is refused.

use rustc_hash::FxHashSet;

use super::refusal;
use crate::Error;
use crate::llvm::{Block, Opcode, Value};

/// A basic block, and the index of a successor unless it returns.
pub type Exit<'c> = (Block<'c>, Option<u32>);

/// A block's statement, without the code that runs as an exception leaves it.
pub struct Body<'c> {
    pub skip: Value<'c>,
    /// The basic block that begins the atomic one.
    pub entrance: Block<'c>,
    pub blocks: Vec<Block<'c>>,
    pub exits: Vec<Exit<'c>>,
}

impl<'c> Body<'c> {
    pub fn after(skip: Value<'c>) -> Result<Body<'c>, Error> {
        let (skipping, function): (Block, Value) = (skip.block(), skip.block().function());
        let entrance: Block = (function.blocks())
            .find(|from: &Block| from.successors().any(|to: Block| to == skipping))
            .ok_or_else(|| refusal(function, "has no start; write it with `RADDLE_ATOMIC`"))?;
        let (first, after): (Option<Block>, Option<Block>) = (
            entrance.successors().find(|&to: &Block| to != skipping),
            skipping.successors().next(),
        );
        let from_first = function.blocks().skip_while(|&block: &Block| Some(block) != first);
        let within: FxHashSet<Block> =
            from_first.take_while(|&block: &Block| Some(block) != after).collect();

        let mut blocks: Vec<Block> = [skipping].into_iter().chain(first).collect();
        let mut seen: FxHashSet<Block> = blocks.iter().copied().collect();
        let mut exits: Vec<Exit> = Vec::new();
        let mut next: usize = 0;
        while let Some(&block) = blocks.get(next) {
            next += 1;
            exits.extend((block.terminator().opcode() == Opcode::Ret).then_some((block, None)));
            for (index, to) in (0..).zip(block.successors()).filter(|&(_, to)| !is_pad(to)) {
                if within.contains(&to) {
                    blocks.extend(seen.insert(to).then_some(to));
                } else if to.phis().next().is_some() {
                    return Err(refusal(function, "has a computed `goto`; use `switch`"));
                } else {
                    exits.push((block, Some(index)));
                }
            }
        }
        let enters = |from: Block<'c>| {
            from.successors().any(|to: Block| within.contains(&to) && !is_pad(to))
        };
        if function
            .blocks()
            .filter(|it: &Block| !within.contains(it) && *it != entrance)
            .any(enters)
        {
            return Err(refusal(
                function,
                "has a label that is reached from outside; enter it at its top",
            ));
        }
        let body: Body = Body { skip, entrance, blocks, exits };
        if skip.has_attribute("nomerge") && body.instructions().any(|at| body.is_outer_cleanup(at))
        {
            return Err(refusal(
                function,
                "would run the `cleanup` function of a variable outside it; leave the block before the \
                 variable's scope",
            ));
        }
        Ok(body)
    }

    pub fn instructions(&self) -> impl Iterator<Item = Value<'c>> {
        self.blocks.iter().flat_map(|block: &Block<'c>| block.instructions())
    }

    /// Whether it is a call that passes only a variable which was declared before the block.
    pub fn passes_outer_variable(&self, at: Value<'c>) -> bool {
        if !at.is_call() || at.argument_count() != 1 || at.operand(0).opcode() != Opcode::Alloca {
            return false;
        }
        let variable: Value = at.operand(0);
        if variable.operand(0).as_integer().is_none() {
            return !self.blocks.contains(&variable.block());
        }
        // Fixed variables are in the order of their declarations.
        let mut later = std::iter::successors(variable.next(), |it: &Value| it.next());
        self.skip.argument_count() > 0 && later.any(|it: Value| it == self.skip.operand(0))
    }

    fn is_outer_cleanup(&self, at: Value<'c>) -> bool {
        self.passes_outer_variable(at)
            && !at.has_attribute("nomerge")
            && !at.callee_name().starts_with("llvm.")
            && self.exits.iter().any(|&(block, _)| block == at.sequel().block())
    }
}

pub fn is_pad(block: Block) -> bool {
    block.instructions().any(|at: Value| at.opcode() == Opcode::LandingPad)
}
