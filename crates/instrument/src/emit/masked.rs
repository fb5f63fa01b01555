//! Checks of masked vector accesses, which loop over the active lanes.
//!
//! Consecutive lanes are in one object, so the first permit that is found ends the loop. The lanes of
//! a gather or scatter are probed one by one.

use super::emitter::Emitter;
use super::frames::Pushing;
use crate::analysis::accesses::{Masked, Places, site_of};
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

pub fn emit<'c>(emitter: &Emitter<'_, 'c>, access: &Masked<'c>, pushing: Pushing) {
    let (builder, context) = (&emitter.builder, emitter.context);
    let site = site_of(access.at);
    let done: Block = builder.split_before(access.at);
    let (start, each): (Block, Block) = (builder.block(), done.insert_before());
    let (miss, next): (Block, Block) = (emitter.new_block(), emitter.new_block());
    let any = |bits: Value<'c>| builder.compare(Predicate::NotEqual, bits, bits.ty().zero());

    builder.locate(site);
    let all: Value = builder.resize(active_lanes(emitter, access.mask), access.lanes, false);
    let all: Value = builder.resize(all, access.lanes.next_multiple_of(64), false);
    builder.branch(any(all), Odds::Usually, each, done);

    builder.at_end(each);
    let left: Value = builder.phi(all.ty());
    let lane: Value =
        emitter.intrinsic("llvm.cttz", &[left.ty()], &[left, context.int(1).constant(1)]);
    let address: Value = lane_address(emitter, access, builder.resize(lane, 64, false));
    let id: Value = emitter.object_id(address);
    let hit: Block = if matches!(access.places, Places::Consecutive(_)) { done } else { next };
    builder.branch(emitter.has_permit(access.kind, id, id), Odds::AlmostAlways, hit, miss);

    builder.at_end(miss);
    pushing.around(emitter, || emitter.report(access.kind, address, context.i64(access.element)));
    builder.jump(next);

    builder.at_end(next);
    let rest: Value = builder.binary(Opcode::And, left, builder.immediate(Opcode::Sub, left, 1));
    builder.branch(any(rest), Odds::Even, each, done);
    left.add_incoming(all, start);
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
