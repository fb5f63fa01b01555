//! The program's heap.
//!
//! A slot keeps its object id and its place in the object map for good, so allocating only fills in
//! a record. Free lists hold ids, so a freed block's bytes are left alone and its record can still
//! say who freed it. Slots stay in their size class; large blocks go back to the system.

use super::large;
use super::runs::{self, RUN};
use super::size_class::{MAX_SIZE, SizeClass};
use crate::clock::Epoch;
use crate::filter::object::{Class, Object, ObjectId};
use crate::filter::{life, map};
use crate::journal::turns::{self, MemoryTurn};
use crate::platform::{prefetch_to_write, system};
use crate::sharing;
use crate::stack::depot::Node;
use crate::support::span::Span;
use crate::support::spin::{Guard, Spin};
use crate::support::stock::{Batch, Shelf, Store};
use crate::thread::Thread;
use raddle_abi::layout::GRANULE;

const LARGEST_SLOT: SizeClass = SizeClass::of(128 << 10);
const SLOT_CLASSES: usize = LARGEST_SLOT.0 as usize + 1;
const ARENA: usize = 8 << 20;
const LARGEST_IN_RUN: usize = 1024;
const CACHE_LINE: usize = 64;
/// This many records fill whole cache lines.
const RECORDS_ALIGNED: usize = 4;

static STORES: [Store<MemoryTurn>; SLOT_CLASSES] = [const { Store::new() }; SLOT_CLASSES];
static UNCARVED: Spin<Span> = Spin::new(Span::EMPTY);

const BATCHES: [Batch; SLOT_CLASSES] = {
    let mut batches: [Batch; SLOT_CLASSES] = [Batch::FULL; SLOT_CLASSES];
    let mut class: usize = 0;
    while class < SLOT_CLASSES {
        batches[class] = Batch::for_items_of(SizeClass(class as u8).size());
        class += 1;
    }
    batches
};

/// A thread's free slots. All zeroes is empty.
pub struct Cache([Shelf; SLOT_CLASSES]);

impl Cache {
    /// A recorded thread must start and end with none, since chance picks the next to have its slot.
    pub fn give_back(&mut self) {
        let _turn: MemoryTurn = turns::memory();
        self.0.iter_mut().zip(&STORES).for_each(|(shelf, store)| shelf.give_back(store));
    }

    /// For the cache of a thread that was lost in a `fork`.
    pub fn forget(&mut self) {
        self.0.iter_mut().for_each(Shelf::forget);
    }
}

/// Who is asking.
#[derive(Clone, Copy)]
pub struct Request {
    pub site: Node,
    /// False for code that is not instrumented, whose own locks may be what orders the call.
    pub is_access: bool,
}

impl Request {
    fn access_site(self) -> Option<Node> {
        self.is_access.then_some(self.site)
    }
}

pub struct Allocation {
    pub address: usize,
    pub is_zeroed: bool,
}

/// `align` must be a power of two. `None` means that there is no memory.
#[inline(always)]
pub fn allocate(thread: &mut Thread, size: usize, align: usize, by: Request) -> Option<Allocation> {
    if size > MAX_SIZE || align > MAX_SIZE {
        return None;
    }
    let is_spaced: bool = sharing::is_on();
    let (room, skew): (usize, usize) = if is_spaced { spacing(size, align) } else { (size, 0) };
    let class: SizeClass = SizeClass::aligned(room, align);
    let index: usize = class.0.into();
    let (id, is_zeroed): (ObjectId, bool) = if class > LARGEST_SLOT {
        large::take(thread, class, align)?
    } else if let Some(id) = thread.heap.0[index].take(&STORES[index], BATCHES[index]) {
        // Another thread may have freed the next block, and still have its record.
        let next: ObjectId = ObjectId(thread.heap.0[index].next());
        prefetch_to_write(system::address_of(next.object()));
        crate::control::objects::expect(next);
        (ObjectId(id), false)
    } else {
        (carve(thread, class)?, true)
    };
    let start: usize = id.object().start();
    let address: usize = if is_spaced { class.slot_at(start) + skew } else { start };
    begin(thread, id, class, Span::at(address, size), by);
    Some(Allocation { address, is_zeroed })
}

