//! Takes in a thread that the runtime did not start. The first may come before [`super::start`], by `malloc`.

use super::{exits, masks, register, reservation, system};
use crate::filter::object::ObjectId;
use crate::finding::unchecked::{self, Cause};
use crate::stack::depot::Node;
use crate::thread::registry::{self, Ticket};
use crate::thread::segment::Segment;
use crate::thread::{self, Inside};

/// Gives a segment to the main thread, or to one that libc started for its own purposes.
#[cold]
pub fn adopt_thread() -> &'static Segment {
    let is_main: bool = !register::is_set_up();
    if is_main {
        reservation::make();
        ObjectId::set_up_fixed();
    }
    let mask: u64 = masks::block_signals(system::PROGRAM_SIGNALS);
    let segment: &'static Segment = give_segment();
    if let Some(mut thread) = thread::enter().filter(|_| !is_main) {
        registry::see_everything(&mut thread);
        // Nobody will tell us when it ends, so the kernel is asked from now on.
        registry::note_exiting(&thread);
        unchecked::count(Cause::UnseenThread);
    }
    if crate::control::is_on() {
        exits::expect_exit();
    }
    masks::set_signal_mask(mask);
    segment
}

/// The calling thread has no segment, and has blocked signals.
pub fn give_segment() -> &'static Segment {
    let ticket: Ticket = registry::create(None, Node::ROOT, register::is_set_up());
    let segment: &'static Segment = Segment::of(ticket.slot);
    register::claim(segment);
    let _inside: Option<Inside> = thread::enter();
    registry::set_handle(ticket, register::thread_pointer());
    segment
}
