//! Checks that are atomic with their accesses.
//!
//! Invariant: an instruction has one hook that may give objects away. It gets all that the instruction
//! touches, and runs unless every part passed its inline check.

use std::cell::{Cell, RefCell};

use raddle_abi::control::{
    ASSEMBLY_LOOP, DIVERTED, DIVERTIBLE_SIZES, HOLD, HOLD_ALL, LOAD, READ, VOID, WRITE,
};
use raddle_abi::entry::{ACCESS_SIZES, Grant};
use raddle_abi::layout::DIVERTED_VALUE;

use crate::analysis::accesses::{Kind, Masked, Size};
use crate::analysis::assembly::{self, Order};
use crate::analysis::sites::site_of;
use crate::emit::call_stack::Pushing;
use crate::emit::checks::Check;
use crate::emit::emitter::Emitter;
use crate::emit::masked::{self, Lane};
use crate::llvm::{Block, Builder, Odds, Opcode, Predicate, Value};
use crate::plan::clusters::Member;
use crate::plan::flags::Flag;

/// The words of each entry in the list of [`HOLD_ALL`].
const ENTRY_WORDS: u64 = 3;

#[derive(Clone, Copy)]
pub struct Range<'c> {
    pub kind: Kind,
    pub start: Value<'c>,
    pub size: Value<'c>,
}

/// Emits one function's checks.
pub struct Holder<'a, 'c> {
    emitter: &'a Emitter<'a, 'c>,
    pub pushing: Pushing,
    /// The local that all its calls of [`HOLD_ALL`] share.
    list: Cell<Option<Value<'c>>>,
    /// Each load that may be diverted, and the phi that is to take its place.
    diverted: RefCell<Vec<(Value<'c>, Value<'c>)>>,
}

impl<'a, 'c> Holder<'a, 'c> {
    pub fn new(emitter: &'a Emitter<'_, 'c>, pushing: Pushing) -> Holder<'a, 'c> {
        Holder { emitter, pushing, list: Cell::new(None), diverted: RefCell::default() }
    }

    /// Checks the clusters of one instruction, if there are any. `follow` emits the cold path's end.
    pub fn check(&self, parts: &[Check<'_, 'c>], follow: impl FnOnce()) {
        let (emitter, builder): (_, &Builder) = (self.emitter, &self.emitter.builder);
        let Some(first) = parts.first() else { return };
        let at: Value = first.cluster.at;
        let done: Block = builder.split_before(at);
        let old_limits: Vec<Option<Value>> = parts.iter().map(Check::limit).collect();
        let mut misses: Vec<Block> = Vec::new();
        for (index, part) in parts.iter().enumerate() {
            let next: Block = if index + 1 == parts.len() { done } else { done.insert_before() };
            part.try_inline(next);
            misses.push(builder.block());
            builder.at_end(next);
        }
        let cold: Block = emitter.new_block();
        for miss in misses {
            builder.at_end(miss);
            builder.jump(cold);
        }

        builder.at_end(cold);
        builder.locate(first.cluster.members[0].site);
        let size: Option<u64> = hook_size(parts);
        let is_divertible: bool = size.is_some_and(|size: u64| self.is_divertible(at, size));
        let (result, grants): (Value, Vec<Value>) = self.pushing.around(emitter, || match size {
            Some(size) => {
                let result: Value = self.call_sized(first, size, is_divertible);
                (result, vec![builder.immediate(Opcode::And, result, (!(VOID | DIVERTED)).into())])
            }
            None => self.hold_and_report(parts),
        });
        let live: Vec<Flag> = parts.iter().flat_map(|it| it.decision.bystanders.clone()).collect();
        if !live.is_empty() {
            let kept: Block = emitter.new_block();
            emitter.leave_if(self.lacks(result, VOID), Odds::Usually, kept);
            first.variables.void(&live);
            builder.jump(kept);
            builder.at_end(kept);
        }
        for ((part, grant), old_limit) in parts.iter().zip(grants).zip(old_limits) {
            let settled: Block = emitter.new_block();
            part.settle(grant, old_limit.filter(|_| part.cluster.is_reported), settled);
            builder.at_end(settled);
        }
        follow();
        if is_divertible { self.divert(at, result, done) } else { builder.jump(done) }
    }

    fn lacks(&self, result: Value<'c>, bit: u32) -> Value<'c> {
        let bit: Value = self.emitter.builder.immediate(Opcode::And, result, bit.into());
        self.emitter.builder.compare(Predicate::Equal, bit, bit.ty().zero())
    }

    fn is_divertible(&self, at: Value<'c>, size: u64) -> bool {
        at.opcode() == Opcode::Load
            && !at.is_volatile_load()
            && DIVERTIBLE_SIZES.contains(&size)
            && self.emitter.module.store_size(at.ty()) == size
    }

    fn call_sized(&self, check: &Check<'_, 'c>, size: u64, is_divertible: bool) -> Value<'c> {
        let (emitter, cluster) = (self.emitter, check.cluster);
        let address: Value = emitter.builder.offset(check.anchor(), cluster.members[0].offset);
        let name: &str = match cluster.kind() {
            Kind::Read if is_divertible => LOAD,
            Kind::Read => READ,
            Kind::Write => WRITE,
        };
        emitter.call_cold(&format!("{name}{size}"), emitter.context.int(32), &[address])
    }

