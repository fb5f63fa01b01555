//! Which thread has which slot, and what reports say about each.
//!
//! A slot's next thread continues its clock, so it seems to follow all that the last one did. That
//! is exact if its creator has seen the last one's end. Otherwise it can hide a race but not invent
//! one; it is done only to keep clocks short, and counted.

use super::Thread;
use super::segment::{self, Segment};
use crate::clock::{Epoch, SLOTS, Slot};
use crate::conflicts::{self, regions};
use crate::detector::Method;
use crate::finding::unchecked::{self, Cause};
use crate::platform::system;
use crate::run;
use crate::stack::depot::Node;
use crate::support::list::List;
use crate::support::message;
use crate::support::plain::Plain;
use crate::support::spin::{Guard, Spin};
use core::sync::atomic::{AtomicUsize, Ordering};

/// Past this many slots, those of threads that nobody joined are used again.
const CROWDED: usize = 256;

/// A thread's number in reports. The main thread is 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ThreadId(pub u32);

/// A thread's name, padded with zeroes.
pub type Name = [u8; 16];

/// What is remembered about every thread that ever ran.
#[derive(Clone, Copy)]
pub struct Biography {
    pub id: ThreadId,
    pub parent: Option<ThreadId>,
    pub created_at: Node,
    pub name: Name,
    first: Epoch,
}

#[derive(Clone, Copy)]
struct Tenant {
    id: ThreadId,
    /// Its `pthread_t`, once known.
    handle: usize,
    detached: bool,
    /// Its kernel id, once it has begun to exit.
    exiting: Option<i32>,
    gone: bool,
}

struct Registry {
    tenants: List<Tenant>,
    biographies: List<Biography>,
}

static REGISTRY: Spin<Registry> =
    Spin::new(Registry { tenants: List::new(), biographies: List::new() });
static USED: AtomicUsize = AtomicUsize::new(0);

/// A thread, for as long as it has its slot.
#[derive(Clone, Copy)]
pub struct Ticket {
    pub slot: Slot,
    id: ThreadId,
}

pub fn used_slots() -> impl Iterator<Item = Slot> {
    (0..USED.load(Ordering::SeqCst) as u16).map(Slot)
}

impl Registry {
    fn choose_slot(&mut self, creator: Option<&Thread>) -> Slot {
        let mut oldest: Option<(ThreadId, Slot)> = None;
        for (tenant, slot) in self.tenants.iter_mut().zip(used_slots()) {
            if tenant.detached && !tenant.gone {
                tenant.gone = tenant.exiting.is_some_and(|id| !system::thread_exists(id));
            }
            if !tenant.gone {
                continue;
            }
            let last: Epoch = Segment::of(slot).header.epoch();
            if creator.is_some_and(|creator| creator.has_regions() || creator.clock.has_seen(last))
            {
                return slot;
            }
            if oldest.is_none_or(|(id, _)| tenant.id.0 < id.0) {
                oldest = Some((tenant.id, slot));
            }
        }
        let limit: usize = if creator.is_some_and(|it| it.is_exact()) { SLOTS } else { CROWDED };
        match oldest {
            Some((_, slot)) if self.tenants.len() >= limit => {
                unchecked::count(Cause::ForgottenThread);
                slot
            }
            _ if self.tenants.len() < SLOTS => Slot(self.tenants.len() as u16),
            _ => message::exhausted("thread slots (8192 threads are alive)"),
        }
    }

    fn tenant(&mut self, ticket: Ticket) -> Option<&mut Tenant> {
        self.tenants.get_mut(ticket.slot.index()).filter(|tenant| tenant.id == ticket.id)
    }
}

/// Makes the state of a thread that is about to start, after all that `creator` has done.
pub fn create(creator: Option<&mut Thread>, created_at: Node, detached: bool) -> Ticket {
    let mut registry: Guard<'_, Registry> = REGISTRY.lock();
    let slot: Slot = registry.choose_slot(creator.as_deref());
    let segment: &Segment = Segment::of(slot);
    let first: Epoch = match segment.header.epoch() {
        Epoch::DAWN => Epoch::new(slot, 1),
        last => last.next().unwrap_or_else(|| message::exhausted("epochs")),
    };
    let id: ThreadId = ThreadId(registry.biographies.len() as u32);
    let parent: Option<ThreadId> =
        creator.as_ref().map(|creator| registry.tenants[creator.epoch.slot().index()].id);
    registry.biographies.push(Biography { id, parent, created_at, name: [0; 16], first });
    let tenant: Tenant = Tenant { id, handle: 0, detached, exiting: None, gone: false };
    match registry.tenants.get_mut(slot.index()) {
        Some(old) => *old = tenant,
        None => registry.tenants.push(tenant),
    }
    USED.store(registry.tenants.len(), Ordering::SeqCst);

    segment.header.stack_top.set(segment::CALLS);
    segment.header.address.set(core::ptr::from_ref(segment) as usize);
    segment.header.owner.set(0);
    segment.header.busy.set(false);
    segment.header.may_start.set(false);
    let is_foreign = |creator: &&mut Thread| creator.segment().header.in_foreign_code.get();
    segment.header.in_foreign_code.set(creator.as_ref().is_some_and(is_foreign));
    segment.permits.reset();
    // SAFETY: the slot's last thread is gone, and the new one has not started.
    let thread: &mut Thread = unsafe { segment.thread() };
    if crate::journal::is_on() {
        thread.heap.forget();
    }
    thread.locks.clear();
    thread.clock.clear();
    thread.observed.clear();
    thread.fenced.clear();
    if thread.has_regions() {
        regions::abandon(slot);
    }
    thread.begin_epoch(first);
    thread.set_method(creator.as_ref().map_or(Method::of(run::options()), |it| it.method()));
    crate::memory::locals::reset(thread);
    crate::platform::tsan::reset(thread);
    crate::control::prepare_thread(segment);
    crate::sharing::begin_thread(slot, id);
    if let Some(creator) = creator {
        thread.clock.join(&creator.clock);
        creator.tick();
    }
    Ticket { slot, id }
}

