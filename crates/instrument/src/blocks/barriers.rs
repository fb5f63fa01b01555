//! Emits the barriers of transactional code.

use raddle_abi::blocks::{
    DUTIES, FOREIGN, IN_BLOCK, LENGTH_SHIFT, OPEN, PERMITS, READ, SAVE, SERIAL, STAMPS, UNDO,
    UNTOLD, WRITE,
};
use raddle_abi::layout::{GRANULE, PERMIT_SLOTS};
use rustc_hash::FxHashMap;

use super::extent::{Extent, step_after};
use super::plan::{Bytes, Plan, Step};
use crate::analysis::accesses::Kind;
use crate::analysis::locals::{COVERED, first_after_allocas};
use crate::analysis::sites::site_of;
use crate::emit::emitter::Emitter;
use crate::llvm::{Block, Builder, Odds, Opcode, Predicate, Type, Value};

/// A longer write is saved by a call.
const LONGEST_INLINE: i64 = 32;
const ENTRY_BYTES: i64 = 16;

/// The slots of a base's flags for reading and for writing. Zero means that the whole object is locked.
type Flags<'c> = [Value<'c>; 2];

pub fn emit<'c>(emitter: &Emitter<'_, 'c>, extent: &Extent<'c>, plan: &Plan<'c>) {
    let flags: FxHashMap<Value, Flags> = make_flags(emitter, extent, plan);
    for &(at, ref step) in plan {
        emitter.builder.locate(site_of(at));
        match *step {
            Step::Lock { bytes, kind, told, base, is_repeat } => {
                lock(emitter, at, bytes, kind, told, base.map(|it| flags[&it]), is_repeat)
            }
            Step::Save(bytes) => save(emitter, at, bytes),
            Step::Open(duty) => call_if(emitter, at, duty, OPEN, &[]),
            Step::Cover => at.tag(COVERED),
            Step::Foreign => call_if(emitter, at, IN_BLOCK, FOREIGN, &[]),
        }
    }
}

/// Before `at`, calls `hook` if the thread has `duty`.
pub fn call_if<'c>(
    emitter: &Emitter<'_, 'c>,
    at: Value<'c>,
    duty: u8,
    hook: &str,
    arguments: &[Value<'c>],
) {
    call_if_set(emitter, at, (emitter.gs_word(DUTIES), duty), hook, arguments);
}

/// Before `at`, calls `hook` if one of the runtime's bytes has any of some bits.
pub fn call_if_set<'c>(
    emitter: &Emitter<'_, 'c>,
    at: Value<'c>,
    (byte, bits): (Value<'c>, u8),
    hook: &str,
    arguments: &[Value<'c>],
) {
    let builder: &Builder = &emitter.builder;
    let done: Block = builder.split_before(at);
    let flags: Value = builder.load_volatile(emitter.context.int(8), byte);
    flags.tag(COVERED);
    emitter.leave_if(
        is_zero(builder, builder.immediate(Opcode::And, flags, bits.into())),
        Odds::Usually,
        done,
    );
    emitter.call_cold(hook, emitter.context.void(), arguments);
    builder.jump(done);
}

fn is_zero<'c>(builder: &Builder<'c>, value: Value<'c>) -> Value<'c> {
    builder.compare(Predicate::Equal, value, value.ty().zero())
}

/// A flag is false on entry, after each begin, and whenever its base gets a new value.
fn make_flags<'c>(
    emitter: &Emitter<'_, 'c>,
    extent: &Extent<'c>,
    plan: &Plan<'c>,
) -> FxHashMap<Value<'c>, Flags<'c>> {
    let (builder, blocks): (&Builder, &[Block]) = (&emitter.builder, &extent.cfg.blocks);
    let begins = blocks.iter().filter(|&&block: &&Block| step_after(block) > 0);
    let mut starts: Vec<Value> = begins.map(|block: &Block| block.terminator()).collect();
    starts.push(first_after_allocas(emitter.module, blocks[0]));
    let mut flags: FxHashMap<Value, Flags> = FxHashMap::default();
    builder.locate(None);
    for (_, step) in plan {
        let &Step::Lock { base: Some(base), .. } = step else { continue };
        flags.entry(base).or_insert_with(|| {
            builder.before(blocks[0].start());
            let slots: Flags = [(); 2].map(|()| builder.alloca(emitter.context.int(32)));
            let renewal: Option<Value> = match base.opcode() {
                _ if !base.is_instruction() || base.block() == blocks[0] => None,
                Opcode::Phi => Some(base.block().start()),
                _ => Some(base),
            };
            for at in starts.iter().copied().chain(renewal) {
                builder.before(at);
                slots
                    .iter()
                    .for_each(|&slot: &Value| _ = builder.store(emitter.context.i32(1), slot));
            }
            slots
        });
    }
    flags
}