/// In sharing mode: the room that a block takes, and where in it the block starts. Small blocks are as
/// far apart as glibc's. Larger ones must not start a cache line, which would hide false sharing that
/// a plain build has between their elements.
#[cold]
fn spacing(size: usize, align: usize) -> (usize, usize) {
    const GLIBC_HEADER: usize = 8;
    match size + GLIBC_HEADER {
        _ if align > GRANULE => (size, 0),
        room if room <= 2 * CACHE_LINE => (room.max(2 * GRANULE), 0),
        _ => (size + GRANULE, GRANULE),
    }
}

#[inline(always)]
fn begin(thread: &mut Thread, id: ObjectId, class: SizeClass, span: Span, by: Request) {
    if by.is_access {
        life::allocate(thread, id, Class::Heap(class.0), span, by.site);
    } else {
        life::appear(thread, id, Class::Heap(class.0), span, by.site);
    }
}

/// Makes more slots, returns one and shelves the rest.
#[cold]
fn carve(thread: &mut Thread, class: SizeClass) -> Option<ObjectId> {
    let index: usize = class.0.into();
    let is_run: bool = class.size() <= LARGEST_IN_RUN;
    let count: usize = if is_run { RUN / class.size() } else { BATCHES[index].len() };
    let bytes: usize = count * class.size();
    let _turn: MemoryTurn = turns::memory();
    let mut uncarved: Guard<'_, Span> = UNCARVED.lock();
    if uncarved.len() < bytes + class.align().max(RUN) {
        *uncarved = large::map_pages(thread, ARENA, RUN)?;
    }
    // Runs come from the bottom and other slots from the top, so neither wastes room on alignment.
    let start: usize = if is_run {
        uncarved.start += RUN;
        uncarved.start - RUN
    } else {
        uncarved.end = (uncarved.end - bytes) & !(class.align().max(CACHE_LINE) - 1);
        uncarved.end
    };
    drop(uncarved);

    let first: ObjectId = ObjectId::reserve(count.next_multiple_of(RECORDS_ALIGNED));
    if is_run {
        runs::note(start, first, class.size());
    }
    for offset in (0..count).rev() {
        let id: ObjectId = ObjectId(first.0 + offset as u32);
        let slot: Span = Span::at(start + offset * class.size(), class.size());
        id.object().describe(Class::Heap(class.0), slot, Node::ROOT, Epoch::DAWN);
        map::paint_fresh(slot, if is_run { crate::hypotheses::first_id(id) } else { id });
        if offset > 0 {
            thread.heap.0[index].put(&STORES[index], BATCHES[index], id.0);
        }
    }
    Some(first)
}

/// A block that this heap gave out.
#[derive(Clone, Copy)]
pub struct Block {
    id: ObjectId,
    class: SizeClass,
}

/// A mistake of the program's that would corrupt the heap.
pub enum Misuse {
    InteriorPointer,
    AlreadyFreed,
}

impl Block {
    /// `None` for memory from elsewhere, such as the loader's first allocator.
    #[inline(always)]
    pub fn at(address: usize) -> Result<Option<Block>, Misuse> {
        runs::prefetch_record(address);
        let id: ObjectId = map::id_at(address).whole();
        let object: &Object = id.object();
        match object.class() {
            Class::Heap(_) if object.start() != address => Err(Misuse::InteriorPointer),
            Class::Heap(class) => Ok(Some(Block { id, class: SizeClass(class) })),
            _ => Ok(None),
        }
    }

    pub fn span(self) -> Span {
        self.id.object().span()
    }

    /// The first half of `free`. The block's bytes stay until [`Block::recycle`].
    #[inline(always)]
    pub fn end(self, thread: &mut Thread, by: Request) -> Result<(), Misuse> {
        life::free(thread, self.id, by.access_site()).then_some(()).ok_or(Misuse::AlreadyFreed)
    }

    #[inline(always)]
    pub fn recycle(self, thread: &mut Thread) {
        let index: usize = self.class.0.into();
        if self.class > LARGEST_SLOT {
            large::give_back(thread, self.id, self.class);
        } else {
            thread.heap.0[index].put(&STORES[index], BATCHES[index], self.id.0);
        }
    }

    /// Makes it a new block of `size` in the same place, if it belongs there.
    pub fn resize(self, thread: &mut Thread, size: usize, by: Request) -> Result<bool, Misuse> {
        let room: usize = self.class.size() - if sharing::is_on() { GRANULE } else { 0 };
        if size > room || SizeClass::of(size).0 + 2 < self.class.0 {
            return Ok(false);
        }
        self.end(thread, by)?;
        begin(thread, self.id, self.class, Span::at(self.span().start, size), by);
        Ok(true)
    }
}
