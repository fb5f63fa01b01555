//! One cache line, under an invalidation protocol with a private cache for each thread.
//!
//! A line *passes* to a thread that reads it after another's write, or that writes it while another has
//! it. A write that follows the read which brought the line belongs to the same pass.
//!
//! The same protocol runs for each byte: a thread *knows* the bytes whose present values it has read or
//! written. A pass is false sharing if no byte has to move for as long as the thread keeps the line, so
//! it is counted as false until one does. This is the classification of Eggers and Jeremiassen, taken
//! over a copy's whole life as Dubois et al. take it. Where it errs, it calls a pass true.

use super::{shadow, tally};
use crate::clock::Slot;
use crate::stack::depot::Node;
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::support::spin::{RawGuard, RawLock};
use crate::support::table::Zeroed;
use crate::thread::registry::ThreadId;
use core::sync::atomic::{AtomicBool, AtomicU8, AtomicU16, AtomicU32, AtomicU64, Ordering};
use raddle_abi::sharing::LINE;

/// The part of an access that lies in one line.
#[derive(Clone, Copy)]
pub struct Use {
    pub thread: ThreadId,
    pub span: Span,
    pub writes: bool,
    pub stack: Node,
}

/// A thread's part in a line. It changes under the line's lock. Its own thread also looks without the
/// lock, and at worst takes its access for one that came just before another thread's.
pub struct Holder {
    known: AtomicU64,
    /// The bytes that it has written since any other thread had the line.
    writable: AtomicU64,
    /// The contact of the pass that brought the line, while that counts as false; otherwise zero.
    doubted: AtomicU64,
    /// The column of the thread that that pass came from.
    doubted_from: AtomicU8,
    thread: AtomicU32,
    slot: AtomicU16,
    next: AtomicU32,
    has_line: AtomicBool,
    /// Whether a read brought the line, and no write has followed.
    has_fetched: AtomicBool,
    /// The last write that changed the line's state or, if it has made none, the last such read.
    wrote: AtomicBool,
    stack: AtomicU32,
    offset: AtomicU8,
    size: AtomicU8,
    /// The line's `turn` at its last change.
    turn: AtomicU8,
}

#[repr(align(64))]
pub struct Line {
    lock: RawLock,
    turn: AtomicU8,
    /// The bytes that any thread has written.
    written: AtomicU64,
    first: Holder,
}

// SAFETY: integers and flags.
unsafe impl Zeroed for Holder {}
// SAFETY: integers and flags.
unsafe impl Zeroed for Line {}

/// `span` is within one line, and not empty.
#[inline(always)]
fn mask(span: Span) -> u64 {
    (u64::MAX >> (LINE - span.len())) << (span.start % LINE)
}

impl Holder {
    fn is_writer(&self) -> bool {
        self.has_line.get() && self.wrote.get()
    }

    fn last_use(&self, within: Span) -> Use {
        let start: usize = (within.start & !(LINE - 1)) + usize::from(self.offset.get());
        Use {
            thread: ThreadId(self.thread.get()),
            span: Span::at(start, self.size.get().into()),
            writes: self.wrote.get(),
            stack: Node(self.stack.get()),
        }
    }

    fn note(&self, it: Use) {
        self.wrote.set(it.writes);
        self.stack.set(it.stack.0);
        self.offset.set((it.span.start % LINE) as u8);
        self.size.set(it.span.len() as u8);
    }

    fn lose_line(&self) {
        self.has_line.set(false);
        self.has_fetched.set(false);
        self.wrote.set(false);
        self.writable.set(0);
        self.doubted.set(0);
    }
}

impl Line {
    #[inline(always)]
    fn holders(&self) -> impl Iterator<Item = &Holder> {
        // Acquire: pairs with the store in `admit`.
        core::iter::successors(Some(&self.first), |it| {
            shadow::holder(it.next.load(Ordering::Acquire))
        })
    }

    #[inline(always)]
    fn holder(&self, thread: ThreadId) -> Option<&Holder> {
        self.holders().find(|holder| holder.thread.get() == thread.0)
    }

