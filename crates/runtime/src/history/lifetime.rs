//! Checks accesses against a block's allocation and its `free`, which its record keeps in place of its cells.

use crate::access::Access;
use crate::clock::Epoch;
use crate::filter::object::{Class, Object, ObjectId, State};
use crate::finding::{self, Deed, Event};
use crate::stack::depot::Node;
use crate::support::span::Span;
use crate::support::spin::RawGuard;
use crate::thread::Thread;

/// Allocation is reported only when no access is, since a write after it has taken its place.
#[inline(never)]
pub fn check_birth(thread: &mut Thread, id: ObjectId, later: Event) {
    let object: &Object = id.object();
    match object.class() {
        Class::Heap(_) | Class::Mapping if !thread.clock.has_seen(object.birth()) => {
            let (span, epoch, site): (Span, Epoch, Node) =
                (object.span(), object.birth(), object.origin());
            let earlier: Event = Event { deed: Deed::Allocate, span, epoch, site };
            finding::note_race(&mut thread.races, later, earlier, id);
        }
        _ => {}
    }
}

/// Checks an access to a block that was freed.
#[cold]
pub fn check_freed(thread: &mut Thread, id: ObjectId, access: Access) {
    let object: &Object = id.object();
    let (epoch, site): (Epoch, Node) = {
        let _held: RawGuard<'_> = object.lock();
        object.stamps.epitaph()
    };
    // Allocation takes no lock. If the block is reborn meanwhile, the site is gone.
    if site != Node::ROOT && object.state() == State::Freed {
        let later: Event = Event::of(access, thread.epoch, thread.site_at(access.pc));
        let earlier: Event = Event { deed: Deed::Free, span: object.span(), epoch, site };
        finding::note_use_after_free(thread, later, earlier, id);
    }
}
