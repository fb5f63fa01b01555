//! Lets a block's begin return again.
//!
//! Invariant: on the way on from a second return, no value is live that was computed before the begin. The
//! runtime puts back the registers, but the code generator may have reused a dead value's spill slot, as it
//! may after `setjmp`. So each live value is copied to a slot of its own, and loaded from there.

use raddle_abi::blocks::{BEGIN, STARTED};
use rustc_hash::FxHashSet;

use crate::analysis::cfg::Cfg;
use crate::analysis::locals::static_size;
use crate::emit::emitter::Emitter;
use crate::llvm::{Block, Builder, Odds, Predicate, Use, Value};

pub fn prepare<'c>(emitter: &Emitter<'_, 'c>, function: Value<'c>) {
    let builder: &Builder = &emitter.builder;
    let instructions = || function.blocks().flat_map(Block::instructions);
    builder.locate(None);
    builder.make_room_for_results(function);
    let begins: Vec<Value> =
        instructions().filter(|at: &Value| at.callee_name() == BEGIN).collect();
    let again: Vec<Block> =
        begins.iter().map(|&begin: &Value| add_second_way(emitter, begin)).collect();

    let cfg: Cfg = Cfg::new(function);
    let values: Vec<Value> = function.parameters().chain(instructions()).collect();
    let live: Vec<(Value, FxHashSet<usize>)> = (values.into_iter())
        .filter(|&value: &Value| {
            value.ty().is_sized() && static_size(emitter.module, value).is_none()
        })
        .map(|value: Value| (value, live_in(&cfg, value)))
        .collect();
    for (value, blocks) in live {
        let mut variable: Option<Value> = None;
        for (&begin, &again) in begins.iter().zip(&again) {
            if value != begin && cfg.number(again).is_some_and(|it: usize| blocks.contains(&it)) {
                let variable: Value =
                    *variable.get_or_insert_with(|| demote(builder, function, value));
                let kept: Value = builder.variable_like(function, value);
                builder.before(begin);
                builder.store_volatile(builder.load(value.ty(), variable), kept);
                builder.before(again.terminator());
                builder.store(builder.load_volatile(value.ty(), kept), variable);
            }
        }
    }
}

/// Returns a new basic block, through which all but the first return go.
fn add_second_way<'c>(emitter: &Emitter<'_, 'c>, begin: Value<'c>) -> Block<'c> {
    let builder: &Builder = &emitter.builder;
    // This keeps the code generator from sharing stack slots. Any earlier, it would cost a safe point.
    begin.add_attribute("returns_twice");
    begin.forbid_tail_call();
    let done: Block = builder.split_before(begin.next().expect("a terminator"));
    let is_first: Value = builder.compare(Predicate::Equal, begin, emitter.context.i32(STARTED));
    emitter.leave_if(is_first, Odds::AlmostAlways, done);
    builder.jump(done);
    builder.block()
}

/// The basic blocks at whose start a value is live.
fn live_in<'c>(cfg: &Cfg<'c>, value: Value<'c>) -> FxHashSet<usize> {
    let home: usize = cfg.home(value).unwrap_or(0);
    let mut pending: Vec<usize> =
        value.uses().iter().filter_map(|it: &Use| cfg.home(it.place)).collect();
    let mut blocks: FxHashSet<usize> = FxHashSet::default();
    while let Some(block) = pending.pop() {
        if block != home && blocks.insert(block) {
            pending.extend(cfg.predecessors(block));
        }
    }
    blocks
}

/// Passes a value to its uses in other basic blocks through a variable, and returns that.
fn demote<'c>(builder: &Builder<'c>, function: Value<'c>, value: Value<'c>) -> Value<'c> {
    let home: Block = if value.is_instruction() { value.block() } else { function.entry_block() };
    let mut uses: Vec<Use> = value.uses();
    uses.retain(|it: &Use| it.place.block() != home);
    let variable: Value = builder.variable_like(function, value);
    builder.demote(value, &uses, variable);
    variable
}
