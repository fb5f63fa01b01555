//! The tracker, and what its hooks do: revoke permits, count transitions and write the log.

use super::log::{Deed, Recorder};
use super::objects::{self, Entry};
use super::part::{Own, Part};
use crate::journal::{self, Phase};
use crate::platform::system;
use crate::support::message;
use crate::support::plain::Plain;
use crate::thread::registry;
use crate::thread::segment::Segment;
use crate::{hypotheses, run};
use core::alloc::Layout;
use core::sync::atomic::{AtomicPtr, AtomicU32, AtomicU64, Ordering};
use raddle_abi::options;
use raddle_track::{
    Adaptive, AtRelease, Client, Epoch, ObjectId, Platform, Policy, RelaxedAccess, Request,
    ThreadId, Tracker, Transition, Verdict,
};

pub const TRANSITIONS: usize = Transition::ToOptimistic as usize + 1;

pub type Tracked = raddle_track::Thread<'static, Hooks>;

static TRACKER: AtomicPtr<Tracker<Hooks>> = AtomicPtr::new(core::ptr::null_mut());
/// How many trackers this process and its ancestors have made.
static TRACKERS: AtomicU32 = AtomicU32::new(0);

pub fn policy() -> options::Policy {
    run::options().policy.unwrap_or(options::Policy::Hybrid)
}

/// The process must have one thread.
pub fn make_tracker() {
    let policy: Policy = match policy() {
        options::Policy::Hybrid => Policy::Hybrid(Adaptive::DEFAULT),
        options::Policy::Optimistic => Policy::Optimistic,
        options::Policy::Pessimistic => Policy::Pessimistic,
        // No store is ever buffered, so a release has nothing to wait for.
        options::Policy::Relaxed => Policy::Relaxed(AtRelease::Stall),
    };
    let room: usize =
        system::map(size_of::<Tracker<Hooks>>()).unwrap_or_else(|| message::exhausted("memory"));
    let tracker: *mut Tracker<Hooks> = room as *mut Tracker<Hooks>;
    // SAFETY: the pages are new, and large enough.
    unsafe { tracker.write(Tracker::new(Hooks, policy)) };
    TRACKER.store(tracker, Ordering::SeqCst);
    TRACKERS.fetch_add(1, Ordering::SeqCst);
}

fn tracker() -> &'static Tracker<Hooks> {
    // SAFETY: one is made before any thread is tracked, and none is ever dropped.
    unsafe { &*TRACKER.load(Ordering::SeqCst) }
}

/// Lets a thread run for the first time. Returns what a replay needs to find its events.
pub fn begin(own: &mut Own) -> u64 {
    let segment: &'static Segment = own.segment();
    let is_heir: bool = own.part().tracker.get() == TRACKERS.get();
    if is_heir {
        own.tracked().resume();
    } else {
        let tracked: Tracked = tracker().thread().unwrap_or_else(|_| message::exhausted("memory"));
        own.set_tracked(tracked);
        own.part().tracker.set(TRACKERS.get());
    }
    let number: ThreadId = own.tracked().id();
    let shared: &'static Shared = tracker().shared(number);
    shared.segment.store(core::ptr::from_ref(segment).cast_mut(), Ordering::SeqCst);
    let local: &mut Local = own.tracked().local();
    local.segment = Some(segment);
    if journal::phase() != Phase::Recording {
        return 0;
    }
    if is_heir {
        Hooks.epoch_ended(local, number, Epoch(0));
    }
    let recorder: &mut Recorder = local.recorder.get_or_insert_with(|| Recorder::open(number.0));
    if is_heir {
        recorder.pass_on();
    }
    recorder.place().pack()
}

/// How often the process has made each kind of transition, in the order of [`Transition`].
pub fn transition_counts() -> [u64; TRANSITIONS] {
    core::array::from_fn(|kind| {
        registry::used_slots().map(|slot| Segment::of(slot).control.counts[kind].get()).sum()
    })
}

pub struct Hooks;

#[derive(Default)]
pub struct Local {
    /// `None` until its thread runs.
    segment: Option<&'static Segment>,
    recorder: Option<Recorder>,
    /// Whether a load has run ahead of its request since this was cleared.
    pub has_loaded_early: bool,
}

#[derive(Default)]
pub struct Shared {
    segment: AtomicPtr<Segment>,
    epochs: Epochs,
}

/// How many epochs are in a thread's log. The tracker also counts those that are empty.
/// Other threads read this, so it shares no cache line.
#[derive(Default)]
#[repr(align(64))]
struct Epochs(AtomicU64);

impl Local {
    fn give_up(&self, object: ObjectId) {
        if let Some(segment) = self.segment {
            segment.control.region.give_way();
            segment.permits.revoke(objects::id_of(object));
            segment.blocks.lose(objects::id_of(object));
            segment.control.has_lost.set(true);
        }
    }

