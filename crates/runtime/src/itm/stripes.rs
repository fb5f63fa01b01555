//! Read and write locks on stripes of memory, for transactions that run side by side.
//!
//! Invariant: a transaction holds a lock on all that it has read or written, until it has committed or
//! undone its writes. So nothing is validated, a commit cannot fail, and it waits for nobody.
//!
//! This is two-phase locking in the manner of 2PLSF (Ramalhete, Correia and Felber, PPoPP 2023). A reader
//! sets a bit in a table of its own and then looks for a writer; a writer takes the stripe and then looks
//! in every table. So readers share no cache line that they write.
//!
//! Ages are those of `raddle_track::contest`, but the rule is wait-die: the older waits, and the younger
//! gives way when it meets the older. Wounding would need every barrier to look for the wound. Beyond
//! that, a waiter sleeps, and a transaction that loses too often runs alone.

use super::peer::Peer;
use super::read_locks::{STRIPE_BITS, STRIPES, WORDS};
use super::waiting::Backoff;
use crate::support::list::List;
use crate::support::plain::Plain;
use core::sync::atomic::{AtomicU16, AtomicU64, Ordering};
use raddle_track::contest::Ticket;

const GRANULE: usize = 32;

/// The id of each stripe's writer, or zero.
static WRITERS: [AtomicU16; STRIPES] = [const { AtomicU16::new(0) }; STRIPES];

#[derive(Clone, Copy)]
struct Stripe(u32);

impl Stripe {
    /// Hashing keeps neighbours' locks, and those of heaps and stacks that are aligned alike, apart.
    #[inline(always)]
    fn of(granule: usize) -> Stripe {
        Stripe((granule.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - STRIPE_BITS)) as u32)
    }

    #[inline(always)]
    fn writer(self) -> &'static AtomicU16 {
        &WRITERS[self.0 as usize % STRIPES]
    }

    #[inline(always)]
    fn word(self) -> usize {
        self.0 as usize / 64 % WORDS
    }

    #[inline(always)]
    fn bit(self) -> u64 {
        1 << (self.0 % 64)
    }

    #[inline(always)]
    fn is_read_by(self, peer: &Peer) -> bool {
        peer.reads.0[self.word()].load(Ordering::SeqCst) & self.bit() != 0
    }
}

/// An older transaction is in the way, so this one must roll back.
pub struct Lost {
    winner: &'static Peer,
    ticket: Ticket,
}

impl Lost {
    /// Waits for the winner to end. The caller must hold no lock.
    pub fn wait(self) {
        Backoff::until(|| self.winner.ticket() != self.ticket);
    }
}

/// The locks that one thread holds.
pub struct Locks {
    peer: &'static Peer,
    /// How many of `read_words` are in use.
    read_count: usize,
    written: List<Stripe>,
    /// The words of its table that are not zero.
    read_words: [u16; WORDS],
}

impl Locks {
    pub fn new(peer: &'static Peer) -> Locks {
        Locks { peer, read_count: 0, written: List::new(), read_words: [0; WORDS] }
    }

    /// Takes a read lock if that needs no call.
    #[inline(always)]
    pub fn try_read(&mut self, address: usize, bytes: usize) -> bool {
        let stripe: Stripe = Stripe::of(address / GRANULE);
        if address % GRANULE + bytes > GRANULE {
            return false;
        }
        if stripe.is_read_by(self.peer) || stripe.writer().get() == self.peer.id() {
            return true;
        }
        self.announce(stripe);
        let is_free: bool = stripe.writer().load(Ordering::SeqCst) == 0;
        if !is_free {
            self.retract(stripe);
        }
        is_free
    }

    /// Whether it has the write lock already.
    #[inline(always)]
    pub fn has_written(&self, address: usize, bytes: usize) -> bool {
        address % GRANULE + bytes <= GRANULE
            && Stripe::of(address / GRANULE).writer().get() == self.peer.id()
    }

