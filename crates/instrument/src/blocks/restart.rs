//! Lets a block's begin return again.
//!
//! Invariant: on the way on from a second return, no value is live that was computed before the begin. The
//! runtime puts back the registers, but the code generator may have reused a dead value's spill slot, as it
//! may after `setjmp`. So each live value is copied to a slot of its own, and loaded from there.

use raddle_abi::blocks::{BEGIN, STARTED};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::analysis::cfg::Cfg;
use crate::analysis::locals::{first_after_allocas, static_size};
use crate::emit::emitter::Emitter;
use crate::llvm::{Block, Builder, Odds, Opcode, Predicate, Value};

pub fn prepare<'c>(emitter: &Emitter<'_, 'c>, function: Value<'c>) {
    let builder: &Builder = &emitter.builder;
    let instructions = || function.blocks().flat_map(Block::instructions);
    builder.locate(None);
    // A variable gets an invoke's result on the edge.
    let has_result = |at: &Value| at.opcode() == Opcode::Invoke && at.users().next().is_some();
    for invoke in instructions().filter(has_result).collect::<Vec<Value>>() {
        builder.split_normal_edge(invoke);
    }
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
                    *variable.get_or_insert_with(|| demote(emitter, function, value));
                builder.before(function.entry_block().start());
                let kept: Value = builder.alloca(value.ty());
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

/// Each use of a value: its user, the operand's index, and the basic block in which it happens.
fn uses<'c>(value: Value<'c>) -> Vec<(Value<'c>, u32, Block<'c>)> {
    let mut seen: FxHashSet<Value> = FxHashSet::default();
    let mut uses: Vec<(Value, u32, Block)> = Vec::new();
    for user in value.users().filter(|&user: &Value| seen.insert(user)) {
        let sources: Vec<Block> = match user.opcode() {
            Opcode::Phi => user.incoming().map(|(_, from)| from).collect(),
            _ => Vec::new(),
        };
        for index in (0..user.operand_count()).filter(|&index: &u32| user.operand(index) == value) {
            uses.push((user, index, sources.get(index as usize).copied().unwrap_or(user.block())));
        }
    }
    uses
}

/// The basic blocks at whose start a value is live.
fn live_in<'c>(cfg: &Cfg<'c>, value: Value<'c>) -> FxHashSet<usize> {
    let home: usize = cfg.home(value).unwrap_or(0);
    let mut pending: Vec<usize> = uses(value).iter().filter_map(|it| cfg.number(it.2)).collect();
    let mut blocks: FxHashSet<usize> = FxHashSet::default();
    while let Some(block) = pending.pop() {
        if block != home && blocks.insert(block) {
            pending.extend(cfg.predecessors(block));
        }
    }
    blocks
}

/// Passes a value to its uses in other basic blocks through a variable, and returns that.
fn demote<'c>(emitter: &Emitter<'_, 'c>, function: Value<'c>, value: Value<'c>) -> Value<'c> {
    let (builder, entry): (&Builder, Block) = (&emitter.builder, function.entry_block());
    builder.before(entry.start());
    let variable: Value = builder.alloca(value.ty());
    let home: Block = if value.is_instruction() { value.block() } else { entry };
    // A phi must get one value from a basic block, however many edges come from there.
    let mut loads: FxHashMap<Value, Value> = FxHashMap::default();
    for (user, index, block) in uses(value).into_iter().filter(|it| it.2 != home) {
        let at: Value = if user.opcode() == Opcode::Phi { block.terminator() } else { user };
        builder.before(at);
        user.set_operand(
            index,
            *loads.entry(at).or_insert_with(|| builder.load(value.ty(), variable)),
        );
    }
    match value.opcode() {
        _ if !value.is_instruction() => builder.before(first_after_allocas(emitter.module, entry)),
        Opcode::Phi | Opcode::LandingPad => builder.before(home.start()),
        _ => builder.after(value),
    }
    builder.store(value, variable);
    variable
}
