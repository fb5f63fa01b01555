//! How a transaction asks the tracker for an object.

use super::part::{Part, Phase};
use super::rivals::TURN;
use crate::control::Own;
use crate::control::objects::Entry;
use crate::filter::object::ObjectId;
use crate::support::plain::Plain;

/// Gets the tracker's permission, unless the thread is doomed meanwhile.
#[inline(always)]
pub(super) fn hold(own: &mut Own, id: ObjectId, writes: bool) -> bool {
    let (part, state): (&'static Part, _) = (&own.segment().blocks, &Entry::of(id).state);
    let wanted: raddle_track::Access =
        if writes { raddle_track::Access::Write } else { raddle_track::Access::Read };
    let mut is_held: bool = own.tracked().try_hold(state, wanted);
    if is_held && !own.tracked().permits(state, wanted) {
        if id == TURN || !writes && (part.is_wary.get() || part.phase() == Phase::Irrevocable) {
            is_held = own.tracked().try_hold(state, raddle_track::Access::Write);
            if is_held {
                own.tracked().hold_biased(state);
            }
        }
        // SAFETY: the part is this thread's, and the logs are not kept.
        unsafe { part.logs() }.has_locks = true;
    }
    own.finish_use_in_block();
    is_held
}
