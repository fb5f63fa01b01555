//! Checks of masked vector accesses, which loop over the active lanes.
//!
//! Consecutive lanes are in one object, so the first permit that is found ends the loop. The lanes of
//! a gather or scatter are probed one by one.

use super::call_stack::Pushing;
use super::emitter::Emitter;
use crate::analysis::accesses::{Masked, Places};
use crate::analysis::sites::site_of;
use crate::llvm::{Block, Builder, Odds, Opcode, Predicate, Type, Value};

/// A mask as an integer with one bit for each lane. x86's own masks use each lane's top bit.
pub fn active_lanes<'c>(emitter: &Emitter<'_, 'c>, mut mask: Value<'c>) -> Value<'c> {
    let builder: &Builder = &emitter.builder;
    let lanes: u32 = mask.ty().lanes().expect("a mask is a vector");
    if mask.ty().element().bits() != Some(1) {
        let bits: u32 = emitter.module.store_size(mask.ty().element()) as u32 * 8;
        let integers: Type = emitter.context.int(bits).vector_of(lanes);
        let signed: Value = builder.cast(Opcode::BitCast, mask, integers);
        mask = builder.compare(Predicate::Less, signed, integers.zero());
    }
    builder.cast(Opcode::BitCast, mask, emitter.context.int(lanes))
}

/// The active lanes of an access, in whole words.
pub fn lanes_of<'c>(emitter: &Emitter<'_, 'c>, access: &Masked<'c>) -> Value<'c> {
    let all: Value =
        emitter.builder.resize(active_lanes(emitter, access.mask), access.lanes, false);
    emitter.builder.resize(all, access.lanes.next_multiple_of(64), false)
}

/// One turn of a loop over lanes.
pub struct Lane<'c> {
    pub address: Value<'c>,
    /// This lane and those after it.
    pub left: Value<'c>,
    /// Where the turn ends.
    pub next: Block<'c>,
}

impl<'c> Lane<'c> {
    /// Whether the thread has the lane's permit, and where to go if so.
    pub fn probe(
        &self,
        emitter: &Emitter<'_, 'c>,
        access: &Masked<'c>,
        done: Block<'c>,
    ) -> (Value<'c>, Block<'c>) {
        let id: Value = emitter.object_id(self.address);
        let is_one_object: bool = matches!(access.places, Places::Consecutive(_));
        (emitter.has_permit(access.kind, id, id), if is_one_object { done } else { self.next })
    }
}

pub fn emit<'c>(emitter: &Emitter<'_, 'c>, access: &Masked<'c>, pushing: Pushing) {
    let done: Block = emitter.builder.split_before(access.at);
    emitter.builder.locate(site_of(access.at));
    report(emitter, access, lanes_of(emitter, access), done, pushing);
}

/// Gives the runtime each lane that has no permit, and goes to `done`.
pub fn report<'c>(
    emitter: &Emitter<'_, 'c>,
    access: &Masked<'c>,
    lanes: Value<'c>,
    done: Block<'c>,
    pushing: Pushing,
) {
    each_lane(emitter, access, lanes, done, |lane: &Lane| {
        let (permitted, hit): (Value, Block) = lane.probe(emitter, access, done);
        emitter.leave_if(permitted, Odds::AlmostAlways, hit);
        let size: Value = emitter.context.i64(access.element);
        pushing.around(emitter, || emitter.report(access.kind, lane.address, size));
        emitter.builder.jump(lane.next);
    });
}

/// Ends the current block with a loop over `lanes` that leads to `exit`. `body` must end its blocks.
pub fn each_lane<'c>(
    emitter: &Emitter<'_, 'c>,
    access: &Masked<'c>,
    lanes: Value<'c>,
    exit: Block<'c>,
    body: impl FnOnce(&Lane<'c>),
) {
    let (builder, context) = (&emitter.builder, emitter.context);
    let (start, each, next): (Block, Block, Block) =
        (builder.block(), exit.insert_before(), emitter.new_block());
    let any = |bits: Value<'c>| builder.compare(Predicate::NotEqual, bits, bits.ty().zero());
    builder.branch(any(lanes), Odds::Usually, each, exit);

    builder.at_end(each);
    let left: Value = builder.phi(lanes.ty());
    let lane: Value =
        emitter.intrinsic("llvm.cttz", &[left.ty()], &[left, context.int(1).constant(1)]);
    let address: Value = lane_address(emitter, access, builder.resize(lane, 64, false));
    body(&Lane { address, left, next });

    builder.at_end(next);
    let rest: Value = builder.binary(Opcode::And, left, builder.immediate(Opcode::Sub, left, 1));
    builder.branch(any(rest), Odds::Even, each, exit);
    left.add_incoming(lanes, start);
    left.add_incoming(rest, next);
}

fn lane_address<'c>(emitter: &Emitter<'_, 'c>, access: &Masked<'c>, lane: Value<'c>) -> Value<'c> {
    let builder: &Builder = &emitter.builder;
    let (base, index, scale): (Value, Value, u64) = match access.places {
        Places::Pointers(pointers) => return builder.lane(pointers, lane),
        Places::Consecutive(base) => (base, lane, access.element),
        Places::Indexed { base, indices, scale } => {
            (base, builder.resize(builder.lane(indices, lane), 64, true), scale)
        }
    };
    builder.index(emitter.context.int(8), base, builder.immediate(Opcode::Mul, index, scale))
}
