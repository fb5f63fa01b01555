//! What all threads share: the client, the policy, and a table of slots that never move.

use core::alloc::Layout;
use core::marker::PhantomData;
use core::ops::Range;
use core::{fmt, ptr};

use crate::coordination::Slot;
use crate::sync::{AtomicPtr, AtomicU32, AtomicU64, Ordering, fence};
use crate::{Client, Platform, Policy, ThreadId};

/// Bucket `n` holds `2^n` slots.
const BUCKETS: usize = if cfg!(test) { 2 } else { 16 };
const CAPACITY: u32 = (1 << BUCKETS) - 1;

/// A set of threads that track objects together.
pub struct Tracker<C: Client> {
    client: C,
    pub(crate) policy: Policy,
    buckets: [AtomicPtr<Slot<C>>; BUCKETS],
    /// How many slots have ever been used. Their buckets exist.
    used: AtomicU32,
    /// Octet's global counter, above the 16 bits of the thread that last raised it.
    pub(crate) last_shared: OwnLine<AtomicU64>,
    slots: PhantomData<Slot<C>>,
}

#[repr(align(128))]
pub(crate) struct OwnLine<T>(pub(crate) T);

/// A thread could not register: 65,535 others are registered, or the platform has no memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Exhausted;

impl fmt::Display for Exhausted {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("no room to track another thread")
    }
}

impl core::error::Error for Exhausted {}

impl<C: Client> Tracker<C> {
    const_unless_loom! {
        /// A tracker with no threads. It allocates nothing until one registers.
        pub fn new(client: C, policy: Policy) -> Tracker<C> {
            Tracker {
                client,
                policy,
                #[cfg(not(test))]
                buckets: [const { AtomicPtr::new(ptr::null_mut()) }; BUCKETS],
                #[cfg(test)]
                buckets: core::array::from_fn(|_| AtomicPtr::new(ptr::null_mut())),
                used: AtomicU32::new(0),
                last_shared: OwnLine(AtomicU64::new(0)),
                slots: PhantomData,
            }
        }
    }

    /// The analysis.
    #[inline]
    pub fn client(&self) -> &C {
        &self.client
    }

    /// Every number that a thread has had.
    pub fn threads(&self) -> impl Iterator<Item = ThreadId> + use<C> {
        self.numbers().map(|index| ThreadId(index as u16))
    }

    pub(crate) fn numbers(&self) -> Range<u32> {
        0..self.used.load(Ordering::SeqCst)
    }

    /// The public data of a thread.
    ///
    /// # Panics
    ///
    /// May panic if `thread` is not one of [`Tracker::threads`].
    pub fn shared(&self, thread: ThreadId) -> &C::Shared {
        &self.slot(thread).shared
    }

    pub(crate) fn slot(&self, thread: ThreadId) -> &Slot<C> {
        self.find_slot(thread).unwrap_or_else(|| panic!("{thread:?} belongs to another tracker"))
    }

    pub(crate) fn find_slot(&self, thread: ThreadId) -> Option<&Slot<C>> {
        let (bucket, offset): (usize, usize) = position(thread);
        let slots: *mut Slot<C> = self.buckets.get(bucket)?.load(Ordering::SeqCst);
        // SAFETY: a published bucket holds more than `offset` slots, until the tracker is dropped.
        (!slots.is_null()).then(|| unsafe { &*slots.add(offset) })
    }

    /// Occupies a slot, which the caller must vacate.
    pub(crate) fn register(&self) -> Result<ThreadId, Exhausted> {
        for index in 0..CAPACITY {
            let thread: ThreadId = ThreadId(index as u16);
            self.create_bucket(position(thread).0)?;
            if self.slot(thread).occupy() {
                self.used.fetch_max(index + 1, Ordering::SeqCst);
                // A broadcast either counts this thread, or has made its object intermediate
                // before this thread looks at it. Pairs with the fence in `Agent::send`.
                fence("register");
                return Ok(thread);
            }
        }
        Err(Exhausted)
    }

    fn create_bucket(&self, bucket: usize) -> Result<(), Exhausted> {
        if !self.buckets[bucket].load(Ordering::SeqCst).is_null() {
            return Ok(());
        }
        let slots: *mut Slot<C> = C::Platform::allocate(Self::layout(bucket)?).cast();
        if slots.is_null() {
            return Err(Exhausted);
        }
        for offset in 0..1 << bucket {
            let slot: Slot<C> = Slot::new(ThreadId(((1 << bucket) - 1 + offset) as u16));
            // SAFETY: the memory is ours, and has room for that many slots.
            unsafe { slots.add(offset).write(slot) };
        }
        let published: Result<*mut Slot<C>, *mut Slot<C>> = self.buckets[bucket].compare_exchange(
            ptr::null_mut(),
            slots,
            Ordering::SeqCst,
            Ordering::SeqCst,
        );
        if published.is_err() {
            // SAFETY: no other thread has seen these slots.
            unsafe { Self::destroy_bucket(bucket, slots) };
        }
        Ok(())
    }

    /// # Safety
    ///
    /// `slots` was made by `create_bucket(bucket)`, and nothing refers to it.
    unsafe fn destroy_bucket(bucket: usize, slots: *mut Slot<C>) {
        if let Ok(layout) = Self::layout(bucket) {
            // SAFETY: the slots are initialised, and were allocated with this layout.
            unsafe {
                ptr::slice_from_raw_parts_mut(slots, 1 << bucket).drop_in_place();
                C::Platform::deallocate(slots.cast(), layout);
            }
        }
    }

    fn layout(bucket: usize) -> Result<Layout, Exhausted> {
        Layout::array::<Slot<C>>(1 << bucket).map_err(|_| Exhausted)
    }
}

fn position(thread: ThreadId) -> (usize, usize) {
    let number: usize = usize::from(thread.0) + 1;
    let bucket: usize = number.ilog2() as usize;
    (bucket, number - (1 << bucket))
}

impl<C: Client> Drop for Tracker<C> {
    fn drop(&mut self) {
        for (bucket, slots) in self.buckets.iter().enumerate() {
            let slots: *mut Slot<C> = slots.load(Ordering::SeqCst);
            if !slots.is_null() {
                // SAFETY: every handle borrows the tracker, so none can be used again.
                unsafe { Self::destroy_bucket(bucket, slots) };
            }
        }
    }
}
