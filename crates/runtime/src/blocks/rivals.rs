//! Conflict detection and resolution, as the tracker's hooks.
//!
//! An access outside a block is a transaction too. If it is refused it draws a ticket, which it keeps until it
//! has its object, so a run of blocks cannot starve it.

use super::part::{Part, Phase};
use crate::filter::object::ObjectId;
use crate::platform::system;
use crate::support::plain::Plain;
use core::sync::atomic::Ordering;
use raddle_track::contest::{self, Ticket};
use raddle_track::{Access, Verdict};

/// Every transaction reads this, and an irrevocable one writes it. No memory has its id.
pub const TURN: ObjectId = ObjectId::UNKNOWN;

impl Part {
    fn ticket(&self) -> Ticket {
        Ticket(self.ticket.load(Ordering::SeqCst).wrapping_sub(1))
    }

    pub(super) fn set_ticket(&self, ticket: Ticket) {
        // No partner: others use it only to answer this thread's requests, and a mailbox's lock orders that.
        self.ticket.store(ticket.0.wrapping_add(1), Ordering::Relaxed);
    }

    /// Several threads may draw for one whose request they all refuse.
    fn draw_ticket(&self) -> Ticket {
        if self.ticket() == Ticket::NONE {
            let drawn: u64 = Ticket::draw().0 + 1;
            let _ = self.ticket.compare_exchange(0, drawn, Ordering::SeqCst, Ordering::SeqCst);
        }
        self.ticket()
    }

    /// Whether the thread's transaction has touched the object, or waits for it to change.
    #[inline(always)]
    pub fn uses(&self, id: ObjectId) -> bool {
        !matches!(self.phase(), Phase::Idle | Phase::Tidying)
            && if id == TURN { self.has_turn.get() } else { self.has_stamped(id) }
    }

    #[inline(always)]
    pub fn is_doomed(&self) -> bool {
        self.is_doomed.get() && self.phase() == Phase::Running
    }

    /// The answer to a request. As in the paper, a reader conflicts with a transaction that has only read an
    /// object which it may write: nobody would ask again before the reader went on to write.
    #[inline]
    pub fn answer(
        &self,
        id: ObjectId,
        wanted: Access,
        requester: impl FnOnce() -> &'static Part,
    ) -> Verdict {
        if !self.uses(id) || self.phase() == Phase::Watching {
            self.is_wanted.set(false);
            return Verdict::Grant;
        }
        let requester: &Part = requester();
        let verdict: Verdict =
            contest::verdict(Some(Access::Write), wanted, requester.ticket(), || {
                self.draw_ticket()
            });
        if verdict == Verdict::Later {
            self.is_doomed.set(true);
            self.is_wanted.set(true);
            // Or the next attempt could stamp it again before the requester asks again.
            self.permits.revoke(id);
        } else {
            requester.draw_ticket();
        }
        verdict
    }

    /// The tracker no longer lets the thread use the object.
    #[inline]
    pub fn lose(&self, id: ObjectId) {
        if self.first_duties.get() != 0 {
            if self.uses(id) {
                self.lose_used();
            }
            self.permits.revoke(id);
            self.has_turn.set(self.has_turn.get() && id != TURN);
        }
    }

    /// A running transaction can lose only a lock that it shared with other readers.
    #[cold]
    fn lose_used(&self) {
        self.is_wary.set(self.is_wary.get() || self.phase() == Phase::Running);
        if !self.is_doomed.swap(true, Ordering::SeqCst) && self.phase() == Phase::Watching {
            self.alarm.fetch_add(1, Ordering::SeqCst);
            system::wake_one(&self.alarm);
        }
    }

    /// The thread has got an object.
    #[inline(always)]
    pub fn note_transition(&self) {
        if self.ticket.get() != 0 && self.phase() == Phase::Idle {
            self.set_ticket(Ticket::NONE);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use raddle_abi::blocks::IN_BLOCK;

    fn idle() -> &'static Part {
        // SAFETY: all zeroes is a thread that has run no block.
        unsafe { &*std::alloc::alloc_zeroed(std::alloc::Layout::new::<Part>()).cast() }
    }

    #[test]
    fn a_block_defends_the_new_chunks_of_an_object_that_it_has_stamped() {
        let (block, rival) = (idle(), idle());
        let [whole, chunk, other, its_chunk] = [100, 101, 102, 103].map(ObjectId);
        let answer = |id| block.answer(id, Access::Read, || rival);
        block.serial.set(1);
        block.duties.set(IN_BLOCK);
        block.set_phase(Phase::Running);
        block.stamp(whole);
        assert_eq!(answer(chunk), Verdict::Grant);
        block.inherit_stamp(whole, chunk);
        block.inherit_stamp(other, its_chunk);
        assert_eq!([chunk, its_chunk].map(answer), [Verdict::Refuse, Verdict::Grant]);
    }
}
