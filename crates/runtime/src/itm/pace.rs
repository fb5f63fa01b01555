//! How quickly one thread runs transactions.

use super::governor;
use super::peer::Peer;
use crate::platform::itm::system;
use crate::support::plain::Plain;

/// A thread aims to read the clock this often, in nanoseconds.
const STRIDE: u64 = 50_000;
const MOST_BETWEEN_LOOKS: u64 = 256;
/// A thread is busy once it has run this many transactions in a row, at under [`BUSY_NANOS`] each.
const BUSY_COUNT: u64 = 16;
const BUSY_NANOS: u64 = 20_000;

#[derive(Default)]
pub struct Pace {
    /// When it last read the clock, and how many transactions it had ended.
    looked: u64,
    ended: u64,
    due: u64,
    streak: u64,
}

impl Pace {
    /// Only a busy thread keeps the gate's lock, or waits for another's turn to end.
    #[inline]
    pub fn is_busy(&self) -> bool {
        self.streak >= BUSY_COUNT
    }

    #[inline]
    pub fn tick(&mut self, peer: &Peer) {
        if peer.ended.get() >= self.due {
            self.look(peer);
        }
    }

    #[cold]
    pub fn look(&mut self, peer: &Peer) {
        let count: u64 = peer.ended.get() - self.ended;
        if count == 0 {
            return;
        }
        let now: u64 = system::now();
        let each: u64 = (now.saturating_sub(self.looked) / count).max(1);
        self.streak = if each < BUSY_NANOS { self.streak + count } else { 0 };
        (self.looked, self.ended) = (now, self.ended + count);
        self.due = self.ended + (STRIDE / each).clamp(1, MOST_BETWEEN_LOOKS);
        governor::look(now);
    }

    /// Leaves a time asleep out of the account.
    pub fn excuse(&mut self, nanos: u64) {
        self.looked += nanos;
    }
}