    /// Ends a cold path: it goes round `load`, which starts `done`, if `result` says so.
    fn divert(&self, load: Value<'c>, result: Value<'c>, done: Block<'c>) {
        let (emitter, builder): (_, &Builder) = (self.emitter, &self.emitter.builder);
        emitter.leave_if(self.lacks(result, DIVERTED), Odds::Usually, done);
        let mut value: Value = builder.load_volatile(load.ty(), emitter.gs_word(DIVERTED_VALUE));
        let detour: Block = builder.block();
        let next: Value = load.next().expect("a terminator");
        // An extension is free only in the load's own block, so both paths get one.
        let is_extension: bool = matches!(next.opcode(), Opcode::ZExt | Opcode::SExt);
        let mut last: Value = load;
        if is_extension && load.users().eq([next]) {
            (last, value) = (next, builder.cast(next.opcode(), value, next.ty()));
        }
        let rest: Value = last.next().expect("a terminator");
        let after: Block = builder.split_before(rest);
        builder.jump(after);
        builder.at_end(detour);
        builder.jump(after);
        builder.before_records(rest);
        let either: Value = builder.phi(last.ty());
        either.add_incoming(value, detour);
        self.diverted.borrow_mut().push((last, either));
    }

    /// Must come after every check, since the plan names the loads that this replaces.
    pub fn finish(self) {
        for (load, either) in self.diverted.into_inner() {
            load.replace_uses_with(either);
            either.add_incoming(load, load.block());
        }
    }

    /// Returns the result of the hold, and each part's grant.
    fn hold_and_report(&self, parts: &[Check<'_, 'c>]) -> (Value<'c>, Vec<Value<'c>>) {
        let (emitter, context) = (self.emitter, self.emitter.context);
        let mut ranges: Vec<Range> = Vec::new();
        for part in parts {
            let anchor: Value = part.anchor();
            for member in &part.cluster.members {
                let start: Value = emitter.builder.offset(anchor, member.offset);
                let size: Value = match member.size {
                    Size::IfChanged(new) => context.i64(emitter.module.store_size(new.ty())),
                    _ => part.size(member, start),
                };
                ranges.push(Range { kind: member.kind, start, size });
            }
        }
        let result: Value = self.hold(&ranges);
        let grant = |part: &Check<'_, 'c>| match part.cluster.is_reported {
            true => part.report(),
            false => context.i32(Grant::Nothing as u32),
        };
        (result, parts.iter().map(grant).collect())
    }

