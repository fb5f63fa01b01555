//! Objects as the tracker knows them: a state for each id, chunks, and hypotheses.
//!
//! A state belongs to its id, not to an object. It outlasts `free`, so a use after that is ordered like
//! any other access, and no birth or death needs the tracker.
//!
//! An object that running threads keep taking from each other is *split*, by a thread that holds it for
//! writing. Whoever then comes to an address that still has the whole's id reads the whole, which orders
//! it after all that went before, and takes a chunk before anyone can find that. A heap slot stays split.

use super::client;
use super::part::Own;
use crate::filter::context::{Context, ContextId};
use crate::filter::map;
use crate::filter::object::{Class, Object, ObjectId, State};
use crate::hypotheses;
use crate::memory::runs;
use crate::platform::{layout, prefetch_to_write, system};
use crate::stack::depot::Node;
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::support::spin::RawGuard;
use crate::support::stock::{Batch, Store};
use crate::support::table::{Table, Zeroed};
use crate::thread::{self, Thread};
use core::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, Ordering};
use raddle_abi::entry::Grant;
use raddle_abi::layout::{GRANULE, MIN_CHUNK};
use raddle_abi::options::Policy;
use raddle_track::{Access, Word};

/// How often an object may be taken from a running thread before it is split.
const CONTACTS: u8 = 4;
const MIN_SPLIT: usize = 256;
/// Larger chunks need fewer checks, and smaller ones are less often wanted by two threads at once.
const CHUNKS: usize = 256;
const MAX_CHUNK: usize = 64 << 10;
/// A stack's shared locals are small, and lie among its own.
const STACK_CHUNK: usize = 128;
/// How often a context's objects must be taken from a running thread before they are born pessimistic.
const MOVES: u32 = 64;

#[repr(C, align(16))]
pub struct Entry {
    pub state: raddle_track::State,
    /// A count that may lose additions.
    contacts: AtomicU8,
    /// The logarithm of its chunks' size, or zero. Only a thread that holds it for writing sets this.
    chunk_shift: AtomicU8,
    /// An id that was a chunk's is never an object's, since an old permit for it may remain.
    is_chunk: AtomicBool,
    /// These two belong to [`hypotheses`]. A recording has none, and keeps an epoch in the second.
    pub marks: AtomicU8,
    pub unit: AtomicU32,
}

// SAFETY: integers and a flag. A state of zero is unowned.
unsafe impl Zeroed for Entry {}

// SAFETY: only this table views the area.
const ENTRIES: Table<Entry> =
    unsafe { Table::new(layout::STATES, layout::STATES.bytes / size_of::<Entry>()) };
static SPARE_CHUNKS: Store = Store::new();
/// Whether any context has a hypothesis.
static IS_ANY_MOVING: AtomicBool = AtomicBool::new(false);

impl Entry {
    #[inline(always)]
    pub fn of(id: ObjectId) -> &'static Entry {
        ENTRIES.get(id.0 as usize)
    }

    #[inline(always)]
    pub fn is_split(&self) -> bool {
        self.chunk_shift.get() != 0
    }

    pub fn chunk_size(&self) -> Option<usize> {
        self.is_split().then(|| 1 << self.chunk_shift.get())
    }

    #[inline(always)]
    pub fn is_contested(&self) -> bool {
        self.contacts.get() >= CONTACTS
    }

    /// How many epochs its last holder had ended when it let go, if that fits.
    #[inline(always)]
    pub(super) fn unlocked_in(&self) -> Option<u64> {
        Some(self.unit.get().into()).filter(|&epochs: &u64| epochs != 0)
    }

    /// The store of the state that follows publishes it.
    #[inline(always)]
    pub(super) fn set_unlocked_in(&self, epochs: u64) {
        self.unit.set(epochs.try_into().unwrap_or(0));
    }

    #[inline(always)]
    pub fn scope(&self) -> Grant {
        if self.is_chunk.get() { Grant::Chunk } else { Grant::Object }
    }
}

#[inline(always)]
pub fn id_of(object: raddle_track::ObjectId) -> ObjectId {
    ObjectId(((object.0 - layout::STATES.start) / size_of::<Entry>()) as u32)
}

/// As [`map::id_at`], outside the runtime.
#[inline(always)]
pub fn id_at(address: usize) -> ObjectId {
    #[cold]
    fn look_up(address: usize) -> ObjectId {
        let _inside: Option<thread::Inside> = thread::enter_unless_inside();
        map::id_at(address)
    }
    match map::peek(address) {
        ObjectId::UNKNOWN => look_up(address),
        ObjectId::COMMON => runs::id_at(address),
        id => id,
    }
}

/// Where the first part of `span`, which starts in `id`, ends.
pub fn end_within(id: ObjectId, span: Span) -> usize {
    let own: Span = id.object().span().round_out(GRANULE);
    if own.contains(span.start) {
        span.end.min(own.end)
    } else if id == ObjectId::UNTRACKED && span.len() > 1 << 20 {
        // A wild length should crash the program, as it would without us, not fill the map.
        span.end
    } else {
        map::run_end(id, span)
    }
}

/// Brings a vacant or freed record to life.
#[inline]
pub fn born(thread: &Thread, id: ObjectId, class: Class, span: Span, origin: Node) {
    let entry: &Entry = Entry::of(id);
    id.object().describe(class, span, origin, hypotheses::birth(thread));
    id.object().set_state(State::Owned);
    crate::sharing::born(id);
    if super::is_replaying() || !hypotheses::born(thread, id) {
        return;
    }
    entry.contacts.set(0);
    if IS_ANY_MOVING.get()
        && matches!(class, Class::Heap(_))
        && entry.state.load() == Word::UNOWNED
        && ContextId::at(origin).context().moves.get() >= MOVES
    {
        entry.state.replace(Word::UNOWNED, Word::PESSIMISTIC);
    }
}

