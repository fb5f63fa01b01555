//! When objects and contexts count as hot, and how large objects are cut. Nothing here bears on
//! whether a report is true or a miss is counted.

use super::context::{Belief, Context};
use super::object::{Class, Object, ObjectId};
use crate::access::Kind;
use crate::support::plain::Plain;
use crate::thread::Thread;
use core::sync::atomic::AtomicU32;
use raddle_abi::layout::MIN_CHUNK;

/// The mean number of watched accesses that one sample stands for.
pub const SAMPLE_PERIOD: u32 = 64;
/// Watched accesses after which an object or a context is hot.
pub const HOT_ACCESSES: u32 = 4096;
/// Samples after which an object that was born watched gets a trial, which costs more than watching.
pub const APPEAL_SAMPLES: u8 = u8::MAX;
/// A range counts as one access for each this many bytes.
const RANGE_BYTES_PER_ACCESS: usize = 64;
/// Registering a local costs about as much as this many watched accesses.
pub const LOCAL_BIRTH_ACCESSES: u32 = 8;

/// Reads that follow another thread's, with no write between, before readers keep their own epochs.
pub const SHARED_READS: u8 = 6;

/// A smaller object is watched whole after a contact.
pub const MIN_SPLIT: usize = 512;
const MAX_CHUNK: usize = 4096;

/// Larger chunks need fewer checks, and smaller ones leave less to watch at a seam.
pub fn chunk_size(object_size: usize) -> usize {
    (object_size.next_power_of_two() / 128).clamp(MIN_CHUNK, MAX_CHUNK)
}

pub enum Sentence {
    Continue,
    Promote,
    Demote,
}

/// Counts a watched access, and says whether it is the one in about [`SAMPLE_PERIOD`] that
/// stands for the rest. The stubs count the accesses that they clear, until a sample is due.
#[inline(always)]
pub fn is_sample(thread: &mut Thread) -> bool {
    let until_sample: &AtomicU32 = &thread.segment().header.until_sample;
    let is_due: bool = until_sample.get() as i32 <= 1;
    if is_due {
        // Counts vary, so that no loop's period matches them.
        thread.random = thread.random.wrapping_mul(747_796_405).wrapping_add(2_891_336_453);
        until_sample.set(SAMPLE_PERIOD / 2 + (thread.random >> 16) % SAMPLE_PERIOD);
    } else {
        until_sample.set(until_sample.get() - 1);
    }
    is_due
}

/// Counts a watched access as the stubs do. Returns false if it may be a sample.
#[inline(always)]
pub fn count_unless_due(thread: &Thread) -> bool {
    let until_sample: &AtomicU32 = &thread.segment().header.until_sample;
    until_sample.set(until_sample.get().wrapping_sub(1));
    until_sample.get() as i32 > 0
}

/// How many samples a watched access of `len` bytes counts for.
#[inline(always)]
pub fn samples(thread: &mut Thread, len: usize) -> u8 {
    let in_range: usize = len / (RANGE_BYTES_PER_ACCESS * SAMPLE_PERIOD as usize);
    (in_range + usize::from(is_sample(thread))).min(u8::MAX.into()) as u8
}

fn is_hot(object: &Object) -> bool {
    u32::from(object.heat.get()) * SAMPLE_PERIOD >= HOT_ACCESSES
}

fn has_contended_atomics(thread: &Thread, object: &Object) -> bool {
    let mut writes = object.stamps.iter().filter(|stamp| stamp.kind() == Kind::AtomicWrite);
    writes.any(|stamp| stamp.epoch().slot() != thread.epoch.slot())
}

/// Counts an access of `len` bytes to an object on trial, and decides what becomes of the object.
pub fn judge_trial(thread: &mut Thread, id: ObjectId, len: usize) -> Sentence {
    let whole: &Object = id.whole().object();
    let context: &Context = Context::of(whole);
    let class: Class = id.object().class();
    let samples: u8 = samples(thread, len);
    if samples > 0 {
        whole.heat.set(whole.heat.get().saturating_add(samples));
        context.warm(u32::from(samples) * SAMPLE_PERIOD);
    }
    if whole.is(Class::Local) && whole.birth().slot() != thread.epoch.slot() {
        context.note_visit();
    }
    let is_hot: bool = is_hot(whole);
    match (class, context.belief()) {
        _ if thread.is_exact() => Sentence::Demote,
        // An atomic write takes its word's cell anyway, so a record would be one more line to pass around.
        (Class::Chunk, _) if is_hot && has_contended_atomics(thread, id.object()) => {
            Sentence::Demote
        }
        (Class::Chunk, _) if is_hot && !context.was_suspect() => Sentence::Promote,
        (Class::Chunk, _) => Sentence::Continue,
        (_, Belief::Refuted) => Sentence::Demote,
        (Class::Heap(_) | Class::Local | Class::Mapping, Belief::Orderly) => Sentence::Promote,
        _ if is_hot => Sentence::Promote,
        _ => Sentence::Continue,
    }
}
