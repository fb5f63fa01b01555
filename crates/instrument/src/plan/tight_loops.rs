//! Finds the checks of a serial version whose results can last from one iteration to the next.
//!
//! Invariant: a *tight* loop has no boundary but its polls and no cycle inside it. So a thread that is in one
//! gives an object away only in a poll's call, in a check's hook, or in a fault's handler, which makes the next
//! poll call.

use super::steps::{Check, Step};
use super::walks::Walk;
use crate::analysis::address::{Shape, decompose};
use crate::analysis::boundaries::POLL;
use crate::analysis::cfg::Cfg;
use crate::analysis::stride::{Loop, Product, Stride};
use crate::llvm::{Module, Value};

/// More limits than this would not stay in registers.
const MOST_LEASES: usize = 8;
/// A lease would last too few iterations of a longer step.
const LONGEST_STEP: u64 = 512;

/// How a check's address changes round its loop.
pub enum Motion<'c> {
    Still,
    /// By `step` bytes. Only a constant will do, since a restart may not put a stride's factors back.
    Strided {
        walk: Walk<'c>,
        step: i64,
    },
}

pub struct TightLoop<'c> {
    pub blocks: Vec<usize>,
    /// The first instruction of each iteration.
    pub top: Value<'c>,
    /// The last instructions of the blocks that enter it.
    pub entries: Vec<Value<'c>>,
    pub polls: Vec<Value<'c>>,
    /// The indices of all its checks, and how those move that get a lease.
    pub checks: Vec<(usize, Option<Motion<'c>>)>,
}

/// The tight loops that have a lease.
pub fn find<'c>(
    module: &Module<'c>,
    cfg: &Cfg<'c>,
    checks: &[Check<'c>],
    steps: &[Vec<Step<'c>>],
) -> Vec<TightLoop<'c>> {
    let is_tight: Vec<bool> = cfg.tight_loops(|block: usize| {
        steps[block].iter().filter_map(Step::boundary).any(|it: Value| it.callee_name() != POLL)
    });
    let mut bodies: Vec<Vec<usize>> = vec![Vec::new(); steps.len()];
    for block in 0..steps.len() {
        if let Some(header) = cfg.innermost_loop(block).filter(|&it: &usize| is_tight[it]) {
            bodies[header].push(block);
        }
    }
    let describe = |(header, blocks): (usize, Vec<usize>)| {
        let inside = || blocks.iter().flat_map(|&block: &usize| &steps[block]);
        let mut leases: usize = 0;
        let mut found: Vec<(usize, Option<Motion>)> = Vec::new();
        for step in inside() {
            if let Step::Check(index) = *step {
                let motion: Option<Motion> = motion(Loop { module, cfg, header }, &checks[index])
                    .filter(|_| leases < MOST_LEASES);
                leases += usize::from(motion.is_some());
                found.push((index, motion));
            }
        }
        let polls: Vec<Value> = inside().filter_map(Step::boundary).collect();
        let outside = cfg.predecessors(header).iter().filter(|&&it| !cfg.in_loop(it, header));
        (leases != 0).then(|| TightLoop {
            top: cfg.blocks[header].start(),
            entries: outside.map(|&from: &usize| cfg.blocks[from].terminator()).collect(),
            polls,
            checks: found,
            blocks,
        })
    };
    bodies.into_iter().enumerate().filter_map(describe).collect()
}

fn motion<'c>(within: Loop<'_, 'c>, check: &Check<'c>) -> Option<Motion<'c>> {
    let shape: Shape = decompose(within.module, check.pointer).0;
    let mut parts = shape.terms.iter().map(|(term, _)| term.value).chain([shape.root]);
    if parts.all(|part: Value| within.cfg.is_invariant(part, within.header)) {
        return Some(Motion::Still);
    }
    let stride: Stride = within.stride(&shape)?;
    let step: i64 = stride.iter().try_fold(0, |sum: i64, product: &Product| {
        sum.checked_add(product.scale).filter(|_| product.factors.is_empty())
    })?;
    let walk: Walk = Walk { stride, extent: check.extent };
    (step.unsigned_abs() <= LONGEST_STEP).then_some(Motion::Strided { walk, step })
}
