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
    function: Value<'c>,
    pub cfg: Cfg<'c>,
    /// For each basic block, how many of the function's own atomic blocks are open.
    pub depths: Vec<u32>,
    /// Whether it is a transactional version, and so runs in its caller's block throughout.
    is_version: bool,
}

impl<'c> Extent<'c> {
    pub fn find(
        builder: &Builder<'c>,
        function: Value<'c>,
        is_version: bool,
    ) -> Result<Extent<'c>, Error> {
        let instructions = function.blocks().flat_map(Block::instructions);
        let bounds: Vec<Value> = instructions.filter(|&at: &Value| step_of(at) != 0).collect();
        for bound in bounds {
            builder.locate(bound.location());
            builder.jump(builder.split_before(bound.next().expect("a terminator")));
        }
        Extent::survey(function, is_version)
    }

    /// Follows a change to the function's basic blocks.
    pub fn refresh(&mut self) -> Result<(), Error> {
        *self = Extent::survey(self.function, self.is_version)?;
        Ok(())
    }

    fn survey(function: Value<'c>, is_version: bool) -> Result<Extent<'c>, Error> {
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

        let extent: Extent = Extent { function, cfg, depths, is_version };
        if extent.instructions().any(|at: Value| at.is_call() && returns_twice(at)) {
            return Err(refusal(
                function,
                "calls `setjmp` or its kin; move that to a function of its own",
            ));
        }
        Ok(extent)
    }

    pub fn is_transactional(&self, block: usize) -> bool {
        self.is_version || self.depths[block] > 0
    }

    /// Those of its transactional code.
    pub fn instructions(&self) -> impl Iterator<Item = Value<'c>> {
        let numbers = (0..self.cfg.blocks.len()).filter(|&it: &usize| self.is_transactional(it));
        numbers.flat_map(|it: usize| self.cfg.blocks[it].instructions())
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
