//! Emits one check.
//!
//! A check tries these in turn, leaving out those that its form rules out, and stops at the first
//! that succeeds: its flag, the permit for the object, the permit for the chunk, the runtime.
//!
//! Invariant: only the last step has an effect, and it tells the runtime of exactly the accesses that
//! are about to happen.

use raddle_abi::entry::Grant;
use raddle_abi::layout::{CHUNK_PERMIT, MIN_CHUNK};

use super::call_stack::Pushing;
use super::emitter::Emitter;
use super::masked::active_lanes;
use super::variables::Variables;
use crate::analysis::accesses::{Kind, Size};
use crate::llvm::{Block, Builder, Odds, Opcode, Predicate, Value};
use crate::plan::clusters::{Cluster, Member};
use crate::plan::flags::{Decision, Flag, Form};

pub struct Check<'a, 'c> {
    pub emitter: &'a Emitter<'a, 'c>,
    pub variables: &'a Variables<'a, 'c>,
    pub cluster: &'a Cluster<'c>,
    pub decision: &'a Decision<'c>,
    pub in_loop: bool,
}

impl<'c> Check<'_, 'c> {
    /// The whole check, in a default build.
    pub fn emit(&self, pushing: Pushing) {
        let done: Block = self.emitter.builder.split_before(self.cluster.at);
        let old_limit: Option<Value> = self.limit();
        self.try_inline(done);
        let grant: Value = pushing.around(self.emitter, || self.report());
        self.settle(grant, old_limit, done);
    }

    /// The limit of a strided cluster.
    pub fn limit(&self) -> Option<Value<'c>> {
        self.emitter.builder.locate(self.cluster.at.location());
        let Form::Strided(limit, _) = self.decision.form else { return None };
        Some(self.variables.load(limit))
    }

    /// The flags that take the result.
    fn sets(&self) -> Vec<Flag> {
        let mut sets: Vec<Flag> = self.decision.sets.clone();
        if let Form::Strided(limit, _) = self.decision.form {
            sets.push(limit);
        }
        sets
    }

    /// Goes to `done` if no hook is needed, and leaves the builder where one is.
    pub fn try_inline(&self, done: Block<'c>) {
        let (emitter, builder, form) = (self.emitter, &self.emitter.builder, &self.decision.form);
        let finish_if = |condition: Value<'c>, odds: Odds| emitter.leave_if(condition, odds, done);
        match *form {
            Form::First => {}
            Form::After(flag) | Form::Led(flag) => {
                finish_if(self.variables.test(flag), Odds::AlmostAlways)
            }
            Form::Maybe(flag) => {
                let odds: Odds = if self.in_loop { Odds::Usually } else { Odds::Even };
                finish_if(self.variables.test(flag), odds);
            }
            Form::Strided(limit, _) => finish_if(self.variables.test(limit), Odds::Usually),
        }

        let chunked: Option<(i64, i64)> = self.cluster.extent().filter(|&(low, high)| {
            self.in_loop
                && self.cluster.is_indexed()
                && high.saturating_sub(low) <= MIN_CHUNK as i64
                && !matches!(form, Form::Strided(..) | Form::Led(_))
        });
        if chunked.is_some() || !matches!(form, Form::After(_) | Form::Led(_)) {
            let first: Value = builder.offset(self.anchor(), self.cluster.members[0].offset);
            let id: Value = match self.cluster.extent() {
                Some(_) => emitter.object_id(first),
                None => emitter.object_id_of_any(first),
            };
            self.variables.assign(&self.sets(), emitter.context.int(1).constant(1));
            finish_if(emitter.has_permit(self.cluster.kind(), id, id), Odds::AlmostAlways);
            if let Some(extent) = chunked {
                self.variables.clear(&self.sets());
                finish_if(self.has_chunk_permit(id, extent), Odds::Even);
            }
        }
    }

    /// Sets the flags from a hook's grant, and goes to `done`. `old_limit` is from before the check.
    pub fn settle(&self, grant: Value<'c>, old_limit: Option<Value<'c>>, done: Block<'c>) {
        let (emitter, builder) = (self.emitter, &self.emitter.builder);
        let is = |wanted: Grant| {
            builder.compare(Predicate::Equal, grant, emitter.context.i32(wanted as u32))
        };
        let sets: Vec<Flag> = self.sets();
        if !sets.is_empty() {
            self.variables.assign(&sets, is(Grant::Object));
        }
        if let (Form::Strided(limit, walk), Some(old_limit)) = (&self.decision.form, old_limit) {
            let leasing: Block = emitter.new_block();
            let is_long: Value = self.variables.seems_long(old_limit);
            let pays: Value = builder.binary(Opcode::And, is(Grant::Chunk), is_long);
            builder.branch(pays, Odds::Even, leasing, done);
            builder.at_end(leasing);
            self.variables.lease(*limit, emitter.lease(self.cluster.kind(), self.anchor(), walk));
        }
        builder.jump(done);
    }

    /// The cluster's anchor, worked out afresh. If the check used the program's own value, that would
    /// need a register and could no longer fold into the access.
    pub fn anchor(&self) -> Value<'c> {
        self.recompute(self.cluster.anchor, self.cluster.nearby_steps)
    }

    fn recompute(&self, pointer: Value<'c>, steps: usize) -> Value<'c> {
        if steps == 0 {
            return pointer;
        }
        let from: Value = self.recompute(pointer.operand(0), steps - 1);
        let copy: Value = self.emitter.builder.copy(pointer);
        copy.set_operand(0, from);
        copy
    }

    fn has_chunk_permit(&self, id: Value<'c>, (low, high): (i64, i64)) -> Value<'c> {
        let builder: &Builder = &self.emitter.builder;
        let expected: Value = builder.immediate(Opcode::Xor, id, CHUNK_PERMIT.into());
        let permitted: Value = self.emitter.has_permit(self.cluster.kind(), id, expected);
        let (at, span): (Value, u64) = (self.cluster.at, (high - low) as u64);
        let aligned: bool = matches!(at.opcode(), Opcode::Load | Opcode::Store)
            && low == 0
            && span <= at.alignment().into();
        if aligned || span == 1 {
            return permitted;
        }
        let start: Value = builder.address_of(builder.offset(self.anchor(), low));
        let within: Value = builder.immediate(Opcode::And, start, MIN_CHUNK as u64 - 1);
        let room: Value = self.emitter.context.i64(MIN_CHUNK as u64 - span);
        builder.binary(
            Opcode::And,
            permitted,
            builder.compare(Predicate::BelowOrEqual, within, room),
        )
    }

    /// Gives each member to the runtime. Returns the grant of the last one of the cluster's own kind.
    pub fn report(&self) -> Value<'c> {
        let (builder, kind): (&Builder, Kind) = (&self.emitter.builder, self.cluster.kind());
        let anchor: Value = self.anchor();
        let mut grant: Option<Value> = None;
        for member in &self.cluster.members {
            builder.locate(member.site);
            let address: Value = builder.offset(anchor, member.offset);
            let result: Value =
                self.emitter.report(member.kind, address, self.size(member, address));
            if member.kind == kind {
                grant = Some(result);
            }
        }
        grant.expect("a cluster's kind is that of a member")
    }

    pub fn size(&self, member: &Member<'c>, address: Value<'c>) -> Value<'c> {
        let (emitter, builder, context) =
            (self.emitter, &self.emitter.builder, self.emitter.context);
        match member.size {
            Size::Fixed(bytes) => context.i64(bytes),
            Size::Bytes(count) => builder.resize(count, 64, false),
            Size::Packed { mask, element } => {
                let bits: Value = active_lanes(emitter, mask);
                let count: Value = emitter.intrinsic("llvm.ctpop", &[bits.ty()], &[bits]);
                builder.immediate(Opcode::Mul, builder.resize(count, 64, false), element)
            }
            Size::IfChosen { condition, when, bytes } => {
                let size = |taken: bool| context.i64(if taken == when { bytes } else { 0 });
                builder.select(condition, size(true), size(false))
            }
            Size::IfChanged(new) => {
                let bytes: u64 = emitter.module.store_size(new.ty());
                let old: Value = builder.load_volatile(new.ty(), address);
                let mut changed: Value = builder.compare(Predicate::NotEqual, old, new);
                if new.ty().lanes().is_some() {
                    let lanes: Value = active_lanes(emitter, changed);
                    changed = builder.compare(Predicate::NotEqual, lanes, lanes.ty().zero());
                }
                builder.select(changed, context.i64(bytes), context.i64(0))
            }
        }
    }
}
