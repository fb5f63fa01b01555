//! Iterative dataflow over bit sets, and a single pass for facts that do not go round cycles.
//!
//! Invariant: each transfer function is monotone, so iteration ends at the best fixed point.

use super::bits::Bits;
use crate::analysis::cfg::Cfg;

/// How facts combine where paths meet.
#[derive(Clone, Copy)]
pub enum Paths {
    Some,
    All,
}

/// The facts at the end of each block. Nothing holds on entry to the function.
///
/// The last call of `transfer` for each block sees the final facts, so it can record what it finds.
pub fn forward(
    cfg: &Cfg,
    capacity: usize,
    paths: Paths,
    mut transfer: impl FnMut(usize, &mut Bits),
) -> Vec<Bits> {
    let neutral: Bits = match paths {
        Paths::Some => Bits::empty(capacity),
        Paths::All => Bits::full(capacity),
    };
    let mut at_end: Vec<Bits> = vec![neutral.clone(); cfg.blocks.len()];
    let mut changed: bool = true;
    while std::mem::take(&mut changed) {
        for block in 0..cfg.blocks.len() {
            let mut facts: Bits = if block == 0 { Bits::empty(capacity) } else { neutral.clone() };
            for &from in cfg.predecessors(block) {
                match paths {
                    Paths::Some => facts.unite(&at_end[from]),
                    Paths::All => facts.intersect(&at_end[from]),
                }
            }
            transfer(block, &mut facts);
            changed |= facts != at_end[block];
            at_end[block] = facts;
        }
    }
    at_end
}

/// The facts at the start of each block that hold on some path from it; otherwise as [`forward`].
pub fn backward(
    cfg: &Cfg,
    capacity: usize,
    mut transfer: impl FnMut(usize, &mut Bits),
) -> Vec<Bits> {
    let mut at_start: Vec<Bits> = vec![Bits::empty(capacity); cfg.blocks.len()];
    let mut changed: bool = true;
    while std::mem::take(&mut changed) {
        for block in (0..cfg.blocks.len()).rev() {
            let mut facts: Bits = Bits::empty(capacity);
            cfg.successors(block).iter().for_each(|&to: &usize| facts.unite(&at_start[to]));
            transfer(block, &mut facts);
            changed |= facts != at_start[block];
            at_start[block] = facts;
        }
    }
    at_start
}

/// The facts that hold on every way into `block`, given those at the end of each earlier one. None holds at
/// the head of a cycle.
pub fn inherited<T: Copy>(
    cfg: &Cfg,
    block: usize,
    at_end: &[Vec<T>],
    implies: impl Fn(&T, &T) -> bool,
) -> Vec<T> {
    let (false, [first, rest @ ..]) = (cfg.is_cycle_head(block), cfg.predecessors(block)) else {
        return Vec::new();
    };
    let holds_after = |from: usize, fact: &T| at_end[from].iter().any(|it: &T| implies(it, fact));
    let is_common = |fact: &T| rest.iter().all(|&from: &usize| holds_after(from, fact));
    at_end[*first].iter().copied().filter(is_common).collect()
}
