//! Free lists of ids: a small shelf for each thread in front of one shared store.
//!
//! The lists hold ids, not links, so freeing never writes to what was freed.

use crate::support::list::List;
use crate::support::spin::{Guard, Spin};
use core::marker::PhantomData;

const SHELF: usize = 64;

/// What a thread holds while it uses a store. If the program can tell which ids it gets, a replay must
/// repeat them, so those uses need an order.
pub trait Turn {
    fn take() -> Self;
}

impl Turn for () {
    fn take() {}
}

pub struct Store<T: Turn = ()> {
    ids: Spin<List<u32>>,
    turn: PhantomData<fn() -> T>,
}

impl<T: Turn> Store<T> {
    pub const fn new() -> Self {
        Store { ids: Spin::new(List::new()), turn: PhantomData }
    }
}

/// All zeroes is an empty shelf.
pub struct Shelf {
    len: u32,
    ids: [u32; SHELF],
}

/// How many ids move between a shelf and the store at once. A shelf holds at most twice that.
#[derive(Clone, Copy)]
pub struct Batch(u32);

impl Batch {
    pub const FULL: Batch = Batch(SHELF as u32 / 2);

    /// Keeps about 32 KiB of such items on a shelf.
    pub const fn for_items_of(bytes: usize) -> Self {
        let count: usize = (16 << 10) / bytes;
        Batch(if count > SHELF / 2 {
            Self::FULL.0
        } else if count == 0 {
            1
        } else {
            count as u32
        })
    }

    pub fn len(self) -> usize {
        self.0 as usize
    }
}

impl Shelf {
    /// `None` means that the caller must make new ids, and [`Shelf::put`] those that it can spare.
    #[inline]
    pub fn take(&mut self, store: &Store<impl Turn>, batch: Batch) -> Option<u32> {
        if self.len == 0 {
            self.refill(store, batch);
        }
        self.len = self.len.checked_sub(1)?;
        Some(self.ids[self.len as usize])
    }

    /// What [`Shelf::take`] will probably return.
    #[inline(always)]
    pub fn next(&self) -> u32 {
        self.ids[(self.len.saturating_sub(1) as usize).min(SHELF - 1)]
    }

    /// Takes an id, calling `make` for the first of a batch of new ones, `step` apart, if need be.
    #[inline]
    pub fn take_or_make(
        &mut self,
        store: &Store<impl Turn>,
        batch: Batch,
        step: u32,
        make: impl FnOnce() -> u32,
    ) -> u32 {
        self.take(store, batch).unwrap_or_else(|| {
            let first: u32 = make();
            (1..batch.0).rev().for_each(|index| self.put(store, batch, first + index * step));
            first
        })
    }

    #[inline]
    pub fn put(&mut self, store: &Store<impl Turn>, batch: Batch, id: u32) {
        if self.len >= batch.0 * 2 {
            self.spill(store, batch);
        }
        self.ids[self.len as usize] = id;
        self.len += 1;
    }

    pub fn give_back(&mut self, store: &Store<impl Turn>) {
        if self.len != 0 {
            self.spill(store, Batch(self.len));
        }
    }

    pub fn forget(&mut self) {
        self.len = 0;
    }

    #[cold]
    fn refill<T: Turn>(&mut self, store: &Store<T>, batch: Batch) {
        let _turn: T = T::take();
        let mut shared: Guard<'_, List<u32>> = store.ids.lock();
        let kept: usize = shared.len().saturating_sub(batch.len());
        let moved: &[u32] = &shared[kept..];
        self.ids[..moved.len()].copy_from_slice(moved);
        self.len = moved.len() as u32;
        shared.truncate(kept);
    }

    #[cold]
    fn spill<T: Turn>(&mut self, store: &Store<T>, batch: Batch) {
        let _turn: T = T::take();
        store.ids.lock().extend(&self.ids[..batch.len()]);
        self.ids.copy_within(batch.len()..self.len as usize, 0);
        self.len -= batch.0;
    }
}
