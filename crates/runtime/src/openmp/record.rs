//! Counted records in the pool. A task may outlive its parent, and a worker its team.

use crate::support::plain::Plain;
use crate::support::pool::Block;
use crate::thread::Thread;
use core::marker::PhantomData;
use core::ops::Deref;
use core::sync::atomic::{AtomicU32, AtomicU64, Ordering};

/// # Safety
///
/// All zeroes must be a valid value, and the alignment at most a word's.
pub unsafe trait Record: Sync + Sized + 'static {
    /// Gives back what the record holds.
    fn discard(&self, thread: &mut Thread);
}

#[repr(C)]
struct Counted<T> {
    shares: AtomicU32,
    value: T,
}

/// Names a record. Copying it does not count: [`Ref::share`] and [`Ref::give_up`] do.
pub struct Ref<T>(Block, PhantomData<T>);

impl<T> Clone for Ref<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Ref<T> {}

impl<T: Record> Ref<T> {
    /// A zeroed record, with one share.
    pub fn new(thread: &mut Thread) -> Self {
        let block: Block = thread.pool.take(size_of::<Counted<T>>().div_ceil(8));
        block.words().iter().for_each(|word| word.set(0));
        Self(block, PhantomData).share()
    }

    /// `number` must be zero, or that of a live record of this type.
    pub fn numbered(number: u32) -> Option<Self> {
        (number != 0).then_some(Ref(Block(number), PhantomData))
    }

    pub fn number(self) -> u32 {
        self.0.0
    }

    fn counted(self) -> &'static Counted<T> {
        let words: &[AtomicU64] = self.0.words();
        // SAFETY: `new` made the block large enough and zeroed it, and the pool is never unmapped.
        unsafe { &*words.as_ptr().cast() }
    }

    pub fn share(self) -> Self {
        self.counted().shares.fetch_add(1, Ordering::SeqCst);
        self
    }

    pub fn give_up(self, thread: &mut Thread) {
        if self.counted().shares.fetch_sub(1, Ordering::SeqCst) == 1 {
            self.discard(thread);
            thread.pool.give(self.0);
        }
    }
}

impl<T: Record> Deref for Ref<T> {
    type Target = T;
    fn deref(&self) -> &T {
        &self.counted().value
    }
}

/// A place for a [`Ref`]. All zeroes is empty.
#[repr(transparent)]
pub struct Link<T>(AtomicU32, PhantomData<T>);

impl<T: Record> Link<T> {
    pub fn get(&self) -> Option<Ref<T>> {
        Ref::numbered(self.0.get())
    }

    /// Returns what was there.
    pub fn replace(&self, record: Option<Ref<T>>) -> Option<Ref<T>> {
        let old: Option<Ref<T>> = self.get();
        self.0.set(record.map_or(0, Ref::number));
        old
    }

    /// Empties the link, and gives up its share.
    pub fn cut(&self, thread: &mut Thread) {
        if let Some(record) = self.replace(None) {
            record.give_up(thread);
        }
    }
}
