//! A region's checks, its undo log, and its ways back to its start.

use raddle_abi::layout::MIN_CHUNK;
use raddle_abi::serial::{CHECK, ENTRY_HEAD, SIZE_BITS};
use rustc_hash::FxHashMap;

use super::dominance::Checkpoint;
use super::leases::{Lease, Leases, Spot};
use crate::analysis::accesses::Kind;
use crate::analysis::sites::site_of;
use crate::emit::emitter::Emitter;
use crate::llvm::{Block, Builder, Odds, Opcode, Predicate, Type, Value};
use crate::plan::regions::{Logged, Place, Regions};
use crate::plan::steps::Check;

struct Frame<'a, 'c> {
    emitter: &'a Emitter<'a, 'c>,
    leases: &'a Leases<'a, 'c>,
    /// The undo log, or null.
    log: Value<'c>,
    /// Two locals, until `mem2reg`: the log's top, and the result of the hook that last asked for a restart.
    top: Value<'c>,
    verdict: Value<'c>,
    /// The block that leads back to each start that is used.
    restarts: FxHashMap<usize, Block<'c>>,
    /// The block that chooses among each set of starts.
    choices: FxHashMap<&'a [usize], Block<'c>>,
}

/// What the runtime knows a start by.
fn number_of(start: usize) -> u64 {
    start as u64 + 1
}

pub fn emit<'c>(
    emitter: &Emitter<'_, 'c>,
    version: Value<'c>,
    regions: &Regions<'c>,
    leases: &Leases<'_, 'c>,
) -> Vec<Checkpoint<'c>> {
    let (builder, context): (&Builder, _) = (&emitter.builder, emitter.context);
    builder.locate(None);
    builder.before(version.entry_block().start());
    let mut log: Value = context.pointer().zero();
    if regions.log_size() != 0 {
        log = builder.alloca(context.int(64));
        log.set_operand(0, context.i32((regions.log_size() / 8) as u32));
    }
    let (top, verdict): (Value, Value) =
        (builder.alloca(context.int(64)), builder.alloca(context.int(32)));
    let (restarts, choices) = Default::default();
    let mut frame: Frame = Frame { emitter, leases, log, top, verdict, restarts, choices };

    // Joins come first, while their blocks are whole.
    let used = || regions.starts.iter().enumerate().filter(|(_, start)| start.is_used);
    let mut anchors: Vec<(usize, Value)> = Vec::new();
    for (index, start) in used() {
        if let Place::Join { block, fresh } = &start.place {
            anchors.push((index, frame.join(index, *block, fresh)));
        }
    }
    for (index, start) in used() {
        if let Place::Check(check) = start.place {
            builder.before(regions.checks[check].0.at);
            anchors.push((index, builder.store(frame.empty_top(index), top)));
        }
    }
    let checkpoint = |(index, anchor): (usize, Value<'c>)| Checkpoint {
        values: regions.starts[index].overwritten.clone(),
        start: anchor,
        restart: frame.lead_back(index, regions.starts[index].block, anchor),
    };
    let checkpoints: Vec<Checkpoint> = anchors.into_iter().map(checkpoint).collect();
    for (index, (check, starts)) in regions.checks.iter().enumerate() {
        frame.check(index, check, starts);
    }
    regions.logged.iter().for_each(|store: &Logged| frame.keep_old_bytes(store));
    checkpoints
}

