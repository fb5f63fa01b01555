//! Instruments one function: prepares it, plans its checks, and emits each part in turn.

use super::call_stack::Pushing;
use super::control::holds::Holder;
use super::control::{self, inputs, safe_points};
use super::emitter::Emitter;
use super::frames::Frame;
use super::{atomics, blocks, foreign, masked, wrappers};
use crate::analysis::assembly::memory_operands;
use crate::analysis::cfg::Cfg;
use crate::analysis::escape::escapes;
use crate::analysis::inputs::is_input;
use crate::analysis::libraries::memory_operation;
use crate::analysis::locals::{Memory, first_after_allocas, static_size};
use crate::analysis::program::{Coverage, Program, is_reachable_from_outside, returns_twice};
use crate::llvm::{Block, Builder, Opcode, Value, ValueKind};
use crate::plan::clusters::{self, Checks};
use crate::plan::flags::{self, Flags};

/// A leaf with more checks than this pushes once, which takes less code than pushing in each.
const SMALL_LEAF: usize = 12;
/// What the optimiser may have inferred about a function that its hooks make untrue.
const STALE_ATTRIBUTES: [&str; 3] = ["memory", "nosync", "speculatable"];

pub fn instrument<'c>(emitter: &Emitter<'_, 'c>, program: &Program<'c>, function: Value<'c>) {
    let module = emitter.module;
    prepare(emitter, function);
    let cfg: Cfg = Cfg::new(function);
    let memory: Memory = Memory::new(module, program, &cfg);
    let instructions: Vec<Value> =
        cfg.blocks.iter().flat_map(|block| block.instructions()).collect();
    let calls: Vec<Value> = instructions.iter().copied().filter(|at| at.is_call()).collect();
    let atomics: Vec<Value> = instructions
        .iter()
        .copied()
        .filter(|&at: &Value| atomics::needs_hook(&memory, at))
        .collect();
    let frame: Frame = Frame::survey(&instructions, !memory.escaping.is_empty());
    let is_checked: bool = program.coverage(function) == Coverage::Everything;
    let is_control: bool = program.is_control;
    let checks: Checks = match is_checked || is_control {
        true => clusters::find(module, program, &cfg, &memory),
        false => Checks::default(),
    };
    let inputs: Vec<Value> =
        calls.iter().copied().filter(|&at| is_control && is_input(at)).collect();

    let is_small_leaf: bool = checks.clusters.len() + checks.masked.len() <= SMALL_LEAF
        && atomics.is_empty()
        && inputs.is_empty()
        && memory.escaping.is_empty()
        && !frame.has_reentries()
        && calls.iter().all(|&call| !program.needs_frame(call) || memory_operation(call).is_some());
    let pushing: Pushing = if is_small_leaf { Pushing::AroundHooks } else { Pushing::OnEntry };
    let is_polled: bool = is_control && (0..cfg.blocks.len()).any(|at| cfg.is_cycle_head(at));
    let has_hooks: bool = !is_small_leaf
        || !checks.clusters.is_empty()
        || !checks.masked.is_empty()
        || is_control && calls.iter().any(|&call: &Value| !memory_operands(call).is_empty());

    for &call in calls.iter().filter(|&&call: &&Value| program.needs_frame(call)) {
        STALE_ATTRIBUTES.iter().for_each(|name: &&str| call.remove_attribute(name));
    }
    STALE_ATTRIBUTES.iter().for_each(|name: &&str| function.remove_attribute(name));

    let holder: Holder = Holder::new(emitter, pushing);
    if !checks.clusters.is_empty() || is_polled {
        let flags: Flags = flags::decide(module, &cfg, &checks);
        blocks::emit(emitter, &cfg, &checks, &flags, &holder);
    }
    for (access, is_reported) in &checks.masked {
        match is_control {
            true => holder.check_masked(access, *is_reported),
            false => masked::emit(emitter, access, pushing),
        }
    }
    if is_checked {
        calls.iter().for_each(|&call: &Value| wrappers::follow_printer(emitter, call));
        calls.iter().for_each(|&call: &Value| emitter.follow_prefetch(call));
    }
    let mut start: Value = match pushing {
        Pushing::OnEntry => frame.emit(emitter, function, &memory.escaping),
        Pushing::AroundHooks => first_after_allocas(module, function.entry_block()),
    };
    if is_control && has_hooks {
        emitter.builder.locate(None);
        start = safe_points::emit(emitter, start, pushing);
    }
    if is_reachable_from_outside(function) {
        foreign::mark(function);
        if has_hooks || is_polled {
            foreign::greet_callback(emitter, start);
        }
    }
    calls.iter().for_each(|&call: &Value| foreign::guard_indirect(emitter, call));
    // Late, because it erases the loads that it replaces.
    atomics.into_iter().for_each(|atomic: Value| atomics::emit(emitter, atomic));
    if is_control {
        inputs.into_iter().for_each(|call: Value| inputs::emit(emitter, call));
        calls.iter().for_each(|&call: &Value| holder.check_assembly(call));
        holder.finish();
        control::pin_calls(emitter, program, function);
    }
}

/// Puts the function in the shape that the later steps assume.
pub fn prepare<'c>(emitter: &Emitter<'_, 'c>, function: Value<'c>) {
    let (module, builder): (_, &Builder) = (emitter.module, &emitter.builder);
    builder.locate(None);

    // An alloca that a split left outside the entry block would become dynamic.
    let entry: Block = function.entry_block();
    let start: Value = first_after_allocas(module, entry);
    let rest = std::iter::successors(start.next(), |at: &Value| at.next());
    let stragglers: Vec<Value> = rest.filter(|&at| static_size(module, at).is_some()).collect();
    builder.before(start);
    stragglers.into_iter().for_each(|alloca: Value| builder.adopt(alloca));

    // An argument passed by value lies in the caller's frame, where it cannot be a local of its own.
    for (index, parameter) in (0..).zip(function.parameters()) {
        let is_forwarded = || parameter.users().any(Value::is_must_tail_call);
        if let Some(ty) = function.copied_type(index)
            && escapes(parameter, |_| false)
            && !is_forwarded()
        {
            builder.before(entry.start());
            let copy: Value = builder.alloca(ty);
            let stated: u64 = function.parameter_alignment(index).unwrap_or(1);
            copy.set_alignment(copy.alignment().max(stated as u32));
            parameter.replace_uses_with(copy);
            builder.before(start);
            builder.memcpy(copy, parameter, emitter.context.i64(module.allocation_size(ty)));
        }
    }

    let is_followed = |call: &Value<'c>| {
        call.opcode() == Opcode::Invoke
            && call.callee().kind() == ValueKind::Function
            && (returns_twice(*call)
                || wrappers::is_printer(*call)
                || atomics::is_library_call(*call))
    };
    let invokes: Vec<Value> =
        function.blocks().map(Block::terminator).filter(is_followed).collect();
    invokes.into_iter().for_each(|invoke: Value| builder.split_normal_edge(invoke));
}