    fn hold(&self, ranges: &[Range<'c>]) -> Value<'c> {
        let (emitter, context) = (self.emitter, self.emitter.context);
        let only = |kind: Kind| {
            let mut found = ranges.iter().filter(|range: &&Range| range.kind == kind);
            let empty: [Value; 2] = [context.pointer().zero(), context.i64(0)];
            let first: [Value; 2] = found.next().map_or(empty, |it: &Range| [it.start, it.size]);
            found.next().is_none().then_some(first)
        };
        if let Some((written, read)) = only(Kind::Write).zip(only(Kind::Read)) {
            return emitter.call_cold(HOLD, context.int(32), &[written, read].concat());
        }
        let list: Value = self.list(ranges.len() as u64);
        for (index, &range) in (0..).zip(ranges) {
            self.enter(list, context.i64(index), range);
        }
        emitter.call_cold(HOLD_ALL, context.int(32), &[list, context.i64(ranges.len() as u64)])
    }

    /// The list, with room for `entries`. The builder must be at the end of a later block.
    fn list(&self, entries: u64) -> Value<'c> {
        let (builder, context) = (&self.emitter.builder, self.emitter.context);
        let list: Value = self.list.get().unwrap_or_else(|| {
            let current: Block = builder.block();
            builder.before(current.function().entry_block().start());
            let list: Value = builder.alloca(context.int(64));
            builder.at_end(current);
            list
        });
        if list.operand(0).as_integer() < Some((entries * ENTRY_WORDS) as i64) {
            list.set_operand(0, context.i32((entries * ENTRY_WORDS) as u32));
        }
        self.list.set(Some(list));
        list
    }

    fn enter(&self, list: Value<'c>, index: Value<'c>, range: Range<'c>) {
        let (builder, context) = (&self.emitter.builder, self.emitter.context);
        let first: Value = builder.immediate(Opcode::Mul, index, ENTRY_WORDS);
        let entry: Value = builder.index(context.int(64), list, first);
        let writes: Value = context.i64((range.kind == Kind::Write).into());
        for (offset, word) in [(0, range.start), (8, range.size), (16, writes)] {
            builder.store(word, builder.offset(entry, offset));
        }
    }

    /// Checks a masked access. It is an expiry point, so no flag is live.
    pub fn check_masked(&self, access: &Masked<'c>, is_reported: bool) {
        let (emitter, builder, context) =
            (self.emitter, &self.emitter.builder, self.emitter.context);
        let done: Block = builder.split_before(access.at);
        let [cold, listed]: [Block; 2] = [emitter.new_block(), emitter.new_block()];
        builder.locate(site_of(access.at));
        let lanes: Value = masked::lanes_of(emitter, access);
        masked::each_lane(emitter, access, lanes, done, |lane: &Lane| {
            let (permitted, hit): (Value, Block) = lane.probe(emitter, access, done);
            builder.branch(permitted, Odds::AlmostAlways, hit, cold);
        });

        let count = |bits: Value<'c>| {
            builder.resize(emitter.intrinsic("llvm.ctpop", &[bits.ty()], &[bits]), 64, false)
        };
        builder.at_end(cold);
        let list: Value = self.list(access.lanes.into());
        masked::each_lane(emitter, access, lanes, listed, |lane: &Lane| {
            let size: Value = context.i64(access.element);
            let index: Value = builder.immediate(Opcode::Sub, count(lane.left), 1);
            self.enter(list, index, Range { kind: access.kind, start: lane.address, size });
            builder.jump(lane.next);
        });
        builder.at_end(listed);
        let arguments: [Value; 2] = [list, count(lanes)];
        self.pushing.around(emitter, || emitter.call_cold(HOLD_ALL, context.int(32), &arguments));
        match is_reported {
            true => masked::report(emitter, access, lanes, done, self.pushing),
            false => builder.jump(done),
        }
    }

    /// Gets, as if to write them, the operands that inline assembly has in memory and the variables of
    /// its atomic instructions. It must come after the statement's other hooks have been emitted.
    pub fn check_assembly(&self, call: Value<'c>) {
        let (emitter, builder, context) =
            (self.emitter, &self.emitter.builder, self.emitter.context);
        if assembly::may_spin(call) && call.opcode() == Opcode::Call {
            builder.locate(site_of(call));
            builder.before(call);
            emitter.call(ASSEMBLY_LOOP, context.void(), &[]);
            return;
        }
        let size_of = |at: u32| call.operand_type(at).map_or(1, |ty| emitter.module.store_size(ty));
        let mut places: Vec<(u32, i64)> =
            assembly::memory_operands(call).into_iter().map(|index: u32| (index, 0)).collect();
        for order in assembly::orders(call) {
            match order {
                // The thread is parked by then, and can hold nothing.
                Order::SystemCall(..) => return,
                Order::Variable(at, offset) if !places.contains(&(at, offset)) => {
                    places.push((at, offset))
                }
                _ => {}
            }
        }
        places.retain(|&(at, _)| {
            call.operand(at).ty().is_plain_pointer() || call.operand(at).ty().bits().is_some()
        });
        builder.locate(site_of(call));
        builder.before(call);
        let range = |&(at, offset): &(u32, i64)| {
            let start: Value = builder.offset(emitter.as_pointer(call.operand(at)), offset);
            Range { kind: Kind::Write, start, size: context.i64(size_of(at).max(1)) }
        };
        self.check_ranges(call, &places.iter().map(range).collect::<Vec<Range>>());
    }

    /// Gets ranges that no detector hears of, before `at`. One may be empty, and start anywhere.
    pub fn check_ranges(&self, at: Value<'c>, ranges: &[Range<'c>]) {
        let (emitter, builder): (_, &Builder) = (self.emitter, &self.emitter.builder);
        if ranges.is_empty() {
            return;
        }
        let done: Block = builder.split_before(at);
        let permits = ranges.iter().map(|range: &Range<'c>| {
            let id: Value = emitter.object_id_of_any(range.start);
            emitter.has_permit(range.kind, id, id)
        });
        let all: Option<Value> = permits.reduce(|a, b| builder.binary(Opcode::And, a, b));
        emitter.leave_if(all.expect("there is a range"), Odds::AlmostAlways, done);
        self.pushing.around(emitter, || self.hold(ranges));
        builder.jump(done);
    }
}

/// The size of the instruction's access, if it makes just one and a hook has that size.
fn hook_size(parts: &[Check]) -> Option<u64> {
    let [part] = parts else { return None };
    let [Member { size: Size::Fixed(size), .. }] = part.cluster.members[..] else { return None };
    (part.cluster.is_reported && ACCESS_SIZES.contains(&size)).then_some(size)
}