/// Comes before the thread runs any of the program's code.
pub fn set_handle(ticket: Ticket, handle: usize) {
    for (tenant, slot) in REGISTRY.lock().tenants.iter_mut().zip(used_slots()) {
        if slot == ticket.slot {
            tenant.handle = handle;
        } else if tenant.handle == handle {
            // libc reuses a handle only when its thread is gone. A joiner has its ticket already.
            tenant.handle = 0;
            tenant.gone |= tenant.detached;
        }
    }
}

pub fn find(handle: usize) -> Option<Ticket> {
    let registry: Guard<'_, Registry> = REGISTRY.lock();
    let mut tenants = registry.tenants.iter().zip(used_slots());
    let (tenant, slot): (&Tenant, Slot) =
        tenants.find(|(tenant, _)| tenant.handle == handle && !tenant.gone)?;
    Some(Ticket { slot, id: tenant.id })
}

/// Orders `joiner` after a thread that has ended or never started, and frees that thread's slot.
pub fn join(joiner: &mut Thread, ticket: Ticket) {
    if let Some(tenant) = REGISTRY.lock().tenant(ticket) {
        // SAFETY: the thread has ended, and its slot is not reused until `gone` is set.
        joiner.clock.join(&unsafe { Segment::of(ticket.slot).thread() }.clock);
        if joiner.has_regions() {
            regions::bury(joiner, ticket.slot);
            conflicts::acquire(joiner);
        }
        tenant.gone = true;
    }
}

pub fn detach(ticket: Ticket) {
    if let Some(tenant) = REGISTRY.lock().tenant(ticket) {
        tenant.detached = true;
    }
}

pub fn note_exiting(thread: &Thread) {
    REGISTRY.lock().tenants[thread.epoch.slot().index()].exiting = Some(system::thread_id());
}

/// Where each thread was created that has ended but is neither joined nor detached, and its epoch.
pub fn unjoined() -> List<(Node, Epoch)> {
    let registry: Guard<'_, Registry> = REGISTRY.lock();
    let mut found: List<(Node, Epoch)> = List::new();
    for tenant in registry.tenants.iter().filter(|it| !it.detached && !it.gone) {
        let life: &Biography = &registry.biographies[tenant.id.0 as usize];
        // One that is still in its keys' destructors may yet detach itself, as GLib's threads do.
        if tenant.exiting.is_some_and(|id| !system::thread_exists(id)) {
            found.push((life.created_at, life.first));
        }
    }
    found
}

pub fn rename(ticket: Ticket, name: Name) {
    REGISTRY.lock().biographies[ticket.id.0 as usize].name = name;
}

/// Orders `thread` after all that any thread has done so far.
pub fn see_everything(thread: &mut Thread) {
    if thread.has_regions() {
        regions::overtake_others(thread.epoch.slot());
    }
    used_slots().for_each(|slot| thread.clock.see(Segment::of(slot).header.epoch()));
}

/// In the child of a `fork`, where only `survivor` still runs.
pub fn bury_others(survivor: &mut Thread) {
    used_slots().for_each(|slot| survivor.clock.see(Segment::of(slot).header.epoch()));
    for (tenant, slot) in REGISTRY.lock().tenants.iter_mut().zip(used_slots()) {
        if slot != survivor.epoch.slot() {
            tenant.gone = true;
            Segment::of(slot).header.busy.set(false);
            if survivor.has_regions() {
                regions::abandon(slot);
            }
        } else {
            tenant.exiting = tenant.exiting.map(|_| system::thread_id());
        }
    }
}

/// The thread that had `epoch`.
pub fn thread_of(epoch: Epoch) -> Option<ThreadId> {
    let registry: Guard<'_, Registry> = REGISTRY.lock();
    let had = |life: &&Biography| life.first.slot() == epoch.slot() && life.first <= epoch;
    registry.biographies.iter().rev().find(had).map(|life| life.id)
}

pub fn biography(id: ThreadId) -> Biography {
    REGISTRY.lock().biographies[id.0 as usize]
}
