//! Keeps the results of checks round a tight loop.
//!
//! Invariant: a check is skipped while its loop's count of iterations is below its limit. Every limit is zero as
//! the loop is entered, after a poll's call or a check's hook in it, and when a region starts again in it.

use rustc_hash::FxHashMap;

use crate::emit::emitter::Emitter;
use crate::llvm::{Block, Builder, Odds, Opcode, Predicate, Value};
use crate::plan::steps::Check;
use crate::plan::tight_loops::{Motion, TightLoop};

/// A loop asks the runtime how far its chunks go only after this many iterations, since most end sooner.
const SHORT: u64 = 4;
const PAGE: u64 = 4096;

/// One loop's locals, until `mem2reg`: its count, and then its limits.
type Locals<'c> = Vec<Value<'c>>;

/// What may have to end the leases of the loop that it is in.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Spot<'c> {
    Block(usize),
    Check(usize),
    Poll(Value<'c>),
}

pub struct Lease<'a, 'c> {
    emitter: &'a Emitter<'a, 'c>,
    count: Value<'c>,
    limit: Value<'c>,
    motion: &'a Motion<'c>,
}

pub struct Leases<'a, 'c> {
    emitter: &'a Emitter<'a, 'c>,
    locals: Vec<Locals<'c>>,
    /// The index of each spot's loop.
    loops: FxHashMap<Spot<'c>, usize>,
    of_check: FxHashMap<usize, Lease<'a, 'c>>,
}

impl<'a, 'c> Leases<'a, 'c> {
    /// Emits the counting. It splits no block.
    pub fn new(emitter: &'a Emitter<'_, 'c>, loops: &'a [TightLoop<'c>]) -> Leases<'a, 'c> {
        let (builder, word) = (&emitter.builder, emitter.context.int(64));
        let (locals, spots, of_check) = Default::default();
        let mut leases: Leases = Leases { emitter, locals, loops: spots, of_check };
        builder.locate(None);
        for (number, tight) in loops.iter().enumerate() {
            builder.before(tight.top.block().function().entry_block().start());
            let count: Value = builder.alloca(word);
            let mut locals: Locals = vec![count];
            for (index, motion) in &tight.checks {
                leases.loops.insert(Spot::Check(*index), number);
                if let Some(motion) = motion {
                    let limit: Value = builder.alloca(word);
                    locals.push(limit);
                    leases.of_check.insert(*index, Lease { emitter, count, limit, motion });
                }
            }
            leases.locals.push(locals);
            leases.loops.extend(tight.blocks.iter().map(|&it| (Spot::Block(it), number)));
            leases.loops.extend(tight.polls.iter().map(|&it| (Spot::Poll(it), number)));
            builder.before(tight.top);
            builder.store(builder.immediate(Opcode::Add, builder.load(word, count), 1), count);
            for &entry in &tight.entries {
                builder.before(entry);
                leases.end(Spot::Block(tight.blocks[0]));
            }
        }
        leases
    }

    pub fn of(&self, check: usize) -> Option<&Lease<'a, 'c>> {
        self.of_check.get(&check)
    }

    /// Ends the leases of the loop that `spot` is in, if it is in one.
    pub fn end(&self, spot: Spot<'c>) {
        for &local in self.loops.get(&spot).into_iter().flat_map(|&it: &usize| &self.locals[it]) {
            self.emitter.builder.store(self.emitter.context.i64(0), local);
        }
    }
}

impl<'c> Lease<'_, 'c> {
    fn load(&self, local: Value<'c>) -> Value<'c> {
        self.emitter.builder.load(self.emitter.context.int(64), local)
    }

    /// Goes to `done` if the lease holds.
    pub fn test(&self, done: Block<'c>) {
        let builder: &Builder = &self.emitter.builder;
        let holds: Value =
            builder.compare(Predicate::Below, self.load(self.count), self.load(self.limit));
        self.emitter.leave_if(holds, Odds::Usually, done);
    }

    /// Goes to `done` with a new limit if that can be had. `has_object` is the probe for the whole object.
    pub fn renew(&self, check: &Check<'c>, has_object: Value<'c>, done: Block<'c>) {
        let (emitter, builder, context) =
            (self.emitter, &self.emitter.builder, self.emitter.context);
        let Motion::Strided { ref walk, step } = *self.motion else {
            // Whichever permit passes the check is good for the same bytes again. If none does, the hook follows.
            builder.store(context.i64(u64::MAX), self.limit);
            return emitter.leave_if(has_object, Odds::AlmostAlways, done);
        };
        let count: Value = self.load(self.count);
        let extend =
            |term: Value<'c>| builder.store(builder.binary(Opcode::Add, count, term), self.limit);
        let [whole, chunked, rest]: [Block; 3] = [(); 3].map(|()| emitter.new_block());
        builder.branch(has_object, Odds::Usually, whole, chunked);
        builder.at_end(whole);
        extend(self.iterations_in_page(check, step));
        builder.jump(done);

        builder.at_end(chunked);
        let is_young: Value = builder.compare(Predicate::Below, count, context.i64(SHORT));
        emitter.leave_if(is_young, Odds::Even, rest);
        let term: Value = builder.resize(emitter.lease(check.kind, check.pointer, walk), 64, false);
        extend(term);
        let is_granted: Value = builder.compare(Predicate::NotEqual, term, context.i64(0));
        builder.branch(is_granted, Odds::Usually, done, rest);
        builder.at_end(rest);
    }

    /// At least one. An array may go on into the next mapping, which is another object.
    fn iterations_in_page(&self, check: &Check<'c>, step: i64) -> Value<'c> {
        let (builder, context, (low, high)) =
            (&self.emitter.builder, self.emitter.context, check.extent);
        let offset: Value =
            builder.immediate(Opcode::And, builder.address_of(check.pointer), PAGE - 1);
        let room: Value = match step < 0 {
            true => builder.immediate(Opcode::Add, offset, low as u64),
            false => {
                builder.binary(Opcode::Sub, context.i64(PAGE.wrapping_sub(high as u64)), offset)
            }
        };
        let zero: Value = context.i64(0);
        let room: Value = builder.select(builder.compare(Predicate::Less, room, zero), zero, room);
        let shift: u32 = step.unsigned_abs().next_power_of_two().ilog2();
        builder.immediate(Opcode::Add, builder.immediate(Opcode::LShr, room, shift.into()), 1)
    }
}