    pub fn read(&mut self, address: usize, bytes: usize) -> Result<(), Lost> {
        stripes(address, bytes).try_for_each(|stripe| self.read_stripe(stripe))
    }

    #[inline]
    pub fn write(&mut self, address: usize, bytes: usize) -> Result<(), Lost> {
        stripes(address, bytes).try_for_each(|stripe| self.write_stripe(stripe))
    }

    /// Sets the thread's bit. That is a read lock once the stripe has been seen with no other writer.
    #[inline(always)]
    fn announce(&mut self, stripe: Stripe) {
        let word: &AtomicU64 = &self.peer.reads.0[stripe.word()];
        let old: u64 = word.get();
        if old == 0 {
            self.read_words[self.read_count % WORDS] = stripe.word() as u16;
            self.read_count += 1;
        }
        word.store(old | stripe.bit(), Ordering::SeqCst);
    }

    /// Undoes the last [`Locks::announce`], so that its bit is not taken for a lock.
    #[inline(always)]
    fn retract(&mut self, stripe: Stripe) {
        let word: &AtomicU64 = &self.peer.reads.0[stripe.word()];
        let rest: u64 = word.get() & !stripe.bit();
        // Pairs with `is_read_by`.
        word.store(rest, Ordering::Release);
        self.read_count -= usize::from(rest == 0);
    }

    fn read_stripe(&mut self, stripe: Stripe) -> Result<(), Lost> {
        if stripe.is_read_by(self.peer) || stripe.writer().get() == self.peer.id() {
            return Ok(());
        }
        self.announce(stripe);
        self.outlast(|| Peer::with_id(stripe.writer().load(Ordering::SeqCst)))
    }

    #[inline]
    fn write_stripe(&mut self, stripe: Stripe) -> Result<(), Lost> {
        let (writer, own): (&AtomicU16, u16) = (stripe.writer(), self.peer.id());
        if writer.get() == own {
            return Ok(());
        }
        while writer.compare_exchange(0, own, Ordering::SeqCst, Ordering::SeqCst).is_err() {
            // The bit makes younger writers give way, so they cannot barge for ever.
            self.announce(stripe);
            self.outlast(|| Peer::with_id(writer.load(Ordering::SeqCst)))?;
        }
        self.written.push(stripe);
        for reader in Peer::all().filter(|&peer| !core::ptr::eq(peer, self.peer)) {
            if stripe.is_read_by(reader) {
                self.outlast(|| stripe.is_read_by(reader).then_some(reader))?;
            }
        }
        Ok(())
    }

    /// Waits while `holder` names a younger transaction.
    #[inline(never)]
    fn outlast(&self, holder: impl Fn() -> Option<&'static Peer>) -> Result<(), Lost> {
        let mut backoff: Backoff = Backoff::default();
        while let Some(winner) = holder() {
            if self.peer.ticket() == Ticket::NONE {
                self.peer.set_ticket(Ticket::draw());
            }
            // A holder with no ticket is not waiting. If it comes to, the next round sees its age.
            let ticket: Ticket = winner.ticket();
            if ticket < self.peer.ticket() {
                return Err(Lost { winner, ticket });
            }
            backoff.step();
        }
        Ok(())
    }

    #[inline]
    pub fn release(&mut self) {
        // These pair with the loads of whoever takes a lock next.
        self.written.iter().for_each(|stripe| stripe.writer().store(0, Ordering::Release));
        for &word in self.read_words.iter().take(self.read_count) {
            self.peer.reads.0[usize::from(word) % WORDS].store(0, Ordering::Release);
        }
        self.written.truncate(0);
        self.read_count = 0;
    }
}

#[inline(always)]
fn stripes(address: usize, bytes: usize) -> impl Iterator<Item = Stripe> {
    let end: usize = if bytes == 0 { 0 } else { (address + bytes).div_ceil(GRANULE) };
    (address / GRANULE..end).map(Stripe::of)
}
