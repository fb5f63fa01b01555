//! Heap blocks that have a mapping of their own. The last few freed are kept for reuse.

use super::regions;
use super::size_class::SizeClass;
use crate::clock::Epoch;
use crate::filter::map;
use crate::filter::object::{Class, ObjectId};
use crate::journal::turns::{self, MemoryTurn};
use crate::platform::heap_pages;
use crate::platform::system::PAGE;
use crate::stack::depot::Node;
use crate::support::list::List;
use crate::support::span::Span;
use crate::support::spin::{Guard, Spin};
use crate::thread::Thread;

const KEPT_BYTES: usize = 48 << 20;
/// What may stay when the heap has to grow, so that keeping blocks hardly raises the peak.
const KEPT_BYTES_WHEN_GROWING: usize = 4 << 20;

/// Oldest first.
static KEPT: Spin<List<(ObjectId, SizeClass)>> = Spin::new(List::new());

/// Returns a vacant or freed record, and whether its memory is zero.
pub fn take(thread: &mut Thread, class: SizeClass, align: usize) -> Option<(ObjectId, bool)> {
    let _turn: MemoryTurn = turns::memory();
    let mut kept: Guard<'_, List<(ObjectId, SizeClass)>> = KEPT.lock();
    let suits = |&(id, has): &(ObjectId, SizeClass)| -> bool {
        has == class && class.slot_at(id.object().start()).is_multiple_of(align)
    };
    if let Some(index) = kept.iter().rposition(suits) {
        return Some((kept.remove(index).0, false));
    }
    drop(kept);
    trim(thread, KEPT_BYTES_WHEN_GROWING);

    let span: Span = map_pages(thread, class.size(), align)?;
    let id: ObjectId = ObjectId::take(thread);
    id.object().describe(Class::Heap(class.0), span, Node::ROOT, Epoch::DAWN);
    map::add_region(span, id);
    Some((id, true))
}

/// Maps memory for the heap.
pub fn map_pages(thread: &mut Thread, size: usize, align: usize) -> Option<Span> {
    let span: Span = heap_pages::map(size, align.max(PAGE))?;
    regions::forget(thread, span);
    Some(span)
}

pub fn give_back(thread: &mut Thread, id: ObjectId, class: SizeClass) {
    let _turn: MemoryTurn = turns::memory();
    KEPT.lock().push((id, class));
    trim(thread, KEPT_BYTES);
}

fn trim(thread: &mut Thread, limit: usize) {
    loop {
        let mut kept: Guard<'_, List<(ObjectId, SizeClass)>> = KEPT.lock();
        if kept.iter().map(|(_, class)| class.size()).sum::<usize>() <= limit {
            return;
        }
        let (id, class): (ObjectId, SizeClass) = kept.remove(0);
        drop(kept);
        let span: Span = Span::at(class.slot_at(id.object().start()), class.size());
        regions::forget(thread, span);
        // SAFETY: the program freed the block.
        unsafe { heap_pages::unmap(span) };
    }
}
