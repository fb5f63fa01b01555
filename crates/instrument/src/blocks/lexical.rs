//! Ends a C block on every way out of its body.
//!
//! C has no destructors, and a hidden loop would capture the program's `break` and `continue`. So the
//! header says `if (begin() == CANCELLED) skip(); else BODY`. Clang lays out its blocks in the source's
//! order, which puts the body between the one that calls `skip` and the one that this leads to.

use raddle_abi::blocks::{END, SKIP};
use rustc_hash::FxHashSet;

use super::{calls_of, refusal};
use crate::Error;
use crate::emit::emitter::Emitter;
use crate::llvm::{Block, Builder, Module, Opcode, Value};

/// The module must be as clang's frontend left it.
pub fn close(module: &Module) -> Result<(), Error> {
    let skips: Vec<Value> = calls_of(module, SKIP);
    if skips.is_empty() {
        return Ok(());
    }
    let emitter: Emitter = Emitter::new(module, true);
    let builder: &Builder = &emitter.builder;
    // All are found first, since new basic blocks would upset the order.
    let exits: Vec<Vec<Exit>> = skips.iter().map(|&skip| exits(skip)).collect::<Result<_, _>>()?;
    for (block, successor) in exits.into_iter().flatten() {
        builder.locate(block.terminator().location());
        let at: Block = successor.map_or(block, |index: u32| {
            let (exit, target): (Block, Option<Block>) =
                (block.function().append_block(), block.successors().nth(index as usize));
            block.set_successor(index, exit);
            builder.at_end(exit);
            builder.jump(target.expect("a successor"));
            exit
        });
        builder.before(at.terminator());
        emitter.call(END, module.context.void(), &[]);
    }
    skips.into_iter().for_each(Value::erase);
    Ok(())
}

/// A basic block, and the index of a successor unless it returns.
type Exit<'c> = (Block<'c>, Option<u32>);

/// The ways out of the body that follows `skip`, but for unwinding: other code may share a landing pad.
fn exits<'c>(skip: Value<'c>) -> Result<Vec<Exit<'c>>, Error> {
    let (skipping, function): (Block, Value) = (skip.block(), skip.block().function());
    let after: Option<Block> = skipping.successors().next();
    let from_skip = function.blocks().skip_while(|&block: &Block| block != skipping);
    let range: Vec<Block> = from_skip.take_while(|&block: &Block| Some(block) != after).collect();
    let within: FxHashSet<Block> = range.iter().copied().collect();

    let mut pending: Vec<Block> = range[..range.len().min(2)].to_vec();
    let mut body: FxHashSet<Block> = pending.iter().copied().collect();
    let mut exits: Vec<Exit> = Vec::new();
    while let Some(block) = pending.pop() {
        exits.extend((block.terminator().opcode() == Opcode::Ret).then_some((block, None)));
        for (index, to) in (0..).zip(block.successors()).filter(|&(_, to)| !is_pad(to)) {
            if within.contains(&to) {
                pending.extend(body.insert(to).then_some(to));
            } else if to.phis().next().is_some() {
                return Err(refusal(function, "has a computed `goto`; use `switch`"));
            } else {
                exits.push((block, Some(index)));
            }
        }
    }
    let is_entrance = |from: &Block<'c>| from.successors().any(|to: Block| to == skipping);
    let mut outside =
        function.blocks().filter(|it: &Block| !within.contains(it) && !is_entrance(it));
    if outside
        .any(|from: Block| from.successors().any(|to: Block| within.contains(&to) && !is_pad(to)))
    {
        return Err(refusal(
            function,
            "has a label that is reached from outside; enter it at its top",
        ));
    }
    Ok(exits)
}

fn is_pad(block: Block) -> bool {
    block.instructions().any(|at: Value| at.opcode() == Opcode::LandingPad)
}
