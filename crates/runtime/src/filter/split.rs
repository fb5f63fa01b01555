//! The chunks of a split object. Each is made when it is first touched, and takes over its granules.

use super::context::Context;
use super::object::{Object, ObjectId, State};
use super::{map, policy, trial};
use crate::support::span::Span;
use crate::support::spin::RawGuard;
use crate::thread::Thread;
use raddle_abi::layout::GRANULE;

/// Where a chunk lies in its object.
pub fn offsets(chunk: ObjectId) -> Span {
    let span: Span = chunk.object().span();
    Span::at(span.start.saturating_sub(chunk.whole().object().start()), span.len())
}

/// Makes the chunk at `address`, unless another thread has.
#[cold]
pub fn make_chunk(thread: &mut Thread, whole: ObjectId, address: usize) {
    let _held: RawGuard<'_> = whole.object().lock();
    if whole.object().state() == State::Split && map::id_at(address) == whole {
        make(thread, whole, address, false);
    }
}

/// `whole` must be locked, and just split.
pub fn make_watched_chunk(thread: &mut Thread, whole: ObjectId, address: usize) {
    make(thread, whole, address, true);
}

fn make(thread: &mut Thread, whole: ObjectId, address: usize, watched: bool) {
    let parent: &Object = whole.object();
    let aligned: Span = Span::at(address, 1).round_out(policy::chunk_size(parent.span().len()));
    let span: Span = aligned.intersect(parent.span().round_out(GRANULE));
    if !span.contains(address) {
        return;
    }
    let id: ObjectId = ObjectId::take(thread);
    let chunk: &Object = id.object();
    chunk.describe_chunk(span, whole);
    if watched || Context::of(parent).watches(offsets(id)) {
        chunk.set_state(State::Watched);
    } else {
        trial::take_stamps_from_history(thread, chunk, parent);
        chunk.set_state(State::Trial);
    }
    map::repaint(span, whole, id);
}

/// Calls `visit` once with each chunk of `whole`, which must not be gaining any.
pub fn for_each_chunk(whole: ObjectId, mut visit: impl FnMut(ObjectId)) {
    let span: Span = whole.object().span();
    map::for_each_id(span, policy::chunk_size(span.len()), |id| {
        if id != whole && id.whole() == whole {
            visit(id);
        }
    });
}
