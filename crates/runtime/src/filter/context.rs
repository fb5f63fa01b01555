//! Allocation contexts and their hypotheses: guess, check cheaply, and remember a wrong guess
//! (Bronson et al., POPL 2009).
//!
//! A heap block's context is the innermost distinct frames of its allocation stack; a global or a
//! local is a context of its own. A key is the same in every run of one build.

use super::object::{Class, Object};
use super::policy::HOT_ACCESSES;
use crate::platform::{layout, modules};
use crate::stack::depot::{Label, Node};
use crate::support::hash::mix;
use crate::support::list::List;
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::support::spin::{Guard, Spin};
use crate::support::table::{Fresh, Table, Zeroed};
use core::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicU64, Ordering};

const CONTEXTS: usize = 1 << 28;
/// Enough to see past a container's allocation plumbing in an unoptimised build.
const KEY_FRAMES: usize = 16;
/// Past this many, a context's watched ranges grow rather than multiply.
const MAX_RANGES: usize = 256;

// SAFETY: only this table views the area.
const TABLE: Table<Context> = unsafe { Table::new(layout::CONTEXTS, CONTEXTS) };
static FRESH: Fresh = Fresh::new(1, CONTEXTS, "room for allocation contexts");

/// A belief only ever moves down this list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Belief {
    /// Too little was seen. Objects start on trial.
    Undecided,
    /// The hypothesis: objects are born owned.
    Orderly,
    /// An object had a contact while it was watched. Others must earn ownership one by one.
    Mixed,
    /// An owned object had a contact, in this run or a profiled one. Objects are watched or split.
    Refuted,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct ContextId(pub u32);

pub struct Context {
    key: AtomicU64,
    heat: AtomicU32,
    /// Where ownership is tracked: how often its objects were taken from running threads.
    pub moves: AtomicU32,
    belief: AtomicU8,
    visited: AtomicBool,
    /// The profile says that a contact hit one of its large objects whole, so a race may be anywhere.
    suspect_before: AtomicBool,
    /// That happened in this run.
    pub suspect_now: AtomicBool,
    /// This run split one of its objects. If it watched all of that, it has found the seams.
    pub was_split: AtomicBool,
    /// Offsets in its split objects that are watched from birth.
    ranges: Spin<List<Span>>,
    /// In mode `atomic`: its objects that were made outside transactions, and those made inside.
    pub units: [crate::hypotheses::Unit; 2],
}

// SAFETY: integers, flags, a lock and a list.
unsafe impl Zeroed for Context {}

impl ContextId {
    #[inline(always)]
    pub fn context(self) -> &'static Context {
        TABLE.get(self.0 as usize)
    }

    pub fn by_key(key: u64) -> Self {
        let key: u64 = key & ((1 << Label::KEY_BITS) - 1);
        let note: &AtomicU32 = Node::ROOT.child(Label::Context(key)).note();
        if note.load(Ordering::SeqCst) == 0 {
            let id: u32 = FRESH.take(1);
            ContextId(id).context().key.set(key);
            // The loser of a race leaves a context that nothing uses.
            let _ = note.compare_exchange(0, id, Ordering::SeqCst, Ordering::SeqCst);
        }
        ContextId(note.load(Ordering::SeqCst))
    }

    /// The context of a global, or of the local whose site is at `address`.
    pub fn by_address(address: usize) -> Self {
        Self::by_key(mix(1, modules::stable_offset(address)) >> 4)
    }

    /// The context of what is allocated at `origin`. The node remembers it.
    #[inline(always)]
    pub fn at(origin: Node) -> Self {
        // Acquire: pairs with the store in `attach`.
        match origin.note().load(Ordering::Acquire) {
            0 => Self::by_stack(origin),
            id => ContextId(id),
        }
    }

    #[inline]
    pub fn attach(self, origin: Node) {
        if origin.note().get() != self.0 {
            // Release: pairs with the load in `at`.
            origin.note().store(self.0, Ordering::Release);
        }
    }

    #[cold]
    fn by_stack(origin: Node) -> Self {
        let mut distinct: [usize; KEY_FRAMES] = [0; KEY_FRAMES];
        let mut count: usize = 0;
        let mut key: u64 = 2;
        for pc in origin.frames().take(4 * KEY_FRAMES) {
            // Zero, for folded frames, is in the array until it is full.
            if count < KEY_FRAMES && !distinct.contains(&pc) {
                distinct[count] = pc;
                count += 1;
                key = mix(key, modules::stable_offset(pc));
            }
        }
        let id: ContextId = Self::by_key(key >> 4);
        id.attach(origin);
        id
    }
}

impl Context {
    /// `object` must not be a chunk.
    #[inline]
    pub fn of(object: &Object) -> &'static Context {
        match object.class() {
            Class::Global => ContextId::by_address(object.start()).context(),
            _ => ContextId::at(object.origin()).context(),
        }
    }

    pub fn all() -> impl Iterator<Item = &'static Context> {
        (1..FRESH.end() as u32).map(|id| ContextId(id).context())
    }

    pub fn key(&self) -> u64 {
        self.key.get()
    }

    #[inline(always)]
    pub fn belief(&self) -> Belief {
        match self.belief.get() {
            0 => Belief::Undecided,
            1 => Belief::Orderly,
            2 => Belief::Mixed,
            _ => Belief::Refuted,
        }
    }

    /// Returns whether that changed the belief.
    pub fn lower_to(&self, belief: Belief) -> bool {
        self.belief.get() < belief as u8
            && self.belief.fetch_max(belief as u8, Ordering::SeqCst) < belief as u8
    }

    /// Concurrent additions may be lost, which only makes the trial longer.
    #[inline]
    pub fn warm(&self, accesses: u32) {
        if self.belief() == Belief::Undecided {
            self.heat.set(self.heat.get().saturating_add(accesses));
            if self.heat.get() >= HOT_ACCESSES {
                self.lower_to(Belief::Orderly);
            }
        }
    }

    /// Notes that one of its locals was touched by a thread other than the one whose stack it is on.
    #[inline]
    pub fn note_visit(&self) {
        if !self.visited.get() {
            self.visited.set(true);
        }
    }

    pub fn was_visited(&self) -> bool {
        self.visited.get()
    }

    pub fn was_suspect(&self) -> bool {
        self.suspect_before.get()
    }

    pub fn set_was_suspect(&self) {
        self.suspect_before.set(true);
    }

    pub fn watches(&self, offsets: Span) -> bool {
        self.belief() == Belief::Refuted && self.ranges().iter().any(|it| it.overlaps(offsets))
    }

    pub fn ranges(&self) -> Guard<'_, List<Span>> {
        self.ranges.lock()
    }

    pub fn watch(&self, offsets: Span) {
        let gap = |range: &Span| -> usize {
            range.start.max(offsets.start).saturating_sub(range.end.min(offsets.end))
        };
        let mut ranges: Guard<'_, List<Span>> = self.ranges();
        let is_full: bool = ranges.len() >= MAX_RANGES;
        match ranges.iter_mut().min_by_key(|range| gap(range)) {
            Some(nearest) if is_full || gap(nearest) == 0 => *nearest = nearest.hull(offsets),
            _ => ranges.push(offsets),
        }
    }
}
