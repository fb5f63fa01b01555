//! Accesses that the program asks us not to check, and races that it calls benign.
//!
//! An ignored access leaves no trace, so it is neither side of a report. Synchronisation is never
//! ignored: what it orders is no race, and a report must be one.

use crate::clock::Epoch;
use crate::filter::map;
use crate::filter::object::{Class, Object, ObjectId};
use crate::platform::inside::inside;
use crate::support::list::List;
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::support::spin::{Guard, Spin};
use crate::thread::Thread;

export!("__tsan_": begin as ignore_thread_begin, end as ignore_thread_end);
export!("__raddle_": ignore);
// As in ThreadSanitizer, either kind of region ignores both kinds of access.
export!("Annotate": begin as IgnoreReadsBegin, end as IgnoreReadsEnd, begin as IgnoreWritesBegin,
    end as IgnoreWritesEnd, benign as BenignRaceSized, benign_byte as BenignRace);
export!("WTFAnnotate": benign as BenignRaceSized);
constants!("Annotate", 0: IgnoreSyncBegin IgnoreSyncEnd);

pub(super) fn set_depth(thread: &mut Thread, depth: u32) {
    thread.tsan.ignoring = depth;
    thread.segment().header.ignores.set(depth != 0 || crate::control::is_quiet());
}

/// Opens or closes regions. Closing one that is not open does nothing.
pub(super) fn nest(thread: &mut Thread, change: i32) {
    set_depth(thread, thread.tsan.ignoring.saturating_add_signed(change));
}

extern "C" fn ignore(change: i32) {
    inside(|thread| nest(thread, change));
}

pub(super) extern "C" fn begin() {
    inside(|thread| nest(thread, 1));
}

pub(super) extern "C" fn end() {
    inside(|thread| nest(thread, -1));
}

#[derive(Clone, Copy)]
struct Benign {
    span: Span,
    /// A heap block's birth, so that the next block in its place is checked again.
    birth: Epoch,
}

static BENIGN: Spin<List<Benign>> = Spin::new(List::new());

fn heap_birth(id: ObjectId) -> Epoch {
    let object: &Object = id.whole().object();
    if matches!(object.class(), Class::Heap(_)) { object.birth() } else { Epoch::DAWN }
}

extern "C" fn benign(_file: usize, _line: i32, address: usize, size: usize) {
    inside(|thread| {
        let new: Benign =
            Benign { span: Span::at(address, size), birth: heap_birth(map::id_at(address)) };
        let mut list: Guard<'_, List<Benign>> = BENIGN.lock();
        match list.iter_mut().find(|old| old.span == new.span) {
            Some(old) => *old = new,
            None => list.push(new),
        }
        // No later block may share this one's birth.
        thread.tick();
    });
}

extern "C" fn benign_byte(file: usize, line: i32, address: usize) {
    benign(file, line, address, 1);
}

/// Whether the program has called a race on some of these bytes of the object `id` benign.
pub fn is_benign(id: ObjectId, bytes: Span) -> bool {
    BENIGN.lock().iter().any(|it| it.span.overlaps(bytes) && it.birth == heap_birth(id))
}
