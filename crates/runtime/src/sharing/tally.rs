//! The counts of passes: between which threads, and at which stacks and objects.
//!
//! Flows count every pass. Contacts have a fixed room, in which a new one replaces the rarest, so a
//! contact's count is never too high.

use super::line::Use;
use super::locals;
use crate::filter::object::Class;
use crate::finding::Subject;
use crate::support::hash::mix;
use crate::support::list::List;
use crate::support::spin::{Guard, Spin};
use crate::thread::registry::ThreadId;
use core::sync::atomic::{AtomicU64, Ordering};
use raddle_abi::sharing::{LATER_THREADS, LINE};

const COLUMNS: usize = LATER_THREADS as usize + 1;
const SHARD_BITS: u32 = 6;
const CONTACTS_IN_SHARD: usize = 512;

/// An access, and the object that it was in.
#[derive(Clone, Copy)]
pub struct Side {
    pub access: Use,
    pub subject: Subject,
}

/// The passes that have the same stacks and objects. The sides are those of the first.
#[derive(Clone, Copy)]
pub struct Contact {
    key: u64,
    pub passes: u64,
    /// Whether some had other offsets or threads.
    pub varies: bool,
    /// A bit for the column of each thread that took a line.
    takers: u64,
    pub taker: Side,
    /// Only for false sharing.
    pub giver: Option<Side>,
}

/// The passes from one thread to another.
pub struct Flow {
    pub truly: AtomicU64,
    pub falsely: AtomicU64,
}

/// Sorted by key.
#[repr(align(64))]
struct Shard(Spin<List<Contact>>);

static SHARDS: [Shard; 1 << SHARD_BITS] =
    [const { Shard(Spin::new(List::new())) }; 1 << SHARD_BITS];
static FLOWS: [Flow; COLUMNS * COLUMNS] =
    [const { Flow { truly: AtomicU64::new(0), falsely: AtomicU64::new(0) } }; COLUMNS * COLUMNS];

impl Side {
    fn of(access: Use) -> Self {
        Side { access, subject: locals::subject_at(access.span.start) }
    }

    /// Blocks from one stack are one object here, as are the lives of one local.
    fn key(&self) -> u64 {
        let object: usize = match self.subject.class {
            Class::Heap(_) | Class::Mapping | Class::Local => self.subject.origin.0 as usize,
            Class::Other => self.access.span.start & !(LINE - 1),
            _ => self.subject.extent.start,
        };
        mix(mix(self.access.writes.into(), object as u64), self.access.stack.0.into())
    }

    fn details(self) -> (usize, usize, ThreadId) {
        let Use { span, thread, .. }: Use = self.access;
        (span.start.wrapping_sub(self.subject.extent.start), span.len(), thread)
    }
}

impl Contact {
    fn new(taker: Side, giver: Option<Side>) -> Self {
        let other: u64 = giver.map_or(0, |giver| {
            mix(giver.key(), 1 + u64::from(giver.subject.extent == taker.subject.extent))
        });
        let key: u64 = mix(taker.key(), other).max(1);
        Contact { key, passes: 0, varies: false, takers: 0, taker, giver }
    }

    fn is_like(&self, other: &Contact) -> bool {
        self.taker.details() == other.taker.details()
            && self.giver.map(Side::details) == other.giver.map(Side::details)
    }

    pub fn takers(&self) -> impl Iterator<Item = usize> {
        (0..COLUMNS).filter(|column| self.takers >> column & 1 != 0)
    }
}

fn shard(key: u64) -> Guard<'static, List<Contact>> {
    SHARDS[(key >> (64 - SHARD_BITS)) as usize].0.lock()
}

fn add(new: Contact) {
    let mut contacts: Guard<'_, List<Contact>> = shard(new.key);
    let index: usize =
        contacts.binary_search_by_key(&new.key, |it| it.key).unwrap_or_else(|index| {
            contacts.insert(index, new);
            index
        });
    let known: &mut Contact = &mut contacts[index];
    if known.passes == 0 {
        *known = new;
    }
    known.varies |= !known.is_like(&new);
    known.takers |= 1 << column(new.taker.access.thread);
    known.passes += 1;
    if contacts.len() > CONTACTS_IN_SHARD {
        let others = (0..contacts.len()).filter(|&other| other != index);
        let rarest: usize = others.min_by_key(|&other| contacts[other].passes).unwrap_or(index);
        contacts.remove(rarest);
    }
}

pub fn column(thread: ThreadId) -> u8 {
    thread.0.min(LATER_THREADS) as u8
}

fn flow(from: u8, to: ThreadId) -> &'static Flow {
    &FLOWS[usize::from(from) * COLUMNS + usize::from(column(to))]
}

pub fn count_true(from: ThreadId, taker: Use) {
    flow(column(from), taker.thread).truly.fetch_add(1, Ordering::SeqCst);
    add(Contact::new(Side::of(taker), None));
}

/// Returns the contact's key, which is not zero.
pub fn count_false(giver: Use, taker: Use) -> u64 {
    flow(column(giver.thread), taker.thread).falsely.fetch_add(1, Ordering::SeqCst);
    let contact: Contact = Contact::new(Side::of(taker), Some(Side::of(giver)));
    add(contact);
    contact.key
}

/// Moves a pass that was counted as false to the access that has shown it true.
pub fn prove_true(key: u64, from: u8, taker: Use) {
    let mut contacts: Guard<'_, List<Contact>> = shard(key);
    if let Ok(index) = contacts.binary_search_by_key(&key, |it| it.key) {
        contacts[index].passes = contacts[index].passes.saturating_sub(1);
    }
    drop(contacts);
    flow(from, taker.thread).falsely.fetch_sub(1, Ordering::SeqCst);
    count_true(ThreadId(from.into()), taker);
}

/// From whom, to whom, and how many passes were true and false.
pub fn flows() -> impl Iterator<Item = (usize, usize, u64, u64)> {
    let load = |count: &AtomicU64| count.load(Ordering::SeqCst);
    (FLOWS.iter().enumerate())
        .map(move |(at, it)| (at / COLUMNS, at % COLUMNS, load(&it.truly), load(&it.falsely)))
        .filter(|&(_, _, truly, falsely)| truly | falsely != 0)
}

/// The commonest first.
pub fn contacts() -> List<Contact> {
    let mut all: List<Contact> = List::new();
    for shard in &SHARDS {
        shard.0.lock().iter().filter(|it| it.passes != 0).for_each(|&it| all.push(it));
    }
    all.sort_unstable_by_key(|it| core::cmp::Reverse(it.passes));
    all
}

pub fn reset() {
    SHARDS.iter().for_each(|shard| shard.0.lock().truncate(0));
    for flow in &FLOWS {
        flow.truly.store(0, Ordering::SeqCst);
        flow.falsely.store(0, Ordering::SeqCst);
    }
}
