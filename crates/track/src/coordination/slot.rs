//! One thread's record, and the responder's side of coordination.

use super::replies::{EARLY_REPLIES, Listings, Reply};
use crate::bounded::Bounded;
use crate::client::hook;
use crate::platform::pause;
use crate::sync::{
    AtomicBool, AtomicU32, AtomicU64, ExclusiveCell, Ordering, fence, light_fence, needed,
};
use crate::{Client, Epoch, Platform, Request, ThreadId, Tracker, Verdict};

const INBOX: usize = if cfg!(test) { 1 } else { 16 };

// The bits of `attention`. Only the holder of `LOCKED` changes the others.
const LOCKED: u32 = 1;
const MAIL: u32 = 2;
const PARKED: u32 = 4;
/// Set for good where there is no heavy fence, which keeps that test off the fast path.
const NEEDS_FENCE: u32 = 8;

pub(super) struct Message<Note> {
    pub(super) request: Request<Note>,
    pub(super) reply: Reply,
}

#[repr(C, align(128))]
pub(crate) struct Slot<C: Client> {
    active: AtomicBool,
    attention: AtomicU32,
    /// Belongs to the thread while it runs, and to the lock's holder while it is parked.
    pub(crate) local: ExclusiveCell<C::Local>,
    pub(crate) shared: C::Shared,
    /// How many epochs have ended. Written by whoever has `local`.
    epochs: AtomicU64,
    /// Belongs to the lock's holder.
    inbox: ExclusiveCell<Bounded<Message<C::Note>, INBOX>>,
    /// A member's open claims, which outlast it. Belongs to the lock's holder.
    listings: ExclusiveCell<Listings>,
    /// Where the answers to this thread's own requests are gathered.
    pub(super) tallies: [Tally; EARLY_REPLIES + 1],
    occupied: AtomicBool,
    pub(super) id: ThreadId,
}

// SAFETY: the cells are used by one thread at a time, as their comments say, and what they hold
// is `Send`. The rest is `Sync`.
unsafe impl<C: Client> Sync for Slot<C> {}

impl<C: Client> Slot<C> {
    pub(crate) fn new(id: ThreadId) -> Slot<C> {
        let fence: u32 = if C::Platform::has_heavy_fence() { 0 } else { NEEDS_FENCE };
        Slot {
            active: AtomicBool::new(false),
            attention: AtomicU32::new(PARKED | fence),
            local: ExclusiveCell::default(),
            shared: C::Shared::default(),
            epochs: AtomicU64::new(0),
            inbox: ExclusiveCell::default(),
            listings: ExclusiveCell::default(),
            tallies: core::array::from_fn(|_| Tally(AtomicU32::new(0))),
            occupied: AtomicBool::new(false),
            id,
        }
    }

    pub(crate) fn occupy(&self) -> bool {
        if self.occupied.load(Ordering::SeqCst) || self.occupied.swap(true, Ordering::SeqCst) {
            return false;
        }
        // An answer that is still to come would count towards the next thread's request.
        let settled: bool = self.lock().listings().is_empty()
            && self.tallies[..EARLY_REPLIES].iter().all(|tally| tally.verdict().is_some());
        if !settled {
            self.vacate();
        }
        settled
    }

    pub(super) fn vacate(&self) {
        self.occupied.store(false, Ordering::SeqCst);
    }

    /// Sets the thread's flag. It may run only if this returns true, or once it has resumed.
    #[inline(always)]
    pub(crate) fn try_enter(&self) -> bool {
        // The partner of this store and this load is the requester's heavy fence. A word of zero
        // was written by the thread itself, so the load needs to acquire nothing; it only keeps
        // later loads behind it.
        self.active.store(true, Ordering::Relaxed);
        light_fence::<C::Platform>();
        self.attention.load(Ordering::Acquire) == 0
    }

    /// The second try, for a platform with no heavy fence.
    pub(super) fn try_enter_fenced(&self) -> bool {
        // The bit never changes, so the first load has no partner.
        self.attention.load(Ordering::Relaxed) == NEEDS_FENCE && {
            fence("enter");
            self.attention.load(Ordering::SeqCst) == NEEDS_FENCE
        }
    }

    #[inline(always)]
    pub(crate) fn leave(&self) {
        // Pairs with `has_left`.
        self.active.store(false, needed("leave", Ordering::Release));
    }

    pub(super) fn has_left(&self) -> bool {
        // Pairs with `leave`.
        !self.active.load(needed("has left", Ordering::Acquire))
    }

    #[inline(always)]
    pub(super) fn has_mail(&self) -> bool {
        // Only a hint, with no partner: the lock orders the mail itself.
        self.attention.load(Ordering::Relaxed) & MAIL != 0
    }