fn lock<'c>(
    emitter: &Emitter<'_, 'c>,
    at: Value<'c>,
    bytes: Bytes<'c>,
    kind: Kind,
    told: Option<Kind>,
    flags: Option<Flags<'c>>,
    is_repeat: bool,
) {
    let (builder, word): (&Builder, Type) = (&emitter.builder, emitter.context.int(32));
    let done: Block = builder.split_before(at);
    let fixed: Option<i64> = bytes.size.as_integer().filter(|&size: &i64| size > 0);
    // An empty range may lie in some other object.
    let finish = |result: Value<'c>| {
        let slots =
            flags.iter().filter(|_| fixed.is_some()).flat_map(|it: &Flags| &it[..=kind as usize]);
        slots.for_each(|&slot: &Value| _ = builder.store(result, slot));
        builder.jump(done);
    };
    if let Some(flags) = flags.filter(|_| is_repeat) {
        let otherwise: Block = done.insert_before();
        builder.branch(
            is_zero(builder, builder.load(word, flags[kind as usize])),
            Odds::Even,
            done,
            otherwise,
        );
        builder.at_end(otherwise);
    }

    let (start, size): (Value, Value) =
        (builder.offset(bytes.pointer, bytes.offset), builder.resize(bytes.size, 64, false));
    let id_at = |pointer: Value<'c>| {
        let id: Value = if fixed.is_some() {
            emitter.object_id(pointer)
        } else {
            emitter.object_id_of_any(pointer)
        };
        id.tag(COVERED);
        id
    };
    let id: Value = id_at(start);
    let slot: Value =
        builder.resize(builder.immediate(Opcode::And, id, PERMIT_SLOTS as u64 - 1), 64, false);
    let permit: Value = emitter.gs(emitter.element_address(PERMITS + 4 * kind as usize, slot, 8));
    // Zero for the object's permit, and just the top bit for the chunk's.
    let difference: Value = builder.binary(Opcode::Xor, builder.load(word, permit), id);
    let mut faults: Value = builder.immediate(Opcode::Shl, difference, 1);
    if !fixed.is_some_and(|size: i64| is_in_one_granule(at, bytes, size)) {
        let last: Value =
            builder.index(emitter.context.int(8), start, builder.immediate(Opcode::Sub, size, 1));
        faults = builder.binary(Opcode::Or, faults, builder.binary(Opcode::Xor, id_at(last), id));
    }
    let (hit, cold): (Block, Block) = (done.insert_before(), emitter.new_block());
    builder.branch(is_zero(builder, faults), Odds::AlmostAlways, hit, cold);
    builder.at_end(hit);
    let serial: Value = builder.load(word, emitter.gs_word(SERIAL));
    builder.store(serial, emitter.gs(emitter.element_address(STAMPS, slot, 4)));
    finish(difference);
    builder.at_end(cold);
    let told: Value = emitter.context.i32(told.map_or(UNTOLD, |it: Kind| it as u32));
    let hook: &str = if kind == Kind::Write { WRITE } else { READ };
    finish(emitter.call_cold(hook, word, &[start, size, told]));
}

fn is_in_one_granule(at: Value, bytes: Bytes, size: i64) -> bool {
    let is_aligned: bool = matches!(at.opcode(), Opcode::Load | Opcode::Store)
        && bytes.offset == 0
        && size <= at.alignment().min(GRANULE as u32).into();
    is_aligned || size == 1
}

fn save<'c>(emitter: &Emitter<'_, 'c>, at: Value<'c>, bytes: Bytes<'c>) {
    let (builder, context) = (&emitter.builder, emitter.context);
    let Some(size @ 0..=LONGEST_INLINE): Option<i64> = bytes.size.as_integer() else {
        builder.before(at);
        let arguments: [Value; 2] =
            [builder.offset(bytes.pointer, bytes.offset), builder.resize(bytes.size, 64, false)];
        emitter.call_cold(SAVE, context.void(), &arguments);
        return;
    };
    let mut saved: i64 = 0;
    while saved < size {
        let length: u64 = 1 << (size - saved).min(8).ilog2();
        let done: Block = builder.split_before(at);
        let start: Value = builder.offset(bytes.pointer, bytes.offset + saved);
        let [next, end]: [Value; 2] =
            [0, 8].map(|it: usize| builder.load(context.pointer(), emitter.gs_word(UNDO + it)));
        let (roomy, full): (Block, Block) = (done.insert_before(), emitter.new_block());
        builder.branch(
            builder.compare(Predicate::NotEqual, next, end),
            Odds::AlmostAlways,
            roomy,
            full,
        );

        builder.at_end(roomy);
        let place: Value =
            builder.immediate(Opcode::Or, builder.address_of(start), length << LENGTH_SHIFT);
        let old: Value = builder.load(context.int(length as u32 * 8), start);
        old.set_alignment(1);
        let entry: [Value; 2] =
            [builder.store(place, next), builder.store(old, builder.offset(next, 8))];
        entry.iter().chain([&old]).for_each(|access: &Value| access.tag(COVERED));
        builder.store(builder.offset(next, ENTRY_BYTES), emitter.gs_word(UNDO));
        builder.jump(done);

        builder.at_end(full);
        emitter.call_cold(SAVE, context.void(), &[start, context.i64(length)]);
        builder.jump(done);
        saved += length as i64;
    }
}
