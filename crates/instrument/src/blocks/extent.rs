//! Which parts of a function are in atomic blocks.
//!
//! Invariant: each begin and each end is the last instruction of its basic block but for a jump, so a basic
//! block has one *depth*. Where the optimiser has merged code of different depths, as it does calls that
//! never return, the greatest counts: barriers do no harm outside a block.

use raddle_abi::blocks::{BEGIN, END};

use super::refusal;
use crate::Error;
use crate::analysis::cfg::Cfg;
use crate::analysis::program::returns_twice;
use crate::llvm::{Block, Builder, Value};

/// Only a loop that begins blocks and never ends them gets this deep.
const DEEPEST: u32 = 256;

pub struct Extent<'c> {
    pub cfg: Cfg<'c>,
    /// For each basic block, how many of the function's own atomic blocks are open.
    pub depths: Vec<u32>,
}

impl<'c> Extent<'c> {
    pub fn find(builder: &Builder<'c>, function: Value<'c>) -> Result<Extent<'c>, Error> {
        let instructions = function.blocks().flat_map(Block::instructions);
        let bounds: Vec<Value> = instructions.filter(|&at: &Value| step_of(at) != 0).collect();
        for bound in bounds {
            builder.locate(bound.location());
            builder.jump(builder.split_before(bound.next().expect("a terminator")));
        }

        let cfg: Cfg = Cfg::new(function);
        let mut depths: Vec<u32> = vec![0; cfg.blocks.len()];
        let mut pending: Vec<usize> = (0..cfg.blocks.len()).rev().collect();
        while let Some(block) = pending.pop() {
            let depth: u32 = depths[block].saturating_add_signed(step_after(cfg.blocks[block]));
            if depth > DEEPEST {
                return Err(refusal(function, "never ends; write it with `RADDLE_ATOMIC`"));
            }
            for &next in cfg.successors(block) {
                if depths[next] < depth {
                    depths[next] = depth;
                    pending.push(next);
                }
            }
        }

        let inside = cfg.blocks.iter().zip(&depths).filter(|&(_, &depth)| depth > 0);
        let mut instructions = inside.flat_map(|(block, _)| block.instructions());
        if instructions.any(|at: Value| at.is_call() && returns_twice(at)) {
            return Err(refusal(
                function,
                "calls `setjmp` or its kin; move that to a function of its own",
            ));
        }
        Ok(Extent { cfg, depths })
    }

    pub fn is_transactional(&self, block: usize) -> bool {
        self.depths[block] > 0
    }
}

/// One for a begin, and minus one for an end.
fn step_of(instruction: Value) -> i32 {
    match instruction.callee_name() {
        BEGIN => 1,
        END => -1,
        _ => 0,
    }
}

/// How the depth changes at the end of a basic block.
pub fn step_after(block: Block) -> i32 {
    block.terminator().previous().map_or(0, step_of)
}
