//! A platform, a client and an object that loom can watch.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::Arc;

use loom::cell::UnsafeCell;
use loom::thread::JoinHandle;

use crate::sync::{AtomicBool, AtomicU64, Ordering};
use crate::{
    Client, Edge, Epoch, Lock, Platform, Policy, Request, State, ThreadId, Tracker, Verdict, Word,
};

/// With `HEAVY`, threads enter by the fast path, whose light fence loom takes for an ordinary one.
pub(super) struct Loom<const HEAVY: bool>;

// SAFETY: memory comes from `System`, and in a model both sides of a heavy fence are ordinary ones.
unsafe impl<const HEAVY: bool> Platform for Loom<HEAVY> {
    const SPINS: u32 = 0;

    fn allocate(layout: Layout) -> *mut u8 {
        // SAFETY: slots are not empty.
        unsafe { System.alloc(layout) }
    }

    unsafe fn deallocate(memory: *mut u8, layout: Layout) {
        // SAFETY: it came from `allocate`.
        unsafe { System.dealloc(memory, layout) }
    }

    fn sleep(_: u32) {
        loom::thread::yield_now();
    }

    fn has_heavy_fence() -> bool {
        HEAVY
    }
}

/// Plain memory. Loom fails if two accesses to it conflict with no order between them.
#[derive(Default)]
pub(super) struct Plain(UnsafeCell<u64>);

// SAFETY: loom runs one thread at a time.
unsafe impl Sync for Plain {}

impl Plain {
    pub(super) fn get(&self) -> u64 {
        // SAFETY: as above.
        self.0.with(|value| unsafe { *value })
    }

    pub(super) fn increment(&self) {
        // SAFETY: as above.
        self.0.with_mut(|value| unsafe { *value += 1 });
    }
}

#[derive(Default)]
pub(super) struct Local {
    /// How many requests to refuse.
    pub(super) refusals: u32,
}

/// Writes a cell for each epoch and reads it at each edge, as a recorder would.
pub(super) struct Checker<const EDGES: bool, const HEAVY: bool = false>([[Plain; 8]; 3]);

impl<const EDGES: bool, const HEAVY: bool> Client for Checker<EDGES, HEAVY> {
    type Platform = Loom<HEAVY>;
    type Local = Local;
    type Shared = ();
    type Note = ();

    const EDGES: bool = EDGES;

    fn epoch_ended(&self, _: &mut Local, thread: ThreadId, epoch: Epoch) {
        self.0[usize::from(thread.0)].get(epoch.0 as usize).inspect(|cell| cell.increment());
    }

    fn edge(&self, _: &mut Local, edge: Edge) {
        let source = self.0[usize::from(edge.from.0)].get(edge.epoch.0 as usize);
        assert!(source.is_none_or(|cell| cell.get() == 1), "an edge starts in the future");
    }

    fn respond(&self, local: &mut Local, _: &Request<()>) -> Verdict {
        let refuses = local.refusals > 0;
        local.refusals -= u32::from(refuses);
        if refuses { Verdict::Refuse } else { Verdict::Grant }
    }
}

#[derive(Default)]
pub(super) struct SpinLock(AtomicBool);

impl SpinLock {
    pub(super) fn try_lock(&self) -> bool {
        self.0.compare_exchange(false, true, Ordering::Acquire, Ordering::Relaxed).is_ok()
    }
}

impl Lock for SpinLock {
    fn unlock(&self) {
        self.0.store(false, Ordering::Release);
    }
}

pub(super) struct World<const EDGES: bool, const HEAVY: bool = false> {
    pub(super) tracker: Tracker<Checker<EDGES, HEAVY>>,
    pub(super) state: State,
    pub(super) unrelated: State,
    pub(super) plain: Plain,
    pub(super) atomic: AtomicU64,
    pub(super) lock: SpinLock,
}

impl<const EDGES: bool, const HEAVY: bool> World<EDGES, HEAVY> {
    pub(super) fn new(policy: Policy, word: Word) -> Arc<Self> {
        Arc::new(World {
            tracker: Tracker::new(Checker(Default::default()), policy),
            state: State::with(word),
            unrelated: State::new(),
            plain: Plain::default(),
            atomic: AtomicU64::new(0),
            lock: SpinLock::default(),
        })
    }

    pub(super) fn spawn(self: &Arc<Self>, work: impl FnOnce(&Self) + 'static) -> JoinHandle<()> {
        let world = Arc::clone(self);
        loom::thread::spawn(move || work(&world))
    }
}
