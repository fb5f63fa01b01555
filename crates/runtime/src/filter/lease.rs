//! Range checks for strided loops over split objects.

use super::map;
use super::object::{ObjectId, State};
use crate::access::Kind;
use crate::platform;
use crate::support::span::Span;
use crate::thread::permits::Permits;
use raddle_abi::entry::Grant;
use raddle_abi::layout::{GRANULE, LEASE_ITERATIONS};

/// How many iterations of a strided loop, from the one that touches `first`, `permits` cover. It
/// looks no further than the chunks that this iteration touches, since most loops end sooner.
#[inline(always)]
pub fn iterations(permits: &Permits, first: Span, stride: isize, kind: Kind) -> u32 {
    let permitted = |address: usize| -> Option<Span> {
        let id: ObjectId = map::peek(address);
        (permits.held(id, kind) != Grant::Nothing && id.object().state() == State::Owned)
            .then(|| id.object().span().round_out(GRANULE))
            .filter(|span| span.contains(address))
    };
    let Some(mut known) = permitted(first.start) else { return 0 };
    while known.end < first.end {
        let Some(next) = permitted(known.end) else { return 0 };
        known.end = next.end;
    }
    // The loop will next look on both sides of the chunk's edge. Neighbours often have the next id.
    let (edge, step): (usize, i32) = if stride < 0 { (known.start, -1) } else { (known.end, 1) };
    map::prefetch(edge.wrapping_sub(1));
    map::prefetch(edge);
    let next: ObjectId = ObjectId(map::peek(first.start).0.wrapping_add_signed(step));
    platform::prefetch(platform::system::address_of(next.object()));
    let room: usize = if stride < 0 { first.start - known.start } else { known.end - first.end };
    let more: usize = room.checked_div(stride.unsigned_abs()).unwrap_or(usize::MAX);
    more.min(LEASE_ITERATIONS as usize - 1) as u32 + 1
}
