//! What the threads that run transactions know of one another.

use super::read_locks::ReadLocks;
use crate::platform::itm::system;
use crate::support::message;
use crate::support::plain::Plain;
use core::ptr;
use core::sync::atomic::{AtomicBool, AtomicPtr, AtomicU16, AtomicU64, AtomicUsize, Ordering};
use raddle_track::contest::Ticket;

/// Keeps a value's cache line, and the one that is fetched with it, to itself.
#[repr(align(128))]
pub struct Apart<T>(pub T);

/// A record is never freed, but passes to a new thread.
#[repr(C)]
pub struct Peer {
    /// Set during a transaction that did not take the gate's lock for itself.
    pub is_inside: AtomicBool,
    /// Set from when it keeps the gate's lock until it finds that it has lost it.
    pub keeps: AtomicBool,
    is_vacant: AtomicBool,
    id: AtomicU16,
    /// How many transactions it has ended.
    pub ended: AtomicU64,
    /// That number, when the governor last looked.
    pub sampled: AtomicU64,
    ticket: Apart<AtomicU64>,
    pub reads: ReadLocks,
}

const MOST: usize = u16::MAX as usize;

static PEERS: [AtomicPtr<Peer>; MOST] = [const { AtomicPtr::new(ptr::null_mut()) }; MOST];
static COUNT: AtomicUsize = AtomicUsize::new(0);

impl Peer {
    /// A record for the calling thread.
    pub fn claim() -> &'static Peer {
        let is_won = |peer: &&Peer| peer.is_vacant.swap(false, Ordering::SeqCst);
        Peer::all().filter(|peer| peer.is_vacant.get()).find(is_won).unwrap_or_else(Peer::add)
    }

    fn add() -> &'static Peer {
        let index: usize = COUNT.fetch_add(1, Ordering::SeqCst);
        if index >= MOST {
            message::fatal(format_args!("over {MOST} live threads use transactions; start fewer"));
        }
        let start: usize = system::map_or_stop(size_of::<Peer>());
        // SAFETY: all zeroes is a record, and the pages stay mapped.
        let peer: &Peer = unsafe { &*(start as *const Peer) };
        peer.id.set(index as u16 + 1);
        peer.set_ticket(Ticket::NONE);
        PEERS[index].store(start as *mut Peer, Ordering::SeqCst);
        peer
    }

    /// Gives the record up. Its thread must hold no lock.
    pub fn vacate(&self) {
        self.is_inside.set(false);
        self.keeps.set(false);
        self.set_ticket(Ticket::NONE);
        self.is_vacant.store(true, Ordering::SeqCst);
    }

    /// Every record whose thread can have taken a lock before this call.
    #[inline]
    pub fn all() -> impl Iterator<Item = &'static Peer> {
        (1..=COUNT.load(Ordering::SeqCst).min(MOST) as u16).filter_map(Peer::with_id)
    }

    #[inline]
    pub fn with_id(id: u16) -> Option<&'static Peer> {
        // SAFETY: a record is never freed.
        unsafe { PEERS.get(usize::from(id).wrapping_sub(1))?.load(Ordering::SeqCst).as_ref() }
    }

    /// It is never zero.
    #[inline(always)]
    pub fn id(&self) -> u16 {
        self.id.get()
    }

    /// Its transaction's age, which is drawn at the first conflict.
    #[inline(always)]
    pub fn ticket(&self) -> Ticket {
        Ticket(self.ticket.0.load(Ordering::SeqCst))
    }

    pub fn set_ticket(&self, ticket: Ticket) {
        self.ticket.0.store(ticket.0, Ordering::SeqCst);
    }

    #[inline(always)]
    pub fn count_end(&self) {
        self.ended.set(self.ended.get() + 1);
    }
}
