//! What the runtime keeps for each thread, and the way into the runtime.

mod entrance;
pub mod fork_gate;
pub mod locks;
pub mod permits;
pub mod readings;
pub mod registry;
pub mod segment;

pub use entrance::{Inside, briefly, deliver_deferred, enter, enter_unless_inside};

use crate::clock::{Epoch, VectorClock};
use crate::conflicts::{regions, valor};
use crate::detector::{Analysis, Method};
use crate::filter::object::ObjectId;
use crate::finding::Race;
use crate::memory::heap;
use crate::races::hints::Hints;
use crate::stack::cache::{self, Path};
use crate::stack::depot::Node;
use crate::support::list::List;
use crate::support::message;
use crate::support::plain::Plain;
use crate::support::pool::Pool;
use crate::support::span::Span;
use crate::support::stock::Shelf;
use segment::{Header, Segment};

/// The state that only its own thread touches. It starts as all zeroes and passes, with its caches,
/// to the slot's next thread.
#[repr(C)]
pub struct Thread {
    pub epoch: Epoch,
    /// Empty if the program supplied the stack, which is then part of another object.
    pub stack: Span,
    pub stack_object: ObjectId,
    pub random: u32,
    analysis: Analysis,
    pub acquiring_ends_region: bool,
    /// Found while locks were held, and reported on the way out of the runtime.
    pub races: List<Race>,
    pub locks: locks::Held,
    /// The variable and routine of the `pthread_once` call that is starting.
    pub once: (usize, usize),
    pub launch: Launch,
    /// Whether the foreign code that it last called is the C++ runtime, whose order is not counted.
    pub is_in_cxx_runtime: bool,
    pub openmp: crate::openmp::PerThread,
    /// The asynchronous signal whose handler it last entered and did not return from, or zero.
    pub signal: i32,
    pub object_ids: Shelf,
    pub chunk_ids: Shelf,
    pub sync_ids: Shelf,
    pub pool: Pool,
    pub heap: heap::Cache,
    pub clock: VectorClock,
    /// What relaxed loads have read from, for the next acquire fence.
    pub observed: VectorClock,
    /// The clock at the last release fence, which relaxed stores publish.
    pub fenced: VectorClock,
    pub scratch: VectorClock,
    pub stacks: cache::Cache,
    pub hints: Hints,
    pub tsan: crate::platform::tsan::PerThread,
}

/// What a creator leaves for its new thread.
#[derive(Clone, Copy)]
pub struct Launch {
    pub routine: usize,
    pub argument: usize,
    /// `None` if its attributes gave it one.
    pub signal_mask: Option<u64>,
    pub has_own_stack: bool,
}

impl Thread {
    #[inline(always)]
    pub fn segment(&self) -> &'static Segment {
        Segment::around(self)
    }

    /// Ends the epoch, which a release has just published.
    #[inline(always)]
    pub fn tick(&mut self) {
        if self.analysis() == Analysis::Valor {
            validate_region(self);
        }
        let next: Epoch = self.epoch.next().unwrap_or_else(|| message::exhausted("epochs"));
        self.begin_epoch(next);
    }

    #[inline(always)]
    fn begin_epoch(&mut self, epoch: Epoch) {
        self.epoch = epoch;
        self.clock.see(epoch);
        let segment: &Segment = self.segment();
        segment.header.set_epoch(epoch);
        segment.permits.expire();
        // A region in conflict has not ended until the verdict, or others would take up its writes.
        if self.has_regions() && self.races.is_empty() {
            regions::begin(epoch);
        }
    }

    /// The stack of a call whose return address is `pc`.
    #[inline(always)]
    pub fn stack_at(&mut self, pc: usize) -> Node {
        let path: Path = self.segment().path().then(pc);
        self.stacks.find(path).unwrap_or_else(|| self.intern_stack(pc))
    }

    #[cold]
    fn intern_stack(&mut self, pc: usize) -> Node {
        self.segment().calls().intern(pc, &mut self.stacks)
    }

    /// As [`Thread::stack_at`], with the locks that are held.
    #[inline(always)]
    pub fn site_at(&mut self, pc: usize) -> Node {
        let path: Path = self.segment().path().then(pc).holding(self.locks.hash());
        self.stacks.find(path).unwrap_or_else(|| self.intern_site(path, pc))
    }

    /// As [`Thread::site_at`], if the thread has been there lately.
    #[inline(always)]
    pub fn known_site_at(&self, pc: usize) -> Option<Node> {
        self.stacks.find(self.segment().path().then(pc).holding(self.locks.hash()))
    }

    #[cold]
    fn intern_site(&mut self, path: Path, pc: usize) -> Node {
        let stack: Node = self.stack_at(pc);
        let site: Node = self.locks.attach(stack);
        self.stacks.keep(path, site);
        site
    }

    /// Whether the filter is off.
    #[inline(always)]
    pub fn is_exact(&self) -> bool {
        self.segment().header.exact.get()
    }

    #[inline(always)]
    pub fn ignores_accesses(&self) -> bool {
        self.segment().header.ignores.get()
    }

    #[inline(always)]
    pub fn analysis(&self) -> Analysis {
        self.analysis
    }

    /// Whether conflicts between regions are looked for, rather than races.
    #[inline(always)]
    pub fn has_regions(&self) -> bool {
        self.analysis != Analysis::FastTrack
    }

    pub fn method(&self) -> Method {
        let Thread { analysis, acquiring_ends_region, .. }: Thread = *self;
        Method { analysis, is_exact: self.is_exact(), acquiring_ends_region }
    }

    pub fn set_method(&mut self, method: Method) {
        (self.analysis, self.acquiring_ends_region) =
            (method.analysis, method.acquiring_ends_region);
        self.clock.is_of_regions = self.has_regions();
        let header: &Header = &self.segment().header;
        header.exact.set(method.is_exact);
        header.cells.set(method.analysis.cells());
        header.read_log.set(core::ptr::from_ref(valor::log::Log::of(self.epoch.slot())) as usize);
        if self.has_regions() {
            regions::begin(self.epoch);
        }
    }
}

#[inline(never)]
fn validate_region(thread: &mut Thread) {
    valor::end_region(thread);
}
