//! The clocks of synchronisation variables. They hang off their word's cell, and die with it.
//!
//! A variable gets a clock only when something is released to it, so relaxed counters cost none.
//! Writers hold the word's lock, and count up the variable's version just before they unlock. So a
//! reader that takes no lock has seen a whole change if, afterwards, the word is unlocked and the
//! version is the one that it saw first.

use super::cell;
use crate::clock::VectorClock;
use crate::history::WORD;
use crate::platform::layout;
use crate::support::plain::Plain;
use crate::support::pool::{Block, Pool};
use crate::support::spin::LockedWord;
use crate::support::stock::{Batch, Shelf, Store};
use crate::support::table::{Fresh, Table, Zeroed};
use crate::thread::Thread;
use core::sync::atomic::{AtomicU8, AtomicU16, AtomicU32, AtomicU64, Ordering};

const VARIABLES: usize = 1 << 30;
const INLINE: usize = 6;

// SAFETY: only this table views the area.
const TABLE: Table<Variable> = unsafe { Table::new(layout::VARIABLES, VARIABLES) };
static FRESH: Fresh = Fresh::new(1, VARIABLES, "room for synchronisation variables");
static SPARE: Store = Store::new();

/// Which of an address's clocks is meant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lane {
    Main,
    /// What readers of a lock released, or a barrier's odd rounds.
    Second,
    /// Counters rather than a clock.
    Tally,
    /// A lock's identity in the order of locks, rather than a clock.
    Identity,
    /// What annotations released. An atomic store to the address does not end it.
    Annotated,
    /// What readers of an annotated lock released.
    AnnotatedReaders,
}

#[repr(C, align(64))]
pub struct Variable {
    version: AtomicU32,
    next: AtomicU32,
    /// Kept when the variable is reused, so a stale reader or writer stays within its own memory.
    spill: AtomicU32,
    len: AtomicU16,
    key: AtomicU8,
    inline: [AtomicU64; INLINE],
}

// SAFETY: integers.
unsafe impl Zeroed for Variable {}

#[inline(always)]
fn key(address: usize, lane: Lane) -> u8 {
    (address % WORD) as u8 | (lane as u8) << 3
}

impl Variable {
    #[inline(always)]
    fn room(&self) -> &[AtomicU64] {
        match Block(self.spill.get()) {
            Block::NONE => &self.inline,
            block => block.words(),
        }
    }

    #[inline(always)]
    pub fn clock(&self) -> &[AtomicU64] {
        let room: &[AtomicU64] = self.room();
        &room[..room.len().min(self.len.get().into())]
    }

    /// For [`Lane::Tally`] and [`Lane::Identity`].
    pub fn counters(&self) -> &[AtomicU64; INLINE] {
        &self.inline
    }

    #[inline(always)]
    pub fn version(&self) -> u32 {
        self.version.load(Ordering::SeqCst)
    }

    /// Ends a change that lock-free readers may be watching.
    #[inline(always)]
    pub fn count_change(&self) {
        // Release: pairs with `version`.
        self.version.store(self.version.get().wrapping_add(1), Ordering::Release);
    }

    #[inline(always)]
    pub fn empty(&self) {
        self.len.set(0);
    }

    /// Whether [`Variable::join`] can take `clock` without moving.
    #[inline(always)]
    pub fn fits(&self, clock: &VectorClock) -> bool {
        clock.epochs().len() <= self.room().len()
    }

    #[inline(always)]
    pub fn join(&self, clock: &VectorClock, pool: &mut Pool) {
        let epochs: &[core::cell::Cell<u64>] = clock.epochs();
        if !self.fits(clock) {
            self.grow(epochs.len(), pool);
        }
        let len: usize = self.len.get().into();
        for (index, (own, epoch)) in self.room().iter().zip(epochs).enumerate() {
            own.set(if index < len { own.get().max(epoch.get()) } else { epoch.get() });
        }
        self.len.set(len.max(epochs.len()) as u16);
    }

    #[cold]
    fn grow(&self, len: usize, pool: &mut Pool) {
        let old: Block = Block(self.spill.get());
        let larger: Block = pool.take(len);
        larger.words().iter().zip(self.clock()).for_each(|(new, old)| new.set(old.get()));
        self.spill.set(larger.0);
        pool.give(old);
    }
}

/// The list of one word's variables, and its lock.
pub struct Variables(LockedWord);

impl Variables {
    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.0.is_zero()
    }

    #[inline(always)]
    pub fn is_locked(&self) -> bool {
        self.0.is_locked()
    }

    #[inline(always)]
    pub fn find(&self, address: usize, lane: Lane) -> Option<&'static Variable> {
        let mut id: u32 = self.0.peek();
        while id != 0 {
            let variable: &Variable = TABLE.get(id as usize);
            if variable.key.get() == key(address, lane) {
                return Some(variable);
            }
            id = variable.next.get();
        }
        None
    }

    #[inline]
    pub fn clear(&self, ids: &mut Shelf) {
        // Only an operation on dead memory can hold the lock, and it may be waiting for the caller's.
        let mut id: u32 = self.0.peek();
        if id == 0 || !self.0.try_lock(id) {
            return;
        }
        self.0.unlock(0);
        while id != 0 {
            let next: u32 = TABLE.get(id as usize).next.get();
            ids.put(&SPARE, Batch::FULL, id);
            id = next;
        }
    }
}

pub fn any_were_made() -> bool {
    FRESH.end() > 1
}

/// Finds a variable without locking its word.
#[inline(always)]
pub fn find(address: usize, lane: Lane) -> Option<&'static Variable> {
    cell::peek(address).variables.find(address, lane)
}

/// The variables at one address, locked.
pub struct Locked {
    list: &'static Variables,
    address: usize,
}

impl Locked {
    #[inline(always)]
    pub fn new(address: usize) -> Self {
        let list: &'static Variables = &cell::at(address).variables;
        list.0.lock();
        Locked { list, address }
    }

    /// Keeps the lock while the program's own instruction runs.
    #[inline(always)]
    pub fn suspend(self) -> &'static Variables {
        core::mem::ManuallyDrop::new(self).list
    }

    /// Takes back what [`Locked::suspend`] gave.
    #[inline(always)]
    pub fn resume(list: &'static Variables, address: usize) -> Self {
        Locked { list, address }
    }

    #[inline(always)]
    pub fn find(&self, lane: Lane) -> Option<&'static Variable> {
        self.list.find(self.address, lane)
    }

    #[inline(always)]
    pub fn find_or_make(&self, thread: &mut Thread, lane: Lane) -> &'static Variable {
        self.find(lane).unwrap_or_else(|| self.make(thread, lane))
    }

    fn make(&self, thread: &mut Thread, lane: Lane) -> &'static Variable {
        crate::filter::note_cells_used(self.address);
        let fresh = || FRESH.take(Batch::FULL.len());
        let id: u32 = thread.sync_ids.take_or_make(&SPARE, Batch::FULL, 1, fresh);
        let variable: &Variable = TABLE.get(id as usize);
        variable.empty();
        variable.key.set(key(self.address, lane));
        variable.next.set(self.list.0.peek());
        self.list.0.publish(id);
        variable
    }
}

impl Drop for Locked {
    #[inline(always)]
    fn drop(&mut self) {
        self.list.0.unlock(self.list.0.peek());
    }
}
