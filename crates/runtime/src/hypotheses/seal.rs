//! The state that "unmodified after an access outside transactions" keeps for each object.
//!
//! The first such read marks the object as *seen*, which forbids further writes. It is
//! *sealed* once no earlier writer is left, and from then on reads need no tracker.
//!
//! Invariant: a writer announces the object before it looks for the mark, and until the tracker shows it as
//! the writer. A sealer marks it, and then looks at the announcements and last at the tracker.

use super::PerThread;
use super::life::Record;
use crate::control::objects::Entry;
use crate::filter::object::ObjectId;
use crate::thread::registry;
use crate::thread::segment::Segment;
use core::sync::atomic::Ordering;

/// Returns false if the write would break the hypothesis.
pub fn may_write(thread: &PerThread, whole: ObjectId) -> bool {
    thread.intent.store(whole.0, Ordering::SeqCst);
    !Record::of(whole).has(Record::SEEN)
}

/// Returns whether the object is sealed. If not, the tracked read that follows takes it from its writer.
#[inline]
pub fn seal(whole: ObjectId) -> bool {
    Record::of(whole).has(Record::SEALED) || {
        Record::of(whole).mark(Record::SEEN);
        let is_done: bool = has_no_writer(whole);
        if is_done {
            Record::of(whole).mark(Record::SEALED);
        }
        is_done
    }
}

fn has_no_writer(whole: ObjectId) -> bool {
    let entry: &Entry = Entry::of(whole);
    // The writers of a split object's chunks do not show in its state, so it is never sealed.
    let is_at_rest = || entry.state.load().is_read_only() && !entry.is_split();
    let intends = |slot| PerThread::of(Segment::of(slot)).intent.load(Ordering::SeqCst) == whole.0;
    is_at_rest() && !registry::used_slots().any(intends) && is_at_rest()
}