    /// Whether [`Line::follow`] would have nothing to do.
    #[inline(always)]
    pub fn is_unchanged_by(&self, thread: ThreadId, span: Span, writes: bool) -> bool {
        self.holder(thread).is_some_and(|own| {
            let allowed: u64 = if writes { own.writable.get() } else { own.known.get() };
            own.has_line.get() && mask(span) & !allowed == 0
        })
    }

    /// Returns false if there was no room for the thread among the holders.
    #[inline(never)]
    pub fn follow(&self, it: Use, slot: Slot) -> bool {
        let _held: RawGuard<'_> = self.lock.lock();
        let bytes: u64 = mask(it.span);
        let own: Option<&Holder> = self.holder(it.thread);
        let others = || self.holders().filter(|holder| holder.thread.get() != it.thread.0);
        let meets = |other: &Holder| other.known.get() & bytes != 0;
        let is_true: bool = bytes & self.written.get() & !own.map_or(0, |own| own.known.get()) != 0
            || it.writes && others().any(meets);
        let is_here: bool =
            own.is_some_and(|own| if it.writes { &own.has_fetched } else { &own.has_line }.get());
        let giver: Option<Use> = others()
            .filter(|other| !is_here && other.has_line.get() && (it.writes || other.wrote.get()))
            .min_by_key(|other| {
                (!meets(other), !other.wrote.get(), self.turn.get().wrapping_sub(other.turn.get()))
            })
            .map(|other| other.last_use(it.span));

        let Some(own) = own.or_else(|| self.admit(it.thread, slot)) else { return false };
        match giver {
            Some(giver) if is_true => {
                tally::count_true(giver.thread, it);
                own.doubted.set(0);
            }
            Some(giver) => {
                own.doubted.set(tally::count_false(giver, it));
                own.doubted_from.set(tally::column(giver.thread));
            }
            None if is_true && own.doubted.get() != 0 => {
                tally::prove_true(own.doubted.get(), own.doubted_from.get(), it);
                own.doubted.set(0);
            }
            None => {}
        }

        for other in others() {
            other.writable.set(0);
            if it.writes {
                other.lose_line();
                other.known.set(other.known.get() & !bytes);
            }
        }
        if it.writes {
            self.written.set(self.written.get() | bytes);
            own.writable.set(own.writable.get() | bytes);
        }
        if it.writes || !own.wrote.get() {
            own.note(it);
        }
        own.has_fetched.set(!it.writes && (giver.is_some() || own.has_fetched.get()));
        own.has_line.set(true);
        own.known.set(own.known.get() | bytes);
        own.slot.set(slot.0);
        self.turn.set(self.turn.get().wrapping_add(1));
        own.turn.set(self.turn.get());
        true
    }

    /// Takes over a holder that has nothing, or that of a thread which had the slot before; or adds one.
    fn admit(&self, thread: ThreadId, slot: Slot) -> Option<&Holder> {
        let is_spare = |it: &&Holder| {
            !it.has_line.get() && it.known.get() == 0 || it.slot.get() == slot.0 && !it.is_writer()
        };
        if let Some(spare) = self.holders().find(is_spare) {
            spare.lose_line();
            spare.known.set(0);
            spare.thread.set(thread.0);
            return Some(spare);
        }
        let (index, new): (u32, &Holder) = shadow::new_holder()?;
        new.thread.set(thread.0);
        new.next.set(self.first.next.get());
        // Release: pairs with the load in `holders`.
        self.first.next.store(index, Ordering::Release);
        Some(new)
    }

    /// Makes it as if no thread had used `span`.
    pub fn forget(&self, span: Span) {
        let bytes: u64 = mask(span);
        // Without the lock: the object is new, so no other thread is using these bytes.
        if self.written.get() & bytes == 0 && self.holders().all(|it| it.known.get() & bytes == 0) {
            return;
        }
        let _held: RawGuard<'_> = self.lock.lock();
        self.written.set(self.written.get() & !bytes);
        for holder in self.holders() {
            holder.known.set(holder.known.get() & !bytes);
            holder.writable.set(holder.writable.get() & !bytes);
            if holder.last_use(span).span.overlaps(span) {
                holder.lose_line();
            }
        }
    }
}