impl<'a, 'c> Frame<'a, 'c> {
    fn empty_top(&self, start: usize) -> Value<'c> {
        self.emitter.context.i64(number_of(start).wrapping_neg())
    }

    fn load_top(&self) -> Value<'c> {
        self.emitter.builder.load(self.emitter.context.int(64), self.top)
    }

    /// Empties the log for those who come from the `fresh` blocks. Returns the store that does so.
    fn join(&self, start: usize, block: Block<'c>, fresh: &[Block<'c>]) -> Value<'c> {
        let builder: &Builder = &self.emitter.builder;
        builder.before_records(block.instructions().next().expect("a terminator"));
        let top: Value = builder.phi(self.emitter.context.int(64));
        let mut tops: FxHashMap<Block, Value> = FxHashMap::default();
        tops.extend(fresh.iter().map(|&from: &Block| (from, self.empty_top(start))));
        for edge in block.as_value().users().filter(|user: &Value| user.is_instruction()) {
            builder.before(edge);
            let from: Block = edge.block();
            top.add_incoming(*tops.entry(from).or_insert_with(|| self.load_top()), from);
        }
        builder.before(block.start());
        builder.store(top, self.top)
    }

    /// Makes the block that goes back to just after `anchor`. Returns its jump.
    fn lead_back(&mut self, start: usize, block: usize, anchor: Value<'c>) -> Value<'c> {
        let builder: &Builder = &self.emitter.builder;
        let again: Block = builder.split_before(anchor.next().expect("a terminator"));
        builder.jump(again);
        let restart: Block = self.emitter.new_block();
        builder.at_end(restart);
        self.leases.end(Spot::Block(block));
        builder.store(self.empty_top(start), self.top);
        builder.jump(again);
        self.restarts.insert(start, restart);
        restart.terminator()
    }

    /// Goes to `done` if the thread has the check's bytes, and leaves the builder where it may not.
    fn try_inline(&self, check: &Check<'c>, lease: Option<&Lease<'_, 'c>>, done: Block<'c>) {
        let (emitter, builder): (_, &Builder) = (self.emitter, &self.emitter.builder);
        let (low, high): (i64, i64) = check.extent;
        let size: u64 = high.abs_diff(low);
        let is_in_one_chunk: bool = matches!(check.at.opcode(), Opcode::Load | Opcode::Store)
            && low == 0
            && size <= u64::from(check.at.alignment()).min(MIN_CHUNK as u64);
        lease.inspect(|lease| lease.test(done));
        let id: Value = emitter.object_id(check.pointer);
        if let Some(lease) = lease {
            lease.renew(check, emitter.has_permit(check.kind, id, id), done);
        } else if !is_in_one_chunk {
            emitter.leave_if(emitter.has_permit(check.kind, id, id), Odds::AlmostAlways, done);
        }
        if is_in_one_chunk {
            emitter.leave_if(emitter.has_either_permit(check.kind, id), Odds::AlmostAlways, done);
        } else if (check.is_moving || lease.is_some()) && size <= MIN_CHUNK as u64 {
            let ends = [low, high - 1].into_iter().filter(|&offset: &i64| offset != 0);
            let is_in_chunk: Value =
                ends.fold(emitter.has_either_permit(check.kind, id), |so_far: Value, end: i64| {
                    let other: Value = emitter.object_id(builder.offset(check.pointer, end));
                    builder.binary(
                        Opcode::And,
                        so_far,
                        builder.compare(Predicate::Equal, other, id),
                    )
                });
            emitter.leave_if(is_in_chunk, Odds::Usually, done);
        }
    }

    fn check(&mut self, index: usize, check: &Check<'c>, starts: &'a [usize]) {
        let (emitter, builder, context) =
            (self.emitter, &self.emitter.builder, self.emitter.context);
        let (low, high): (i64, i64) = check.extent;
        let size: u64 = high.abs_diff(low);
        builder.locate(None);
        let done: Block = builder.split_before(check.at);
        self.try_inline(check, self.leases.of(index), done);

        builder.locate(site_of(check.at));
        let wanted: Value = context.i32((size << 1) as u32 | u32::from(check.kind == Kind::Write));
        let top: Value = if starts.is_empty() { context.i64(0) } else { self.load_top() };
        let arguments: [Value; 4] = [builder.offset(check.pointer, low), wanted, self.log, top];
        let verdict: Value = emitter.call_cold(CHECK, context.int(32), &arguments);
        self.leases.end(Spot::Check(index));
        if starts.is_empty() {
            return builder.jump(done);
        }
        builder.store(verdict, self.verdict);
        let (goes_on, cold): (Value, Block) =
            (builder.compare(Predicate::Equal, verdict, context.i32(0)), builder.block());
        let back: Block = self.choice(starts);
        builder.at_end(cold);
        builder.branch(goes_on, Odds::Usually, done, back);
    }

    fn choice(&mut self, starts: &'a [usize]) -> Block<'c> {
        let (emitter, builder, context) =
            (self.emitter, &self.emitter.builder, self.emitter.context);
        let (first, others) = starts.split_first().expect("a start");
        if others.is_empty() {
            return self.restarts[first];
        }
        *self.choices.entry(starts).or_insert_with(|| {
            builder.locate(None);
            builder.at_end(emitter.new_block());
            let case = |it: &usize| (context.i32(number_of(*it) as u32), self.restarts[it]);
            let cases: Vec<(Value, Block)> = others.iter().map(case).collect();
            builder.switch(
                builder.load(context.int(32), self.verdict),
                &cases,
                self.restarts[first],
            );
            builder.block()
        })
    }

    fn keep_old_bytes(&self, &Logged { at, pointer, size, slot }: &Logged<'c>) {
        let (builder, context) = (&self.emitter.builder, self.emitter.context);
        builder.locate(at.location());
        builder.before(at);
        let field = |offset: u64| builder.offset(self.log, (slot + offset) as i64);
        let previous: Value = builder.immediate(Opcode::Shl, self.load_top(), SIZE_BITS.into());
        builder.store(builder.immediate(Opcode::Or, previous, size), field(0));
        builder.store(pointer, field(8));
        if size <= 8 && size.is_power_of_two() {
            let bytes: Type = context.int(size as u32 * 8);
            let old: Value = builder.load(bytes, pointer);
            old.set_alignment(1);
            builder.store(old, field(ENTRY_HEAD));
        } else {
            builder.memcpy(field(ENTRY_HEAD), pointer, context.i64(size));
        }
        builder.store(context.i64(slot + 1), self.top);
    }
}
