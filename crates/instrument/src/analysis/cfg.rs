//! A function's control flow graph and its loops.
//!
//! Invariant: blocks are numbered in reverse postorder, so every cycle, irreducible or not, enters
//! some *cycle head* by an edge that does not go forward. Natural loops are named by their headers.
//! Unreachable blocks have no number.

use rustc_hash::FxHashMap;

pub use super::dominators::Dominance;
use super::dominators::Dominators;
use crate::llvm::{Block, Value};

pub struct Cfg<'c> {
    pub blocks: Vec<Block<'c>>,
    numbers: FxHashMap<Block<'c>, usize>,
    graph: Dominators,
    /// The header of the innermost natural loop that holds each block.
    innermost: Vec<Option<usize>>,
    /// For a header, the header of the loop around its own.
    outer: Vec<Option<usize>>,
}

impl<'c> Cfg<'c> {
    pub fn new(function: Value<'c>) -> Cfg<'c> {
        let all: Vec<Block> = function.blocks().collect();
        let position: FxHashMap<Block, usize> = all.iter().copied().zip(0..).collect();
        let edges: Vec<Vec<usize>> = all
            .iter()
            .map(|block: &Block| block.successors().map(|to: Block| position[&to]).collect())
            .collect();
        let graph: Dominators = Dominators::new(&edges);
        let blocks: Vec<Block> = graph.original.iter().map(|&old: &usize| all[old]).collect();
        let mut cfg: Cfg = Cfg {
            numbers: blocks.iter().copied().zip(0..).collect(),
            innermost: vec![None; blocks.len()],
            outer: vec![None; blocks.len()],
            blocks,
            graph,
        };
        // An inner loop's header comes later, so it claims its blocks first.
        (0..cfg.blocks.len()).rev().for_each(|header: usize| cfg.claim_loop(header));
        cfg
    }

    fn claim_loop(&mut self, header: usize) {
        let mut pending: Vec<usize> =
            self.latches(header).filter(|&latch| self.graph.dominates(header, latch)).collect();
        if !pending.is_empty() {
            self.innermost[header] = Some(header);
        }
        while let Some(mut block) = pending.pop() {
            match self.loops_around(block).last() {
                Some(outermost) if outermost == header => continue,
                Some(outermost) => {
                    self.outer[outermost] = Some(header);
                    block = outermost;
                }
                None => self.innermost[block] = Some(header),
            }
            pending.extend(&self.graph.predecessors[block]);
        }
    }

    pub fn dominance(&self) -> Dominance {
        Dominance::new(&self.graph.parent)
    }

    pub fn number(&self, block: Block<'c>) -> Option<usize> {
        self.numbers.get(&block).copied()
    }

    pub fn predecessors(&self, block: usize) -> &[usize] {
        &self.graph.predecessors[block]
    }

    pub fn successors(&self, block: usize) -> &[usize] {
        &self.graph.successors[block]
    }

    /// The predecessors whose edge does not go forward.
    pub fn latches(&self, block: usize) -> impl Iterator<Item = usize> {
        self.predecessors(block).iter().copied().filter(move |&from: &usize| from >= block)
    }

    pub fn is_cycle_head(&self, block: usize) -> bool {
        self.latches(block).next().is_some()
    }

    pub fn innermost_loop(&self, block: usize) -> Option<usize> {
        self.innermost[block]
    }

    /// The natural loops that hold a block, from the inside out.
    pub fn loops_around(&self, block: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(self.innermost[block], |&header: &usize| self.outer[header])
    }

    pub fn in_loop(&self, block: usize, header: usize) -> bool {
        self.loops_around(block).any(|around: usize| around == header)
    }

    /// The block that defines a value, unless it is a constant or an argument.
    pub fn home(&self, value: Value<'c>) -> Option<usize> {
        value.is_instruction().then(|| self.number(value.block())).flatten()
    }

    /// For each block, whether it heads a *tight* loop: one with no cycle inside it and no block that `calls`.
    pub fn tight_loops(&self, calls: impl Fn(usize) -> bool) -> Vec<bool> {
        let blocks: std::ops::Range<usize> = 0..self.blocks.len();
        let mut is_tight: Vec<bool> =
            blocks.clone().map(|block: usize| self.innermost_loop(block) == Some(block)).collect();
        for block in blocks {
            let calls: bool = calls(block);
            for header in self.loops_around(block) {
                is_tight[header] &= !calls && (header == block || !self.is_cycle_head(block));
            }
        }
        is_tight
    }

    /// Whether a value is defined outside a loop.
    pub fn is_invariant(&self, value: Value<'c>, header: usize) -> bool {
        !self.home(value).is_some_and(|home: usize| self.in_loop(home, header))
    }
}
