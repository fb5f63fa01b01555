//! Reduces a serial version to its boundaries, checks and stores.
//!
//! Invariant: a region keeps what it has checked, or starts again. So a check also serves the later accesses
//! of its region that are a known, short distance away, if it comes before them on every path.

use raddle_abi::layout::MIN_CHUNK;
use rustc_hash::FxHashMap;

use super::dataflow::inherited;
use crate::analysis::accesses::{self, Access, Kind, Size};
use crate::analysis::address::{Shape, decompose};
use crate::analysis::boundaries::is_boundary;
use crate::analysis::cfg::Cfg;
use crate::analysis::libraries::memory_operation;
use crate::analysis::locals::Memory;
use crate::llvm::{Module, Opcode, Value};

/// How far a check is widened. A wider one would take chunks that its region does not need.
const WIDEST: i64 = 256;
/// How many earlier checks are remembered, to keep the search linear.
const REMEMBERED: usize = 32;

pub struct Check<'c> {
    /// The instruction of the first access. The check goes before it.
    pub at: Value<'c>,
    pub pointer: Value<'c>,
    pub kind: Kind,
    /// The offsets from the pointer of the first byte and of the one past the last.
    pub extent: (i64, i64),
    /// Whether it goes through an array in a loop, and so may well meet chunks.
    pub is_moving: bool,
    block: usize,
    shape: usize,
    /// The constant part of the pointer.
    constant: i64,
}

pub enum Step<'c> {
    Boundary(Value<'c>),
    /// The check with this index.
    Check(usize),
    Store {
        at: Value<'c>,
        pointer: Value<'c>,
        size: u64,
    },
}

impl<'c> Step<'c> {
    pub fn boundary(&self) -> Option<Value<'c>> {
        if let Step::Boundary(at) = *self { Some(at) } else { None }
    }
}

/// The checks, and the steps of each block.
pub fn find<'c>(
    module: &Module<'c>,
    cfg: &Cfg<'c>,
    memory: &Memory<'_, 'c>,
) -> (Vec<Check<'c>>, Vec<Vec<Step<'c>>>) {
    let mut checks: Vec<Check> = Vec::new();
    let mut shapes: FxHashMap<Shape, usize> = FxHashMap::default();
    let mut all_steps: Vec<Vec<Step>> = Vec::new();
    let mut made_by_end: Vec<Vec<usize>> = Vec::new();
    for (block, instructions) in cfg.blocks.iter().map(|it| it.instructions()).enumerate() {
        let mut steps: Vec<Step> = Vec::new();
        let mut made: Vec<usize> = inherited(cfg, block, &made_by_end, usize::eq);
        for at in instructions {
            let ends_region: bool = is_boundary(module, at);
            for (kind, pointer, size) in in_region(module, at, ends_region) {
                if memory.is_shared(at, pointer) {
                    let (shape, constant): (Shape, i64) = decompose(module, pointer);
                    let is_moving: bool = cfg.innermost_loop(block).is_some()
                        && shape.is_indexed(memory.bases.of(pointer));
                    let count: usize = shapes.len();
                    let shape: usize = *shapes.entry(shape).or_insert(count);
                    let extent: (i64, i64) = (0, size as i64);
                    let new: Check =
                        Check { at, pointer, kind, extent, is_moving, block, shape, constant };
                    if !made.iter().rev().take(REMEMBERED).any(|&it| checks[it].absorb(&new)) {
                        steps.push(Step::Check(checks.len()));
                        made.push(checks.len());
                        checks.push(new);
                    }
                }
                steps.extend((kind == Kind::Write).then_some(Step::Store { at, pointer, size }));
            }
            if ends_region {
                steps.push(Step::Boundary(at));
                made.clear();
            }
        }
        all_steps.push(steps);
        made_by_end.push(made.split_off(made.len().saturating_sub(REMEMBERED)));
    }
    (checks, all_steps)
}

/// The accesses that belong to an instruction's region. A call's copies of its arguments come before it.
fn in_region<'c>(
    module: &Module<'c>,
    at: Value<'c>,
    ends_region: bool,
) -> Vec<(Kind, Value<'c>, u64)> {
    let mut found: Vec<(Kind, Value, u64)> = match at.opcode() {
        Opcode::Load if !ends_region => {
            vec![(Kind::Read, at.operand(0), module.store_size(at.ty()))]
        }
        Opcode::Store if !ends_region => {
            vec![(Kind::Write, at.operand(1), module.store_size(at.operand(0).ty()))]
        }
        Opcode::Call if !ends_region && memory_operation(at).is_some() => {
            let fixed = |it: Access<'c>| match it.size {
                Size::Fixed(size) => Some((it.kind, it.pointer, size)),
                _ => None,
            };
            accesses::plain(module, at).into_iter().filter_map(fixed).collect()
        }
        Opcode::Call | Opcode::Invoke => {
            let copied = |it: u32| {
                Some((Kind::Read, at.operand(it), module.store_size(at.copied_type(it)?)))
            };
            (0..at.argument_count()).filter_map(copied).collect()
        }
        _ => Vec::new(),
    };
    found.retain(|&(_, _, size)| size != 0);
    found
}

impl Check<'_> {
    /// Widens this check to serve for a later one, if it can. It asks to write only bytes that are sure to
    /// be in its object, since an atomic block may put them back.
    fn absorb(&mut self, later: &Check) -> bool {
        let distance: i64 = later.constant.wrapping_sub(self.constant);
        let low: i64 = self.extent.0.min(distance);
        let high: i64 = self.extent.1.max(distance.saturating_add(later.extent.1));
        let widest: i64 = if self.is_moving { MIN_CHUNK as i64 } else { WIDEST };
        let is_certain: bool = self.block == later.block;
        let may_widen: bool =
            high.saturating_sub(low) <= widest && (is_certain || self.kind == Kind::Read);
        let fits: bool = self.shape == later.shape
            && ((low, high) == self.extent || may_widen)
            && (is_certain || self.kind >= later.kind);
        if fits {
            (self.extent, self.kind) = ((low, high), self.kind.max(later.kind));
        }
        fits
    }
}
