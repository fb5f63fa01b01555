//! The one record that each object has.

use super::stamps::Stamps;
use crate::clock::Epoch;
use crate::platform::layout;
use crate::stack::depot::Node;
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::support::spin::{RawGuard, RawLock};
use crate::support::stock::{Batch, Store};
use crate::support::table::{Fresh, Table, Zeroed};
use crate::thread::Thread;
use core::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicU64, AtomicUsize, Ordering};

const OBJECTS: usize = 1 << 30;

// SAFETY: only this table views the area.
const RECORDS: Table<Object> = unsafe { Table::new(layout::OBJECTS, OBJECTS) };
static FRESH: Fresh = Fresh::new(4, OBJECTS, "room for objects (a billion are alive)");
static SPARE: Store = Store::new();

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ObjectId(pub u32);

impl ObjectId {
    /// In the map: not looked up yet.
    pub const UNKNOWN: ObjectId = ObjectId(0);
    /// Code and read-only data of every module.
    pub const CONSTANT: ObjectId = ObjectId(1);
    /// Memory whose objects are not known. It is always watched.
    pub const UNTRACKED: ObjectId = ObjectId(2);
    /// In the map: one of the small heap blocks that share a permit. [`super::map::id_at`] says which.
    pub const COMMON: ObjectId = ObjectId(3);

    pub fn set_up_fixed() {
        ObjectId::CONSTANT.object().set_state(State::Constant);
        ObjectId::UNTRACKED.object().set_state(State::Watched);
    }

