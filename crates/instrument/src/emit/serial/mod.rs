//! Instruments serial versions; [`raddle_abi::serial`] is the contract.

mod dispatch;
mod dominance;
mod leases;
mod regions;

use raddle_abi::control::SAFE_POINT;
use raddle_abi::layout::TICK_LIMIT;
use raddle_abi::serial::PARK;

use super::call_stack::Pushing;
use super::control::holds::{Holder, Range};
use super::emitter::Emitter;
use super::{atomics, foreign, function, wrappers};
use crate::analysis::accesses::{self, Access, Size};
use crate::analysis::boundaries::{POLL, is_boundary};
use crate::analysis::cfg::Cfg;
use crate::analysis::libraries::memory_operation;
use crate::analysis::locals::{Memory, first_after_allocas};
use crate::analysis::program::{Program, is_called, returns_twice};
use crate::llvm::{Block, Builder, Odds, Opcode, Predicate, Value};
use crate::plan::regions::{self as plan, Regions};

use leases::{Leases, Spot};

pub use dispatch::choose_version;

pub fn instrument<'c>(emitter: &Emitter<'_, 'c>, program: &Program<'c>, version: Value<'c>) {
    let module = emitter.module;
    function::prepare(emitter, version);
    emitter.builder.make_room_for_results(version);
    dispatch::take_variadic_arguments(emitter, version);
    let cfg: Cfg = Cfg::new(version);
    let memory: Memory = Memory::new(module, program, &cfg);
    let regions: Regions = plan::plan(module, &cfg, &memory);
    let instructions: Vec<Value> = version.blocks().flat_map(Block::instructions).collect();
    let (polls, others): (Vec<Value>, Vec<Value>) =
        instructions.into_iter().partition(|at: &Value| at.callee_name() == POLL);
    let is_reached = |at: &Value<'c>| cfg.number(at.block()).is_some();
    let boundaries: Vec<Value> =
        others.into_iter().filter(|at| is_boundary(module, *at) && is_reached(at)).collect();
    let atomics: Vec<Value> =
        boundaries.iter().copied().filter(|&at| atomics::needs_hook(&memory, at)).collect();
    let calls: Vec<Value> = boundaries.iter().copied().filter(|at: &Value| at.is_call()).collect();
    let is_leaf: bool = !calls.iter().any(|&call: &Value| program.needs_frame(call));

    let leases: Leases = Leases::new(emitter, &regions.loops);
    let overwritten: Vec<dominance::Checkpoint> =
        regions::emit(emitter, version, &regions, &leases);
    // These hooks see no frame, and need none.
    let holder: Holder = Holder::new(emitter, Pushing::OnEntry);
    for &call in &calls {
        hold_for_boundary(emitter, &holder, &memory, call);
        wrappers::follow_printer(emitter, call);
        foreign::guard_indirect(emitter, call);
        if returns_twice(call) && call.callee_name() != "_setjmp" {
            emitter.builder.locate(call.location());
            emitter.builder.before(call);
            emitter.call(PARK, emitter.context.void(), &[]);
        }
        // The runtime tells an instrumented caller by the return address.
        if call.opcode() == Opcode::Call && !call.is_must_tail_call() {
            call.forbid_tail_call();
        }
    }
    for &at in &boundaries {
        if at.opcode() == Opcode::LandingPad || at.is_call() && returns_twice(at) {
            let next: Value = at.sequel();
            foreign::greet_jump(emitter, next);
            // A jump back to `setjmp` is a back edge.
            poll(emitter, &leases, next);
        }
    }
    atomics.into_iter().for_each(|atomic: Value| atomics::emit(emitter, atomic));
    calls.iter().for_each(|&call: &Value| holder.check_assembly(call));
    for mark in polls {
        poll(emitter, &leases, mark);
        mark.erase();
    }
    if !is_leaf {
        poll(emitter, &leases, first_after_allocas(module, version.entry_block()));
    }
    if !version.users().all(|user: Value| is_called(version, user)) {
        foreign::mark(version);
        foreign::greet_callback(emitter, first_after_allocas(module, version.entry_block()));
    }
    dominance::repair(emitter, version, &overwritten);
}

/// A safe point, before `at`.
fn poll<'c>(emitter: &Emitter<'_, 'c>, leases: &Leases<'_, 'c>, at: Value<'c>) {
    let (builder, context) = (&emitter.builder, emitter.context);
    builder.locate(at.location().filter(|_| at.callee_name() == POLL));
    let done: Block = builder.split_before(at);
    let limit: Value = builder.load_volatile(context.int(64), emitter.gs_word(TICK_LIMIT));
    let is_calm: Value = builder.compare(Predicate::Equal, limit, context.i64(u64::MAX));
    emitter.leave_if(is_calm, Odds::AlmostAlways, done);
    emitter.call_cold(SAFE_POINT, context.void(), &[]);
    leases.end(Spot::Poll(at));
    builder.jump(done);
}

/// A long copy or a masked access is a region of its own, which gets all that it needs at once.
fn hold_for_boundary<'c>(
    emitter: &Emitter<'_, 'c>,
    holder: &Holder<'_, 'c>,
    memory: &Memory<'_, 'c>,
    call: Value<'c>,
) {
    let (module, builder): (_, &Builder) = (emitter.module, &emitter.builder);
    if let Some(masked) = accesses::masked(module, call) {
        return holder.check_masked(&masked, false);
    }
    if memory_operation(call).is_none() && !call.callee_name().starts_with("llvm.") {
        return;
    }
    builder.locate(call.location());
    builder.before(call);
    let range = |access: Access<'c>| {
        let size: Value = match access.size {
            Size::Bytes(count) => builder.resize(count, 64, false),
            Size::Fixed(bytes) => emitter.context.i64(bytes),
            // As many as it could touch.
            Size::Packed { mask, element } => {
                emitter.context.i64(element * u64::from(mask.ty().lanes().unwrap_or(1)))
            }
            Size::IfChanged(_) | Size::IfChosen { .. } => unreachable!("only a load or a store"),
        };
        Range { kind: access.kind, start: access.pointer, size }
    };
    let accesses = accesses::plain(module, call).into_iter();
    let ranges: Vec<Range> =
        accesses.filter(|it: &Access| memory.is_shared(call, it.pointer)).map(range).collect();
    holder.check_ranges(call, &ranges);
}
