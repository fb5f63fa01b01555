//! Which unit an object belongs to, and the passing of an id from one object to the next.
//!
//! Invariant: a permit from an id's last object stays only if it rests on the tracker alone, or if the next
//! one's unit would grant it. Others are struck out at birth with no handshake: nobody may use a dead object,
//! and whoever learns of the new one does so afterwards.

use super::family::Hypothesis;
use super::unit::{UnitId, Word};
use super::{IS_ALL_OPEN, PerThread, commons, is_on};
use crate::clock::Epoch;
use crate::control::objects::Entry;
use crate::filter::context::ContextId;
use crate::filter::map;
use crate::filter::object::{Class, Object, ObjectId};
use crate::memory::size_class::SizeClass;
use crate::support::hash::mix;
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::thread::segment::Segment;
use crate::thread::{self, Thread, registry};
use core::sync::atomic::{AtomicU8, AtomicU32, Ordering, compiler_fence};

/// What is kept for each whole object. It is packed into its [`Entry`].
#[derive(Clone, Copy)]
pub struct Record {
    /// Its [`UnitId`], or zero until that is needed.
    unit: &'static AtomicU32,
    marks: &'static AtomicU8,
}

impl Record {
    /// A permit for it or a chunk of it has gone round the tracker.
    const OPENED: u8 = 1;
    pub(super) const SEEN: u8 = 2;
    pub(super) const SEALED: u8 = 4;
    /// Transactional code may have a permit for it or a chunk of it, which rests on its unit.
    const ADMITTED: u8 = 8;

    #[inline(always)]
    pub(super) fn of(whole: ObjectId) -> Record {
        Record { unit: &Entry::of(whole).unit, marks: &Entry::of(whole).marks }
    }

    #[inline(always)]
    pub(super) fn has(self, mark: u8) -> bool {
        self.marks.load(Ordering::SeqCst) & mark != 0
    }

    #[inline(always)]
    pub(super) fn mark(self, mark: u8) {
        if !self.has(mark) {
            self.marks.fetch_or(mark, Ordering::SeqCst);
        }
    }

    #[inline(always)]
    pub(super) fn note_opened(self) {
        self.mark(Record::OPENED);
    }

    #[inline(always)]
    pub(super) fn note_admitted(self) {
        self.mark(Record::ADMITTED);
    }
}

#[inline(always)]
pub fn unit_of(whole: ObjectId) -> UnitId {
    // Acquire: pairs with the stores that set it, so that the context is there.
    match Record::of(whole).unit.load(Ordering::Acquire) {
        0 => look_up(whole),
        unit => UnitId(unit),
    }
}

/// Objects' units are about to matter.
#[inline(always)]
fn stop_skipping() {
    if IS_ALL_OPEN.load(Ordering::SeqCst) {
        IS_ALL_OPEN.store(false, Ordering::SeqCst);
    }
}

#[cold]
fn look_up(whole: ObjectId) -> UnitId {
    stop_skipping();
    let _inside: Option<thread::Inside> = thread::enter_unless_inside();
    let found: UnitId = UnitId::new(context_of(whole.object()), false);
    let unit: &AtomicU32 = Record::of(whole).unit;
    unit.compare_exchange(0, found.0, Ordering::SeqCst, Ordering::SeqCst)
        .map_or_else(UnitId, |_| found)
}

#[inline]
pub fn context_of(object: &Object) -> ContextId {
    match object.class() {
        Class::Heap(_) | Class::Mapping | Class::ThreadLocals => ContextId::at(object.origin()),
        Class::Global => ContextId::by_address(object.start()),
        Class::Stack => ContextId::by_key(mix(3, object.birth().slot().index() as u64) >> 4),
        _ => ContextId::by_key(mix(4, 0) >> 4),
    }
}

/// What to keep as a new object's birth. In a transaction, the count is that one's serial.
#[inline(always)]
pub fn birth(thread: &Thread) -> Epoch {
    let own: &PerThread = PerThread::of(thread.segment());
    match is_on() && own.is_in_transaction() {
        true => Epoch::new(thread.epoch.slot(), count_of(own)),
        false => thread.epoch,
    }
}

#[inline(always)]
fn count_of(thread: &PerThread) -> u64 {
    thread.serial.get() % (1 << Epoch::COUNT_BITS)
}

/// Whether an object that was made in a transaction was made in this thread's current one.
#[inline]
pub fn is_made_by(whole: ObjectId, own: &Segment) -> bool {
    let birth: Epoch = whole.object().birth();
    core::ptr::eq(Segment::of(birth.slot()), own) && birth.count() == count_of(PerThread::of(own))
}

/// The object has its record, and no other thread knows of it yet. Returns false if the tracker has
/// never been used.
#[inline(always)]
pub fn born(thread: &Thread, id: ObjectId) -> bool {
    // The heavy fence in `commons::single_out_all` is its partner.
    compiler_fence(Ordering::SeqCst);
    let is_inside: bool = PerThread::of(thread.segment()).is_in_transaction();
    if IS_ALL_OPEN.load(Ordering::SeqCst) && !is_inside {
        return false;
    } else if is_on() {
        join_unit(id, is_inside);
    }
    true
}

#[inline(never)]
fn join_unit(id: ObjectId, is_inside: bool) {
    stop_skipping();
    let (object, record): (&Object, Record) = (id.object(), Record::of(id));
    // A library that a transaction loads has globals that any thread can find.
    let is_private: bool = is_inside && matches!(object.class(), Class::Heap(_));
    let unit: UnitId = UnitId::new(context_of(object), is_private);
    let word: Word = unit.unit().word();
    let is_open: bool = word.hypothesis() == Hypothesis::NotInside && !word.is_changing();
    if is_private || !is_open {
        commons::single_out(id);
    }
    let is_moved: bool = record.has(Record::ADMITTED) && record.unit.get() != unit.0;
    if is_moved || !is_open && record.has(Record::OPENED) {
        revoke_with_chunks(id);
        record.marks.set(0);
    }
    record.marks.set(record.marks.get() & (Record::OPENED | Record::ADMITTED));
    // Release: pairs with the load in `unit_of`.
    record.unit.store(unit.0, Ordering::Release);
}

/// The id of an object or a chunk is about to stand for other pages.
pub fn forget(id: ObjectId) {
    if is_on() {
        revoke(id);
        Record::of(id).unit.set(0);
        Record::of(id).marks.set(0);
    }
}

fn revoke(id: ObjectId) {
    for segment in registry::used_slots().map(Segment::of) {
        segment.permits.revoke(id);
        segment.blocks.permits.revoke(id);
    }
}

/// A slot keeps its chunks, also those past the end of its present block.
fn revoke_with_chunks(id: ObjectId) {
    revoke(id);
    if let Some(step) = Entry::of(id).chunk_size()
        && let Class::Heap(class) = id.object().class()
    {
        map::for_each_id(Span::at(id.object().start(), SizeClass(class).size()), step, revoke);
    }
}