    #[inline(always)]
    pub fn object(self) -> &'static Object {
        RECORDS.get(self.0 as usize)
    }

    /// The object that this is a chunk of, or itself.
    #[inline(always)]
    pub fn whole(self) -> ObjectId {
        let object: &Object = self.object();
        if object.is(Class::Chunk) { ObjectId(object.origin.get()) } else { self }
    }

    /// The first of `count` consecutive ids, which are never given back.
    pub fn reserve(count: usize) -> ObjectId {
        ObjectId(FRESH.take(count))
    }

    pub fn take(thread: &mut Thread) -> ObjectId {
        let make = || FRESH.take(Batch::FULL.len());
        ObjectId(thread.object_ids.take_or_make(&SPARE, Batch::FULL, 1, make))
    }

    /// No permit or granule may name the id any more.
    pub fn give_back(self, thread: &mut Thread) {
        thread.object_ids.put(&SPARE, Batch::FULL, self.0);
    }

    pub fn all() -> impl Iterator<Item = ObjectId> {
        (0..FRESH.end() as u32).map(ObjectId)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum State {
    /// No object has the record.
    Vacant,
    Trial,
    Owned,
    Watched,
    Split,
    /// A heap block that was freed and is not yet reused.
    Freed,
    /// What is left of a thread's stack around its registered locals.
    Stack,
    Constant,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Other,
    Global,
    Local,
    /// A stack frame whose locals were not registered, and that another thread touched.
    Frame,
    ThreadLocals,
    Mapping,
    Stack,
    Chunk,
    /// A heap block, with its size class.
    Heap(u8),
}

impl Class {
    const FIRST_HEAP: u8 = 8;

    #[inline(always)]
    fn pack(self) -> u8 {
        match self {
            Class::Other => 0,
            Class::Global => 1,
            Class::Local => 2,
            Class::Frame => 3,
            Class::ThreadLocals => 4,
            Class::Mapping => 5,
            Class::Stack => 6,
            Class::Chunk => 7,
            Class::Heap(size_class) => Self::FIRST_HEAP + size_class,
        }
    }

    #[inline(always)]
    fn unpack(byte: u8) -> Self {
        const SIMPLE: [Class; Class::FIRST_HEAP as usize] = [
            Class::Other,
            Class::Global,
            Class::Local,
            Class::Frame,
            Class::ThreadLocals,
            Class::Mapping,
            Class::Stack,
            Class::Chunk,
        ];
        SIMPLE
            .get(usize::from(byte))
            .copied()
            .unwrap_or(Class::Heap(byte.wrapping_sub(Self::FIRST_HEAP)))
    }
}

/// The state and stamps change under the lock. The rest is set at birth, before the state, or is a
/// hint that only grows.
#[repr(C)]
pub struct Object {
    lock: RawLock,
    state: AtomicU8,
    class: AtomicU8,
    /// Samples that fell on it or its chunks. While it is owned: reads that followed another's read.
    pub heat: AtomicU8,
    /// Whether its cells may hold anything.
    pub has_cells: AtomicBool,
    /// Whether the stamps are left from a time when it was owned, and no contact has been counted.
    pub has_residue: AtomicBool,
    /// Whether a reader may keep a later epoch than its stamp's in its own readings.
    pub has_readings: AtomicBool,
    /// Whether it is watched only until it is hot.
    pub may_appeal: AtomicBool,
    pub stamps: Stamps,
    birth: AtomicU64,
    /// The site of its birth or, for a chunk, the whole object's id.
    origin: AtomicU32,
    size_low: AtomicU32,
    /// The address, and above it the rest of the size.
    start: AtomicUsize,
}

/// Where the stubs find a record's state.
pub const STATE_OFFSET: usize = core::mem::offset_of!(Object, state);
const START_BITS: u32 = 48;

// SAFETY: integers and flags.
unsafe impl Zeroed for Object {}

impl Object {
    #[inline(always)]
    pub fn lock(&self) -> RawGuard<'_> {
        self.lock.lock()
    }

    #[inline(always)]
    pub fn try_lock(&self) -> Option<RawGuard<'_>> {
        self.lock.try_lock()
    }

    #[inline(always)]
    pub fn state(&self) -> State {
        // SAFETY: only `set_state` writes the byte, and zero is `Vacant`.
        unsafe { core::mem::transmute::<u8, State>(self.state.load(Ordering::SeqCst)) }
    }

    #[inline(always)]
    pub fn set_state(&self, state: State) {
        // Release: pairs with the load in `state`.
        self.state.store(state as u8, Ordering::Release);
    }

    #[inline(always)]
    pub fn class(&self) -> Class {
        Class::unpack(self.class.get())
    }

    /// Cheaper than a comparison with [`Object::class`].
    #[inline(always)]
    pub fn is(&self, class: Class) -> bool {
        self.class.get() == class.pack()
    }

    #[inline(always)]
    pub fn start(&self) -> usize {
        self.start.get() & ((1 << START_BITS) - 1)
    }

    #[inline(always)]
    pub fn span(&self) -> Span {
        let size: usize = self.start.get() >> START_BITS << 32 | self.size_low.get() as usize;
        Span { start: self.start(), end: self.start() + size }
    }

    #[inline(always)]
    pub fn origin(&self) -> Node {
        Node(self.origin.get())
    }

    /// Who made it and when, or [`Epoch::DAWN`].
    #[inline(always)]
    pub fn birth(&self) -> Epoch {
        Epoch(self.birth.get())
    }

    /// Precedes a change of its cells. It stores only once, since many threads may be reading the record.
    #[inline(always)]
    pub fn note_cells(&self) {
        if !self.has_cells.get() {
            self.has_cells.set(true);
        }
    }

    /// Fills in a record that is vacant or freed. It lives once its state is set.
    #[inline(always)]
    pub fn describe(&self, class: Class, span: Span, origin: Node, birth: Epoch) {
        self.class.set(class.pack());
        self.heat.set(0);
        self.origin.set(origin.0);
        self.birth.set(birth.0);
        self.start.set(span.start | span.len() >> 32 << START_BITS);
        self.size_low.set(span.len() as u32);
        self.has_cells.set(false);
        self.has_residue.set(false);
        self.has_readings.set(false);
        self.may_appeal.set(false);
        self.stamps.reset();
    }

    pub fn describe_chunk(&self, span: Span, whole: ObjectId) {
        self.describe(Class::Chunk, span, Node(whole.0), Epoch::DAWN);
    }
}
