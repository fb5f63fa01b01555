//! Order through what the runtime cannot see: foreign code, and memory that the kernel writes.
//!
//! All of it shares one clock, since libraries call each other. Going out releases and coming back
//! acquires. That can hide a race but not invent one.

use super::sync;
use super::variable::{self, Lane, Locked};
use crate::clock::{Epoch, VectorClock};
use crate::control;
use crate::filter::map;
use crate::filter::object::{Class, Object, ObjectId};
use crate::finding::unchecked::{self, Cause};
use crate::support::plain::Plain;
use crate::thread::Thread;
use core::sync::atomic::AtomicBool;

/// Whether anything was ever released. Its address is the clock's.
static IS_IN_USE: AtomicBool = AtomicBool::new(false);

fn clock() -> usize {
    IS_IN_USE.as_ptr() as usize
}

pub fn release(thread: &mut Thread) {
    if control::is_quiet() {
        return;
    }
    if !IS_IN_USE.get() {
        IS_IN_USE.set(true);
    }
    // Conflicts need no clock, but this one tells whether the assumption is worth a word at exit.
    sync::give_clock(thread, clock(), Lane::Main);
    thread.tick();
}

/// Returns whether that ordered the thread after anything new.
pub fn acquire(thread: &mut Thread) -> bool {
    let is_news: bool = variable::find(clock(), Lane::Main)
        .is_some_and(|it| !thread.clock.covers_shared(it.clock()));
    sync::take_clock(thread, clock(), Lane::Main);
    is_news
}

/// An atomic operation read a variable that [`may_share`]. A relaxed one waits for an acquire fence.
#[cold]
pub fn read_shared(thread: &mut Thread, acquires: bool) {
    let locked: Locked = Locked::new(clock());
    let Some(variable) = locked.find(Lane::Main) else { return };
    let is_known = |clock: &VectorClock| clock.covers_shared(variable.clock());
    if !is_known(&thread.clock) && (acquires || !is_known(&thread.observed)) {
        unchecked::count(Cause::Foreign);
        if acquires { &mut thread.clock } else { &mut thread.observed }
            .join_shared(variable.clock());
    }
}

/// Whether foreign code or a ring of the kernel's may be at the other end of a pipe or socket.
static IS_AT_CHANNELS: AtomicBool = AtomicBool::new(false);

pub fn expect_at_channels() {
    IS_AT_CHANNELS.set(true);
}

pub fn may_receive(thread: &mut Thread) {
    if IS_AT_CHANNELS.get() {
        release(thread);
    }
}

pub fn may_have_sent(thread: &mut Thread) {
    if IS_AT_CHANNELS.get() && acquire(thread) {
        unchecked::count(Cause::Foreign);
    }
}

/// Whether an atomic variable may be one that foreign code or the kernel uses too, because they
/// provided its memory.
#[inline(always)]
pub fn may_share(address: usize) -> bool {
    #[inline(never)]
    fn is_theirs(address: usize) -> bool {
        let id: ObjectId = map::id_at(address).whole();
        let object: &Object = id.object();
        id == ObjectId::UNTRACKED
            || object.birth() == Epoch::DAWN
                && matches!(object.class(), Class::Heap(_) | Class::Mapping)
    }
    IS_IN_USE.get() && is_theirs(address)
}
