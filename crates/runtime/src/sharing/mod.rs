//! Sharing mode: counts how often cache lines pass between threads, and why.
//!
//! The tracker's objects are no guide to that: two small ones share a line and never conflict, and a
//! large one has many lines. So no thread gets a permit, and every access goes through a model of
//! private caches that never evict (`line`). Each pass is put down to stacks and objects (`tally`).
//!
//! A line's lock is taken before that of a stack's locals, and that before the tally's.

mod line;
mod locals;
mod request;
mod shadow;
mod tally;
#[cfg(test)]
mod tests;

pub use locals::local;
pub use request::report;

use crate::access::{Access, Kind};
use crate::clock::{SLOTS, Slot};
use crate::filter::object::{Class, Object, ObjectId};
use crate::memory::size_class::SizeClass;
use crate::platform::layout;
use crate::run;
use crate::stack::depot::Node;
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::support::spin::Spin;
use crate::support::table::{Table, Zeroed};
use crate::thread::Thread;
use crate::thread::registry::{self, ThreadId};
use core::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};
use line::{Line, Use};
use raddle_abi::options::Mode;
use raddle_abi::sharing::LINE;

/// The word of a POSIX lock that taking and releasing it change.
const LOCK_WORD: usize = 4;

/// What is kept for a slot. Only its thread counts; the thread that reports may read a stale count.
#[repr(align(128))]
struct Tenant {
    id: AtomicU32,
    accesses: AtomicU64,
    same_state: AtomicU64,
    unfollowed: AtomicU64,
    locals: Spin<locals::Locals>,
}

// SAFETY: integers, and a lock and a list that say that zero is valid.
unsafe impl Zeroed for Tenant {}

// SAFETY: only this table views the area.
const TENANTS: Table<Tenant> = unsafe { Table::new(layout::SHARING_THREADS, SLOTS) };
static IS_CHILD: AtomicBool = AtomicBool::new(false);

impl Tenant {
    fn of(slot: Slot) -> &'static Tenant {
        TENANTS.get(slot.index())
    }

    fn all() -> impl Iterator<Item = &'static Tenant> {
        registry::used_slots().map(Tenant::of)
    }
}

fn increment(count: &AtomicU64) {
    count.set(count.get() + 1);
}

#[inline]
pub fn is_on() -> bool {
    run::options().mode() == Mode::Sharing
}

/// Comes before the slot's new thread runs.
pub fn begin_thread(slot: Slot, id: ThreadId) {
    if is_on() {
        Tenant::of(slot).id.set(id.0);
        Tenant::of(slot).locals.lock().clear();
    }
}

/// Follows one of the program's accesses. `is_same_state` says that the tracker had nothing to do.
#[inline]
pub fn access(thread: &mut Thread, access: Access, is_same_state: bool) {
    let tenant: &Tenant = Tenant::of(thread.epoch.slot());
    increment(&tenant.accesses);
    if is_same_state {
        increment(&tenant.same_state);
    }
    follow(thread, access.span, access.kind, |thread| thread.stack_at(access.pc));
}

/// libc's own accesses are not seen, but taking or releasing a lock is known to write it.
#[inline]
pub fn lock_used(thread: &mut Thread, lock: usize, stack: impl Fn(&mut Thread) -> Node) {
    if is_on() {
        follow(thread, Span::at(lock, LOCK_WORD), Kind::AtomicWrite, stack);
    }
}

#[inline]
fn follow(thread: &mut Thread, span: Span, kind: Kind, stack: impl Fn(&mut Thread) -> Node) {
    let slot: Slot = thread.epoch.slot();
    let tenant: &Tenant = Tenant::of(slot);
    let (id, writes): (ThreadId, bool) = (ThreadId(tenant.id.get()), kind.writes());
    let mut is_followed: bool = true;
    for span in span.pieces(LINE) {
        let line: Option<&Line> = shadow::line_at(span.start);
        is_followed &= line.is_some_and(|line| {
            line.is_unchanged_by(id, span, writes)
                || line.follow(Use { thread: id, span, writes, stack: stack(thread) }, slot)
        });
    }
    if !is_followed {
        increment(&tenant.unfollowed);
    }
}

/// A new object owes nothing to those that had its memory before: their places were Raddle's choice.
#[inline(always)]
pub fn born(id: ObjectId) {
    if is_on() {
        shadow::forget(room_of(id.object()));
    }
}

/// A slot's last block may have been larger than this one.
fn room_of(object: &Object) -> Span {
    match object.class() {
        Class::Heap(class) => {
            Span::at(SizeClass(class).slot_at(object.start()), SizeClass(class).size())
        }
        _ => object.span(),
    }
}

/// A child of `fork` answers for its own passes only. It has one thread.
pub fn begin_in_child() {
    if is_on() {
        IS_CHILD.set(true);
        // SAFETY: no other thread has survived.
        unsafe { shadow::reset() };
        tally::reset();
        for tenant in Tenant::all() {
            for count in [&tenant.accesses, &tenant.same_state, &tenant.unfollowed] {
                count.set(0);
            }
        }
    }
}
