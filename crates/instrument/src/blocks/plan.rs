//! Decides what each instruction of transactional code needs.
//!
//! Invariant: an object that a transaction has locked stays locked until it ends, whatever it calls or
//! waits for. So unlike an ordinary check, a barrier's result never expires. This is the redundant barrier
//! removal of LarkTM (Zhang et al., 2015):
//!
//! - Bytes that every path so far has locked, or saved, are not locked or saved again.
//! - Accesses from one base share a flag, which says that the whole object is locked.
//! - A read that a write nearby follows locks for writing, which spares an upgrade.
//!
//! Departure: a base alone does not prove a barrier redundant, since its object may be split in chunks.

use raddle_abi::blocks::{BEGIN, CANCEL, END, MUST_OPEN, MUST_OPEN_FOR_HEAP, RETRY};
use raddle_abi::layout::MIN_CHUNK;
use rustc_hash::FxHashMap;

use super::extent::{Extent, step_after};
use super::linking::is_version;
use crate::analysis::accesses::{self, Access, Kind, Size};
use crate::analysis::address::{Shape, decompose};
use crate::analysis::assembly::memory_operands;
use crate::analysis::libraries::{is_heap_function, memory_operation, string_member};
use crate::analysis::locals::{Memory, started_variable, static_size};
use crate::analysis::program::{Coverage, Program};
use crate::llvm::{Module, Opcode, Value, ValueKind};

/// How many earlier accesses are remembered, to keep the search for redundant ones linear.
const REMEMBERED: usize = 48;

#[derive(Clone, Copy)]
pub struct Bytes<'c> {
    pub pointer: Value<'c>,
    pub offset: i64,
    /// An integer of any width.
    pub size: Value<'c>,
}

pub enum Step<'c> {
    /// `base` names the flag that it shares, if any. `told` is the access that detectors hear of.
    Lock {
        bytes: Bytes<'c>,
        kind: Kind,
        told: Option<Kind>,
        base: Option<Value<'c>>,
        /// Whether the flag may be true by then.
        is_repeat: bool,
    },
    Save(Bytes<'c>),
    /// Ordinary code may run, if the thread has this duty.
    Open(u8),
    /// The ordinary instrumentation must leave the instruction's accesses alone.
    Cover,
    /// The callee is not instrumented.
    Foreign,
}

/// Each step comes before its instruction, in this order.
pub type Plan<'c> = Vec<(Value<'c>, Step<'c>)>;

/// Bytes that have been locked with at least this strength, or saved.
#[derive(Clone, PartialEq)]
struct Known<'c> {
    shape: Shape<'c>,
    start: i64,
    end: i64,
    kind: Kind,
    is_saved: bool,
}

struct Planner<'a, 'c> {
    module: &'a Module<'c>,
    program: &'a Program<'c>,
    extent: &'a Extent<'c>,
    memory: Memory<'a, 'c>,
    /// The least depth at which each variable's life starts, if anything says when.
    births: FxHashMap<Value<'c>, u32>,
    known: Vec<Known<'c>>,
    plan: Plan<'c>,
}

/// Flags pay only where `shares` says that they will be in registers.
pub fn make<'c>(
    module: &Module<'c>,
    program: &Program<'c>,
    extent: &Extent<'c>,
    shares: bool,
) -> Plan<'c> {
    let Extent { cfg, depths, .. } = extent;
    let mut births: FxHashMap<Value, u32> = FxHashMap::default();
    for (block, &depth) in cfg.blocks.iter().zip(depths) {
        for variable in block.instructions().filter_map(started_variable) {
            births.entry(variable).and_modify(|it: &mut u32| *it = depth.min(*it)).or_insert(depth);
        }
    }
    let memory: Memory = Memory::new(module, program, cfg);
    let mut planner: Planner =
        Planner { module, program, extent, memory, births, known: Vec::new(), plan: Vec::new() };
    let mut known_at_end: Vec<Vec<Known>> = Vec::with_capacity(cfg.blocks.len());
    for (number, block) in cfg.blocks.iter().enumerate() {
        // A cancel forgets what an inner block saved, and has to undo what it writes.
        let passes_on = |&from: &usize| from < number && step_after(cfg.blocks[from]) == 0;
        if let [first, others @ ..] = cfg.predecessors(number)
            && cfg.predecessors(number).iter().all(passes_on)
        {
            planner.known = known_at_end[*first].clone();
            planner
                .known
                .retain(|it: &Known| others.iter().all(|&by| known_at_end[by].contains(it)));
        }
        if extent.is_transactional(number) {
            block.instructions().for_each(|at: Value| planner.visit(at, depths[number]));
        }
        known_at_end.push(std::mem::take(&mut planner.known));
    }
    planner.drop_useless_flags(shares);
    planner.plan
}