    fn log(&mut self) -> Option<(&mut Recorder, &'static Part)> {
        Some((self.recorder.as_mut()?, &self.segment?.control))
    }
}

impl Client for Hooks {
    type Platform = Machine;
    type Local = Local;
    type Shared = Shared;
    type Note = ();

    #[inline]
    fn epoch_ended(&self, local: &mut Local, thread: ThreadId, _: Epoch) {
        if let Some((recorder, part)) = local.log()
            && let Some(epochs) = recorder.end_epoch(part.position())
        {
            // Release: pairs with the load in `follows`.
            tracker().shared(thread).epochs.0.store(epochs, Ordering::Release);
        }
    }

    /// An unlocked object says which epoch let go of it. That is seldom news, and leaves a replay some slack.
    /// Otherwise the source is the thread's latest. It has ended too, so no cycle can form.
    #[inline]
    fn follows(
        &self,
        local: &mut Local,
        from: ThreadId,
        object: ObjectId,
        was_unlocked: bool,
    ) -> bool {
        if let Some((recorder, part)) = local.log() {
            let entry: &Entry = Entry::of(objects::id_of(object));
            // Acquire: pairs with the store in `epoch_ended`.
            let latest = || tracker().shared(from).epochs.0.load(Ordering::Acquire);
            let epoch: u64 = entry.unlocked_in().filter(|_| was_unlocked).unwrap_or_else(latest);
            recorder.write(part.position(), Deed::Wait { thread: from.0, epoch });
        }
        true
    }

    #[inline]
    fn transition(&self, local: &mut Local, object: ObjectId, kind: Transition) {
        local.segment.inspect(|segment| segment.control.count(kind));
        if kind == Transition::Contended {
            local.segment.inspect(|segment| super::gate::count_contention(segment));
        } else {
            local.segment.inspect(|segment| segment.blocks.note_transition());
        }
        if matches!(kind, Transition::Locked | Transition::ToPessimistic) {
            local.segment.inspect(|segment| segment.header.has_locks.set(true));
        }
        if matches!(kind, Transition::Explicit | Transition::Contended) {
            objects::count_contact(objects::id_of(object));
        }
    }

    fn respond(&self, local: &mut Local, request: &Request<()>) -> Verdict {
        if hypotheses::is_swap(request.object) {
            local.segment.inspect(|segment| super::drop_permits(segment));
            return Verdict::Grant;
        }
        let requester = || {
            // SAFETY: a thread says which segment is its before it asks, and segments are never unmapped.
            unsafe { &*tracker().shared(request.from).segment.load(Ordering::SeqCst) }
        };
        let verdict: Verdict = local.segment.map_or(Verdict::Grant, |segment| {
            segment
                .blocks
                .answer(objects::id_of(request.object), request.access, || &requester().blocks)
        });
        match verdict {
            Verdict::Grant => local.give_up(request.object),
            // The block may be waiting for a thread that is at the gate.
            _ => super::gate::open_if_shut_by(requester()),
        }
        verdict
    }

    #[inline]
    fn keeps(&self, local: &mut Local, object: ObjectId) -> bool {
        local.segment.is_some_and(|segment| segment.blocks.uses(objects::id_of(object)))
    }

    #[inline]
    fn gives_up(&self, local: &mut Local) -> bool {
        local.segment.is_some_and(|segment| segment.blocks.is_doomed())
    }

    fn asked(&self, shared: &Shared) {
        // SAFETY: segments are never unmapped. A thread that has yet to say which is its has no limit.
        let segment: Option<&Segment> = unsafe { shared.segment.load(Ordering::SeqCst).as_ref() };
        segment.inspect(|segment| segment.header.tick_limit.store(0, Ordering::SeqCst));
    }

    fn relaxed(&self, local: &mut Local, access: RelaxedAccess) {
        if let RelaxedAccess::Load { value, .. } = access {
            local.has_loaded_early = true;
            if let Some((recorder, part)) = local.log() {
                recorder.write(part.position(), Deed::Load { value });
            }
        }
    }

    #[inline]
    fn unlocking(&self, local: &mut Local, object: ObjectId) {
        if let Some(recorder) = &local.recorder {
            Entry::of(objects::id_of(object)).set_unlocked_in(recorder.epochs());
        }
        local.give_up(object);
    }
}

pub struct Machine;

// SAFETY: mappings are aligned to a page, which is more than any record asks, and nothing unwinds.
unsafe impl Platform for Machine {
    fn allocate(layout: Layout) -> *mut u8 {
        system::map(layout.size()).unwrap_or(0) as *mut u8
    }

    unsafe fn deallocate(memory: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { system::unmap(memory as usize, layout.size()) };
    }

    fn sleep(round: u32) {
        const YIELDS: u32 = 64;
        if round < YIELDS { system::yield_now() } else { system::sleep_micros(50) }
    }
}
