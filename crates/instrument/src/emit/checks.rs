//! Emits the checks that were planned.
//!
//! A check tries these in turn, leaving out those that its form rules out, and stops at the first
//! that succeeds: its flag, the permit for the object, the permit for the chunk, the runtime.
//!
//! Invariant: only the last step has an effect, and it tells the runtime of exactly the accesses that
//! are about to happen.

use raddle_abi::entry::{Grant, LEASE_READ, LEASE_WRITE};
use raddle_abi::layout::{CHUNK_PERMIT, MIN_CHUNK};

use super::emitter::Emitter;
use super::frames::Pushing;
use super::masked::active_lanes;
use super::variables::Variables;
use crate::analysis::accesses::{Kind, Size};
use crate::analysis::cfg::Cfg;
use crate::analysis::stride::Stride;
use crate::llvm::{Block, Builder, Odds, Opcode, Predicate, Type, Value};
use crate::plan::clusters::{Checks, Cluster, Event, Member};
use crate::plan::flags::{Decision, Flag, Flags, Form, Upkeep};

pub fn emit<'c>(
    emitter: &Emitter<'_, 'c>,
    cfg: &Cfg<'c>,
    checks: &Checks<'c>,
    flags: &Flags<'c>,
    pushing: Pushing,
) {
    let builder: &Builder = &emitter.builder;
    builder.locate(None);
    builder.before(crate::analysis::locals::first_after_allocas(emitter.module, cfg.blocks[0]));
    let variables: Variables = Variables::new(emitter, flags);
    for (number, &block) in cfg.blocks.iter().enumerate() {
        let upkeep: &Upkeep = &flags.upkeep[number];
        builder.locate(None);
        if number > 0 {
            builder.before(block.start());
        }
        if upkeep.ticks {
            variables.count_iteration();
        }
        variables.clear(&upkeep.cleared_at_start);

        for (&event, cleared) in checks.events[number].iter().zip(&upkeep.cleared_at_event) {
            match event {
                Event::Check(index) => {
                    let cluster: &Cluster = &checks.clusters[index];
                    let done: Block = builder.split_before(cluster.at);
                    let check: Check =
                        Check { emitter, variables: &variables, cluster, done, pushing };
                    check.emit(&flags.decisions[index], cfg.innermost_loop(number).is_some());
                }
                Event::Expiry(at) | Event::Rebirth { at, .. } => {
                    builder.locate(None);
                    builder.before(at);
                    variables.clear(cleared);
                    if matches!(event, Event::Expiry(_)) {
                        variables.restart_tick();
                    }
                }
            }
        }

        builder.locate(None);
        builder.before(block.terminator());
        for &(limit, source) in &upkeep.entering {
            match source {
                Some(shared) => variables.copy(limit, shared),
                None => variables.clear(&[limit]),
            }
        }
    }
}

struct Check<'a, 'c> {
    emitter: &'a Emitter<'a, 'c>,
    variables: &'a Variables<'a, 'c>,
    cluster: &'a Cluster<'c>,
    /// Where the program goes on.
    done: Block<'c>,
    pushing: Pushing,
}

impl<'c> Check<'_, 'c> {
    fn emit(&self, decision: &Decision<'c>, in_loop: bool) {
        let (emitter, builder) = (self.emitter, &self.emitter.builder);
        let kind: Kind = self.cluster.kind();
        let mut sets: Vec<Flag> = decision.sets.clone();
        let mut old_limit: Option<Value> = None;
        builder.locate(self.cluster.at.location());
        match decision.form {
            Form::First => {}
            Form::After(flag) => self.finish_if(self.variables.test(flag), Odds::AlmostAlways),
            Form::Maybe(flag) => {
                let odds: Odds = if in_loop { Odds::Usually } else { Odds::Even };
                self.finish_if(self.variables.test(flag), odds);
            }
            Form::Strided(limit, _) => {
                self.finish_if(self.variables.test(limit), Odds::Usually);
                old_limit = Some(self.variables.load(limit));
                sets.push(limit);
            }
        }

        let chunked: Option<(i64, i64)> = self.cluster.extent().filter(|&(low, high)| {
            in_loop
                && self.cluster.is_indexed()
                && high.saturating_sub(low) <= MIN_CHUNK as i64
                && !matches!(decision.form, Form::Strided(..))
        });
        if chunked.is_some() || !matches!(decision.form, Form::After(_)) {
            let first: Value = builder.offset(self.anchor(), self.cluster.members[0].offset);
            let id: Value = match self.cluster.extent() {
                Some(_) => emitter.object_id(first),
                None => emitter.object_id_of_any(first),
            };
            self.variables.assign(&sets, emitter.context.int(1).constant(1));
            self.finish_if(emitter.has_permit(kind, id, id), Odds::AlmostAlways);
            if let Some(extent) = chunked {
                self.variables.clear(&sets);
                self.finish_if(self.has_chunk_permit(id, extent), Odds::Even);
            }
        }

        let grant: Value = self.pushing.around(emitter, || self.report());
        let is = |wanted: Grant| {
            builder.compare(Predicate::Equal, grant, emitter.context.i32(wanted as u32))
        };
        if !sets.is_empty() {
            self.variables.assign(&sets, is(Grant::Object));
        }
        if let (Form::Strided(limit, stride), Some(old_limit)) = (&decision.form, old_limit) {
            let leasing: Block = emitter.new_block();
            let is_long: Value = self.variables.seems_long(old_limit);
            let pays: Value = builder.binary(Opcode::And, is(Grant::Chunk), is_long);
            builder.branch(pays, Odds::Even, leasing, self.done);
            builder.at_end(leasing);
            self.variables.lease(*limit, self.lease(stride));
        }
        builder.jump(self.done);
    }

    /// Ends the check if `condition` holds, and goes on in a new block if not.
    fn finish_if(&self, condition: Value<'c>, odds: Odds) {
        let otherwise: Block = self.emitter.new_block();
        self.emitter.builder.branch(condition, odds, self.done, otherwise);
        self.emitter.builder.at_end(otherwise);
    }

    /// The cluster's anchor, worked out afresh. If the check used the program's own value, that would
    /// need a register and could no longer fold into the access.
    fn anchor(&self) -> Value<'c> {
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
    fn report(&self) -> Value<'c> {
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

    fn size(&self, member: &Member<'c>, address: Value<'c>) -> Value<'c> {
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

    /// Asks for how many iterations the cluster stays in chunks that the thread may touch.
    fn lease(&self, stride: &Stride<'c>) -> Value<'c> {
        let (builder, context) = (&self.emitter.builder, self.emitter.context);
        let (low, high): (i64, i64) =
            self.cluster.extent().expect("a strided cluster has an extent");
        let products = stride.iter().map(|product| {
            product.factors.iter().fold(context.i64(product.scale as u64), |so_far: Value, term| {
                builder.binary(Opcode::Mul, builder.resize(term.value, 64, term.signed), so_far)
            })
        });
        let distance: Option<Value> = products.reduce(|a, b| builder.binary(Opcode::Add, a, b));
        let arguments: [Value; 3] = [
            builder.offset(self.anchor(), low),
            context.i64(high.abs_diff(low)),
            distance.unwrap_or(context.i64(0)),
        ];
        let name: &str = if self.cluster.kind() == Kind::Write { LEASE_WRITE } else { LEASE_READ };
        let iterations: Type = context.int(32);
        self.emitter.call_cold(name, iterations, &arguments)
    }
}