impl<'c> Planner<'_, 'c> {
    fn visit(&mut self, at: Value<'c>, depth: u32) {
        let accesses: Vec<Access> = accesses::plain(self.module, at);
        let is_packed = |access: &Access| matches!(access.size, Size::Packed { .. });
        let is_plain: bool = !accesses.iter().any(is_packed) && string_member(at).is_none();
        if is_plain && !accesses.is_empty() {
            accesses.into_iter().for_each(|access: Access| self.add(at, access, depth));
            self.plan.push((at, Step::Cover));
        }
        if at.is_call() && memory_operation(at).is_none() {
            self.visit_call(at, is_plain);
        }
        let changes_unseen: bool = match at.opcode() {
            Opcode::Call => {
                !is_plain || at.callee_name().starts_with("llvm.va_") || self.is_masked(at)
            }
            opcode => at.ordering().is_some() && opcode != Opcode::Load,
        };
        if changes_unseen {
            self.save_private_operands(at, depth);
        }
    }

    fn is_masked(&self, call: Value<'c>) -> bool {
        accesses::masked(self.module, call).is_some()
    }

    fn visit_call(&mut self, call: Value<'c>, is_plain: bool) {
        let (callee, name): (Value, &str) = (call.callee(), call.callee_name());
        let is_function: bool = callee.kind() == ValueKind::Function;
        let step: Step =
            if [BEGIN, END, CANCEL, RETRY].contains(&name) || is_function && is_version(callee) {
                return;
            } else if is_function
                && callee.is_defined()
                && self.program.coverage(callee) == Coverage::Nothing
            {
                Step::Foreign
            } else if is_function && !callee.is_defined() && is_heap_function(name) {
                Step::Open(MUST_OPEN_FOR_HEAP)
            } else if self.program.needs_frame(call)
                || !is_plain
                || self.is_masked(call)
                || !memory_operands(call).is_empty()
            {
                Step::Open(MUST_OPEN)
            } else {
                return;
            };
        self.plan.push((call, step));
    }

    /// No hook sees a private variable, so one that an unusual instruction may change is saved whole.
    fn save_private_operands(&mut self, at: Value<'c>, depth: u32) {
        for operand in at.operands().filter(|it: &Value| it.ty().is_plain_pointer()) {
            let base: Value = self.memory.bases.of(operand);
            if let Some(size) = static_size(self.module, base)
                && self.memory.is_private(operand)
                && self.outlives_block(base, depth)
            {
                let size: Value = self.module.context.i64(size);
                self.plan.push((at, Step::Save(Bytes { pointer: base, offset: 0, size })));
            }
        }
    }

    /// Whether private memory may be read again after a rollback of the innermost block.
    fn outlives_block(&self, base: Value<'c>, depth: u32) -> bool {
        let is_local: bool = base.opcode() == Opcode::Alloca || base.kind() == ValueKind::Argument;
        !is_local || self.births.get(&base).copied().unwrap_or(0) < depth
    }

    fn add(&mut self, at: Value<'c>, access: Access<'c>, depth: u32) {
        let Access { kind, pointer, offset, .. }: Access = access;
        if !pointer.ty().is_plain_pointer() {
            return;
        }
        let size: Value = self.size_of(access);
        let (bytes, base): (Bytes, Value) =
            (Bytes { pointer, offset, size }, self.memory.bases.of(pointer));
        // No other thread can learn of a local that lives and dies within the block.
        let is_passing: bool = base.opcode() == Opcode::Alloca && !self.outlives_block(base, depth);
        let is_shared: bool = !is_passing && self.memory.is_shared(at, pointer);
        let is_saved: bool = kind == Kind::Write && (is_shared || self.outlives_block(base, depth));
        let mut known: Option<Known> = self.place_of(access, is_saved);
        let earlier = |test: &dyn Fn(&Known) -> bool| {
            known.as_ref().is_some_and(|new: &Known| {
                let covers = |old: &Known| {
                    old.start <= new.start && new.end <= old.end && old.shape == new.shape
                };
                self.known.iter().any(|old: &Known| test(old) && covers(old))
            })
        };
        let needs_lock: bool = is_shared && !earlier(&|old: &Known| old.kind >= kind);
        let needs_saving: bool = is_saved && !earlier(&|old: &Known| old.is_saved);
        if needs_lock {
            let write: Option<bool> = known.as_ref().and_then(|it: &Known| self.next_write(at, it));
            if let Some(known) = known.as_mut().filter(|_| write == Some(true)) {
                known.kind = Kind::Write;
            }
            let is_told: bool = self.program.coverage(at.block().function())
                == Coverage::Everything
                && self.memory.is_reportable(at)
                && matches!(access.size, Size::Fixed(_) | Size::Bytes(_));
            let told: Option<Kind> =
                is_told.then(|| known.as_ref().map_or(kind, |it: &Known| it.kind));
            let kind: Kind = if write.is_some() { Kind::Write } else { kind };
            self.plan
                .push((at, Step::Lock { bytes, kind, told, base: Some(base), is_repeat: false }));
        }
        if needs_saving {
            self.plan.push((at, Step::Save(bytes)));
        }
        if needs_lock || needs_saving {
            self.known.drain(..self.known.len().saturating_sub(REMEMBERED));
            self.known.extend(known);
        }
    }

    fn size_of(&self, access: Access<'c>) -> Value<'c> {
        self.module.context.i64(match access.size {
            Size::Fixed(bytes) | Size::IfChosen { bytes, .. } => bytes,
            Size::IfChanged(value) => self.module.store_size(value.ty()),
            Size::Bytes(count) | Size::Packed { mask: count, .. } => return count,
        })
    }

    fn place_of(&self, access: Access<'c>, is_saved: bool) -> Option<Known<'c>> {
        let size: i64 = self.size_of(access).as_integer().filter(|&size: &i64| size > 0)?;
        let (shape, constant): (Shape, i64) = decompose(self.module, access.pointer);
        let start: i64 = constant.checked_add(access.offset)?;
        Some(Known { shape, start, end: start.checked_add(size)?, kind: access.kind, is_saved })
    }

    /// If a store close to `place` is sure to follow, whether it is of exactly those bytes.
    fn next_write(&self, read: Value<'c>, place: &Known<'c>) -> Option<bool> {
        let later = std::iter::successors(read.next(), |at: &Value| at.next()).take(REMEMBERED);
        let sure = later.take_while(|&at: &Value| !at.is_call() || !self.program.needs_frame(at));
        let is_exact = |store: Value<'c>| {
            let (shape, start): (Shape, i64) = decompose(self.module, store.operand(1));
            let size: u64 = self.module.store_size(store.operand(0).ty());
            (shape == place.shape && start.abs_diff(place.start) < MIN_CHUNK as u64)
                .then(|| start == place.start && size == place.end.abs_diff(start))
        };
        sure.filter(|at: &Value| at.opcode() == Opcode::Store).filter_map(is_exact).max()
    }

    /// A flag needs a second barrier to spare, or a second time round a loop.
    fn drop_useless_flags(&mut self, shares: bool) {
        let cfg = &self.extent.cfg;
        let mut counts: FxHashMap<Value, usize> = FxHashMap::default();
        for (at, step) in &mut self.plan {
            if let &mut Step::Lock { base: Some(base), ref mut is_repeat, .. } = step {
                let around: Option<usize> = cfg.home(*at).and_then(|it| cfg.innermost_loop(it));
                let repeats: bool = around.is_some_and(|it: usize| {
                    self.extent.is_transactional(it) && cfg.is_invariant(base, it)
                });
                *is_repeat = repeats || counts.contains_key(&base);
                *counts.entry(base).or_default() += 1 + usize::from(repeats);
            }
        }
        for (_, step) in &mut self.plan {
            if let Step::Lock { base, .. } = step {
                base.take_if(|base: &mut Value| !shares || counts[base] < 2);
            }
        }
    }
}