    pub(super) fn lock(&self) -> Mailbox<'_, C> {
        let mut round: u32 = 0;
        // The exchange pairs with the store in `Mailbox::drop`. This load and a failed exchange
        // only guess for it.
        let mut guess: u32 = self.attention.load(Ordering::Relaxed);
        let success: Ordering = needed("lock mailbox", Ordering::Acquire);
        loop {
            let flags: u32 = guess & !LOCKED;
            match self.attention.compare_exchange(flags, flags | LOCKED, success, Ordering::Relaxed)
            {
                Ok(_) => return Mailbox { slot: self, flags },
                Err(actual) => guess = actual,
            }
            if guess & LOCKED != 0 {
                pause::<C::Platform>(&mut round);
            }
        }
    }

    pub(crate) fn last_epoch(&self) -> Epoch {
        // Pairs with `end_epoch`.
        Epoch(self.epochs.load(needed("read epoch", Ordering::Acquire)))
    }

    #[inline]
    pub(super) fn end_epoch(&self, client: &C, local: &mut C::Local) {
        if C::EDGES {
            // The load has no partner: whoever had `local` before has handed it over.
            let epoch: u64 = self.epochs.load(Ordering::Relaxed) + 1;
            hook(|| client.epoch_ended(local, self.id, Epoch(epoch)));
            // Pairs with `last_epoch`.
            self.epochs.store(epoch, needed("end epoch", Ordering::Release));
        }
    }
}

/// A slot's lock, held.
pub(super) struct Mailbox<'a, C: Client> {
    slot: &'a Slot<C>,
    flags: u32,
}

impl<C: Client> Mailbox<'_, C> {
    fn inbox(&mut self) -> &mut Bounded<Message<C::Note>, INBOX> {
        // SAFETY: the lock is held, and `self` is borrowed uniquely.
        unsafe { &mut *self.slot.inbox.get() }
    }

    pub(super) fn listings(&mut self) -> &mut Listings {
        // SAFETY: as in `inbox`.
        unsafe { &mut *self.slot.listings.get() }
    }

    pub(super) fn is_parked(&self) -> bool {
        self.flags & PARKED != 0
    }

    pub(super) fn is_full(&mut self) -> bool {
        self.inbox().is_full()
    }

    pub(super) fn has_mail_from(&mut self, sender: ThreadId) -> bool {
        self.inbox().iter().any(|message| message.request.from == sender)
    }

    pub(super) fn post(&mut self, message: Message<C::Note>) {
        self.inbox().push(message);
        self.flags |= MAIL;
    }

    /// Answers every message, and leaves the thread parked or not.
    ///
    /// # Safety
    ///
    /// The slot's thread must not be using its `Local`, and be unable to until the lock is free.
    /// Only that thread may pass `parked: false`.
    pub(super) unsafe fn answer(&mut self, tracker: &Tracker<C>, parked: bool) {
        let slot: &Slot<C> = self.slot;
        if self.flags & MAIL != 0 {
            // SAFETY: the caller's promise.
            let local: &mut C::Local = unsafe { &mut *slot.local.get() };
            slot.end_epoch(tracker.client(), local);
            while let Some(Message { request, reply }) = self.inbox().remove(0) {
                let verdict: Verdict = hook(|| tracker.client().respond(local, &request));
                if verdict == Verdict::Grant {
                    self.listings().lapse(request.object);
                }
                tracker.slot(request.from).tallies[reply.index()].add(verdict);
            }
        }
        self.flags = self.flags & NEEDS_FENCE | if parked { PARKED } else { 0 };
    }
}

impl<C: Client> Drop for Mailbox<'_, C> {
    fn drop(&mut self) {
        // Pairs with the exchange in `Slot::lock`.
        self.slot.attention.store(self.flags, needed("unlock mailbox", Ordering::Release));
    }
}

/// The answers to one request: how many are missing, and above that a bit for each verdict given.
pub(super) struct Tally(AtomicU32);

impl Tally {
    const MISSING: u32 = 0xFFFF;

    pub(super) fn expect(&self, answers: u32) {
        // Responders get here through the mailbox's lock, which orders this store.
        self.0.store(answers, Ordering::Relaxed);
    }

    fn add(&self, verdict: Verdict) {
        if verdict != Verdict::Grant {
            // The subtraction below publishes this too.
            self.0.fetch_or(Self::bit(verdict), Ordering::Relaxed);
        }
        // Pairs with `verdict`.
        self.0.fetch_sub(1, needed("answer", Ordering::Release));
    }

    pub(super) fn verdict(&self) -> Option<Verdict> {
        // Pairs with `add`.
        let tally: u32 = self.0.load(needed("read answer", Ordering::Acquire));
        (tally & Self::MISSING == 0).then(|| {
            [Verdict::Refuse, Verdict::Later, Verdict::Share]
                .into_iter()
                .find(|&verdict| tally & Self::bit(verdict) != 0)
                .unwrap_or(Verdict::Grant)
        })
    }

    fn bit(verdict: Verdict) -> u32 {
        (Self::MISSING + 1) << verdict as u32
    }
}