/// Starts to fetch what the first access to a block that is soon to be born will need.
#[inline(always)]
pub fn expect(id: ObjectId) {
    if super::is_quiet() {
        prefetch_to_write(system::address_of(Entry::of(id)));
    }
}

/// Returns false if the heap block was not alive.
#[inline(always)]
pub fn free(id: ObjectId) -> bool {
    let was_alive: bool = !matches!(id.object().state(), State::Freed | State::Vacant);
    id.object().set_state(State::Freed);
    was_alive
}

/// Ends an object or a chunk whose pages are going.
pub fn remove(thread: &mut Thread, id: ObjectId, heir: ObjectId) {
    let object: &Object = id.object();
    object.set_state(State::Vacant);
    if !matches!(object.class(), Class::Mapping | Class::Heap(_)) {
        map::repaint(object.span(), id, heir);
    }
    make_whole(id);
    if Entry::of(id).is_chunk.get() {
        thread.chunk_ids.put(&SPARE_CHUNKS, Batch::FULL, id.0);
    } else {
        id.give_back(thread);
    }
}

/// The id is about to stand for other pages.
pub fn make_whole(id: ObjectId) {
    Entry::of(id).chunk_shift.set(0);
    Entry::of(id).contacts.set(0);
    hypotheses::forget(id);
}

/// In a child of `fork`. Writing only what changes leaves the rest shared with the parent.
pub fn forget_states() {
    if !super::is_replaying() {
        let states = ObjectId::all().map(|id| &Entry::of(id).state);
        states.filter(|it| it.load() != Word::UNOWNED).for_each(|it| it.store(Word::UNOWNED));
    }
}

#[inline]
pub fn count_contact(id: ObjectId) {
    let entry: &Entry = Entry::of(id);
    if !entry.is_chunk.get() {
        entry.contacts.set(entry.contacts.get().saturating_add(1));
    }
}

/// A running thread had to be asked for the object.
#[cold]
pub fn note_move(id: ObjectId) {
    if client::policy() == Policy::Hybrid
        && matches!(id.object().class(), Class::Heap(_))
        && let Some(_inside) = thread::enter_unless_inside()
    {
        let context: &Context = Context::of(id.object());
        if context.moves.get() < MOVES && context.moves.fetch_add(1, Ordering::SeqCst) == MOVES - 1
        {
            IS_ANY_MOVING.set(true);
        }
    }
}

/// The thread holds `whole`. Returns whether it has split that, or seen to it that `address` has a chunk.
#[cold]
pub fn divide(own: &mut Own, whole: ObjectId, address: usize) -> bool {
    let (entry, object): (&'static Entry, &Object) = (Entry::of(whole), whole.object());
    if let Some(size) = entry.chunk_size() {
        return make_chunk(own, whole, address, size).is_some();
    }
    entry.contacts.set(0);
    if object.span().len() < MIN_SPLIT {
        return false;
    }
    // Only a block gives up, and it then starts again.
    if !own.tracked().try_hold(&entry.state, Access::Write) {
        return true;
    }
    if !entry.is_split() {
        let share: usize = object.span().len().next_power_of_two() / CHUNKS;
        let size: usize = match object.class() {
            Class::Stack => STACK_CHUNK,
            // Any page of it may go while the rest stays.
            Class::Mapping => share.clamp(MIN_CHUNK, system::PAGE),
            _ => share.clamp(MIN_CHUNK, MAX_CHUNK),
        };
        entry.chunk_shift.set(size.ilog2() as u8);
    }
    own.segment().permits.revoke(whole);
    own.segment().blocks.permits.revoke(whole);
    own.part().has_lost.set(true);
    true
}

fn make_chunk(own: &mut Own, whole: ObjectId, address: usize, size: usize) -> Option<()> {
    let fresh = || ObjectId::reserve(Batch::FULL.len()).0;
    let id: ObjectId = ObjectId(thread::enter_unless_inside()?.chunk_ids.take_or_make(
        &SPARE_CHUNKS,
        Batch::FULL,
        1,
        fresh,
    ));
    Entry::of(id).is_chunk.set(true);
    let is_held: bool = own.tracked().try_hold(&Entry::of(id).state, Access::Write);

    let mut thread: thread::Inside = thread::enter_unless_inside()?;
    let _held: RawGuard<'_> = whole.object().lock();
    if !is_held || map::peek(address) != whole {
        thread.chunk_ids.put(&SPARE_CHUNKS, Batch::FULL, id.0);
        return Some(());
    }
    // A slot may hold a larger block later, so the map says how far it goes.
    let aligned: Span = Span::at(address, 1).round_out(size);
    let mut span: Span = Span::at(address, 1).round_out(GRANULE);
    while span.start > aligned.start && map::id_at(span.start - GRANULE) == whole {
        span.start -= GRANULE;
    }
    while span.end < aligned.end && map::id_at(span.end) == whole {
        span.end += GRANULE;
    }
    own.segment().blocks.inherit_stamp(whole, id);
    id.object().describe_chunk(span, whole);
    id.object().set_state(State::Owned);
    map::paint(span, id);
    Some(())
}
