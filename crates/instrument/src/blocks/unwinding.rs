//! Ends a C block when an exception passes through it, as a destructor would.
//!
//! That comes after the `cleanup` functions of the block's own variables, and before those of others. Code
//! outside the block may share the landing pad, so a variable says whether the block is open.

use raddle_abi::blocks::END;
use rustc_hash::{FxHashMap, FxHashSet};

use super::body::{Body, is_pad};
use crate::analysis::program::returns_twice;
use crate::emit::emitter::Emitter;
use crate::llvm::{Block, Builder, Module, Odds, Opcode, Predicate, Value, ValueKind};

/// The ways in which an exception can leave one block.
pub struct Escapes<'c> {
    /// The variable that says whether it is open, if there is any way.
    is_open: Option<Value<'c>>,
    /// Its calls that may throw and have no landing pad.
    bare_calls: Vec<Value<'c>>,
    /// The instructions, after the landing pads of the others, before which it must end.
    ends: Vec<Value<'c>>,
}

/// Adds no basic block, so the bodies stay as they were found.
pub fn prepare<'c>(emitter: &Emitter<'_, 'c>, bodies: &[Body<'c>]) -> Vec<Escapes<'c>> {
    allow_exceptions(emitter.module);
    bodies.iter().map(|body: &Body<'c>| Escapes::of(emitter, body)).collect()
}

/// Without `-fexceptions` clang says that nothing throws, and the optimiser would drop the pads.
fn allow_exceptions(module: &Module) {
    for function in module.functions().into_iter().filter(|it: &Value| it.blocks().next().is_some())
    {
        function.remove_attribute("nounwind");
        let instructions = function.blocks().flat_map(Block::instructions);
        let calls = instructions.filter(|&at: &Value| is_bare_call(at));
        calls.for_each(|call: Value| call.remove_attribute("nounwind"));
    }
}

/// Whether it calls something that may throw, with no landing pad.
fn is_bare_call(at: Value) -> bool {
    at.opcode() == Opcode::Call
        && match at.callee().kind() {
            ValueKind::InlineAsm => false,
            ValueKind::Function if at.callee().blocks().next().is_none() => {
                !at.callee().has_attribute("nounwind") && !at.callee_name().starts_with("llvm.")
            }
            _ => true,
        }
}

impl<'c> Escapes<'c> {
    fn of(emitter: &Emitter<'_, 'c>, body: &Body<'c>) -> Escapes<'c> {
        let builder: &Builder = &emitter.builder;
        let can_be_invoke = |&at: &Value| !at.is_must_tail_call() && !returns_twice(at);
        let bare_calls: Vec<Value> =
            body.instructions().filter(|&at| is_bare_call(at)).filter(can_be_invoke).collect();
        let ends: Vec<Value> = ends_after_pads(body);
        let is_open: Option<Value> = (!bare_calls.is_empty() || !ends.is_empty()).then(|| {
            let (function, no): (Value, Value) =
                (body.entrance.function(), emitter.context.int(8).zero());
            builder.locate(None);
            let variable: Value = builder.variable_like(function, no);
            builder.before(after_allocas(function));
            builder.store(no, variable);
            builder.before(body.entrance.terminator());
            builder.store(no.ty().constant(1), variable);
            variable
        });
        Escapes { is_open, bare_calls, ends }
    }

    /// Follows each of the block's ends.
    pub fn note_end(&self, emitter: &Emitter<'_, 'c>) {
        if let Some(variable) = self.is_open {
            emitter.builder.store(emitter.context.int(8).zero(), variable);
        }
    }

    fn end_before(&self, emitter: &Emitter<'_, 'c>, at: Value<'c>) {
        let Some(variable) = self.is_open else { return };
        let builder: &Builder = &emitter.builder;
        builder.locate(at.location());
        let done: Block = builder.split_before(at);
        let is_open: Value = builder.load(emitter.context.int(8), variable);
        let is_closed: Value = builder.compare(Predicate::Equal, is_open, is_open.ty().zero());
        emitter.leave_if(is_closed, Odds::Even, done);
        emitter.call(END, emitter.context.void(), &[]);
        self.note_end(emitter);
        builder.jump(done);
    }
}

fn after_allocas(function: Value) -> Value {
    let mut entry = function.entry_block().instructions();
    entry.find(|at: &Value| at.opcode() != Opcode::Alloca).expect("a terminator")
}

/// C cannot catch, so all that follows a pad is cleanups, from the innermost variable's on.
fn ends_after_pads<'c>(body: &Body<'c>) -> Vec<Value<'c>> {
    let successors = body.blocks.iter().flat_map(|block: &Block<'c>| block.successors());
    let mut pending: Vec<Block> = successors.filter(|&to: &Block| is_pad(to)).collect();
    let mut seen: FxHashSet<Block> = FxHashSet::default();
    let mut ends: Vec<Value> = Vec::new();
    let is_end = |&at: &Value<'c>| at.opcode() == Opcode::Resume || body.passes_outer_variable(at);
    while let Some(block) = pending.pop() {
        if seen.insert(block) {
            match block.instructions().find(is_end) {
                Some(end) => ends.push(end),
                None => pending.extend(block.successors()),
            }
        }
    }
    ends
}

/// Gives each bare call its function's one new pad, and ends the blocks.
pub fn close<'c>(emitter: &Emitter<'_, 'c>, blocks: &[Escapes<'c>]) {
    let builder: &Builder = &emitter.builder;
    let mut pads: FxHashMap<Value, (Block, Value)> = FxHashMap::default();
    // A call is in each block around it.
    let mut seen: FxHashSet<Value> = FxHashSet::default();
    let mut calls: Vec<(Value, Value)> = Vec::new();
    let mut ends: Vec<(&Escapes, Value)> = Vec::new();
    for escapes in blocks {
        ends.extend(escapes.ends.iter().map(|&at: &Value| (escapes, at)));
        let Some(function) = escapes.bare_calls.first().map(|it| it.block().function()) else {
            continue;
        };
        let (_, resume): (Block, Value) = *pads.entry(function).or_insert_with(|| {
            builder.locate(None);
            let pad: Block = builder.add_pad(emitter.module, function);
            (pad, pad.terminator())
        });
        ends.push((escapes, resume));
        let new = escapes.bare_calls.iter().filter(|&&call: &&Value| seen.insert(call));
        calls.extend(new.map(|&call: &Value| (call, function)));
    }
    calls.into_iter().for_each(|(call, function)| builder.make_invoke(call, pads[&function].0));
    ends.into_iter().for_each(|(escapes, at)| escapes.end_before(emitter, at));
}
