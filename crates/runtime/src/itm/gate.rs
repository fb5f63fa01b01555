//! The one lock that every transaction passes.
//!
//! Invariant: a transaction that is not [`Hold::Parallel`] is the only one running.
//!
//! | The word | Who may run |
//! |---|---|
//! | `FREE` | Nobody yet |
//! | `HELD` | Whoever put that there, once those whom the old word let in have left |
//! | `OPEN` | All who lock stripes |
//! | A peer's address | That thread, which *keeps* the lock between its transactions |
//!
//! The last is a biased lock, like those of `raddle-track`, but it guards everything. The keeper sets
//! `is_inside` and then reads the word, with no fence. A taker changes the word, and then either gets
//! the keeper's answer or pays for both fences with `membarrier`.
//!
//! Threads barge, but one that has spun in vain joins a queue, and the first in the queue shuts the
//! others out once it has waited long enough. So nobody starves.
//!
//! A keeper may be polling for what a sleeper would write. So the sleeper marks the word, the keeper
//! logs its writes until one changes something and then clears the mark, and a mark that stays ends
//! the turn.

use super::governor::{self, Method};
use super::pace::Pace;
use super::peer::{Apart, Peer};
use super::waiting::{Backoff, QUEUE};
use crate::platform::itm::system;
use crate::support::plain::Plain;
use core::hint;
use core::sync::atomic::{AtomicBool, AtomicUsize, Ordering, compiler_fence};

const FREE: usize = 0;
const HELD: usize = 2;
const OPEN: usize = 4;
/// Added to a keeper's address.
const PROBE: usize = 1;

/// In nanoseconds, as are the next: how long the first in the queue lets others barge.
const PATIENCE: u64 = 1_000_000;
const TURN: u64 = 4_000_000;
/// Turns shrink so that all in the queue have had one in this time.
const ROUND: u64 = 32_000_000;
/// The first and the longest time that a probe lasts.
const PROBES: (u64, u64) = (50_000, 400_000);
/// A keeper that ends this many transactions during a probe, and changes nothing, may be polling.
const POLLS: u64 = 16;
/// How many pauses a taker gives the keeper to answer: a few microseconds, less than a `membarrier`.
const ANSWER_SPINS: u32 = 150;

static WORD: Apart<AtomicUsize> = Apart(AtomicUsize::new(FREE));
/// Only the first in the queue may take the lock. A stale reading lets one more thread barge.
static IS_RESERVED: Apart<AtomicBool> = Apart(AtomicBool::new(false));

/// How a transaction got past the gate.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Hold {
    Held,
    Kept,
    /// As `Kept`, and a sleeper wants to know whether it changes anything.
    Probed,
    Parallel,
}

#[inline(always)]
fn word_of(keeper: &Peer) -> usize {
    core::ptr::from_ref(keeper) as usize
}

fn keeper_of(word: usize) -> Option<&'static Peer> {
    // SAFETY: any other word is the address of a record, and those are never freed.
    (word > OPEN).then(|| unsafe { &*((word & !PROBE) as *const Peer) })
}

/// Enters as [`Hold::Kept`] if it can. Otherwise [`enter`] must follow.
#[inline(always)]
pub fn enter_kept(peer: &Peer) -> bool {
    peer.keeps.get() && announce(peer) == word_of(peer)
}

#[inline(always)]
fn announce(keeper: &Peer) -> usize {
    keeper.is_inside.set(true);
    // Pairs with the `membarrier` in `dispossess`.
    compiler_fence(Ordering::SeqCst);
    WORD.0.load(Ordering::SeqCst)
}

/// Waits until a transaction may run. Unless it `may_share`, it will be alone.
#[inline]
pub fn enter(peer: &Peer, pace: &mut Pace, may_share: bool) -> Hold {
    if peer.keeps.get() {
        match announce(peer) ^ word_of(peer) {
            0 => return Hold::Kept,
            PROBE => return Hold::Probed,
            _ => {
                step_out(peer);
                // Pairs with `dispossess`.
                peer.keeps.store(false, Ordering::Release);
            }
        }
    }
    pace.tick(peer);
    let claim: Claim<'_> = Claim { peer, may_share, may_dispossess: false, is_first: false };
    claim.attempt().unwrap_or_else(|| claim.contend(pace))
}

#[derive(Clone, Copy)]
struct Claim<'a> {
    peer: &'a Peer,
    may_share: bool,
    may_dispossess: bool,
    is_first: bool,
}

impl Claim<'_> {
    #[inline(always)]
    fn attempt(self) -> Option<Hold> {
        let word: usize = WORD.0.load(Ordering::SeqCst);
        let shares: bool = self.may_share && governor::method() == Method::Parallel;
        if word == OPEN && shares {
            self.peer.is_inside.store(true, Ordering::SeqCst);
            if WORD.0.load(Ordering::SeqCst) == OPEN {
                return Some(Hold::Parallel);
            }
            step_out(self.peer);
            return None;
        }
        let is_barred: bool = (IS_RESERVED.0.get() && !self.is_first)
            || (keeper_of(word).is_some() && !self.may_dispossess);
        if word == HELD || is_barred || !replace(word, HELD) {
            return None;
        }
        if word != FREE {
            keeper_of(word).map_or_else(drain, dispossess);
        }
        if shares {
            self.peer.is_inside.set(true);
            WORD.0.store(OPEN, Ordering::SeqCst);
        }
        Some(if shares { Hold::Parallel } else { Hold::Held })
    }

    #[inline(never)]
    fn contend(mut self, pace: &mut Pace) -> Hold {
        let mut backoff: Backoff = Backoff::default();
        while !backoff.has_spun() {
            if keeper_of(WORD.0.load(Ordering::SeqCst)).is_some() {
                pace.look(self.peer);
                if takes_turns(pace) {
                    break;
                }
                self.may_dispossess = true;
            } else {
                backoff.step();
            }
            if let Some(hold) = self.attempt() {
                return hold;
            }
            if self.may_dispossess {
                backoff.step();
            }
        }
        let since: u64 = system::now();
        let hold: Hold = QUEUE.0.when_first(|| Claim { is_first: true, ..self }.lead(pace));
        pace.excuse(system::now() - since);
        hold
    }

    /// Waits as the first in the queue.
    fn lead(mut self, pace: &Pace) -> Hold {
        let since: u64 = system::now();
        let mut backoff: Backoff = Backoff::default();
        let (mut probe, mut is_idle): (u64, bool) = (PROBES.0, false);
        loop {
            let now: u64 = system::now();
            governor::look(now);
            let turn: u64 = TURN.min(ROUND / u64::from(QUEUE.0.len().max(1)));
            let is_due: bool = now - since >= if takes_turns(pace) { turn } else { PATIENCE };
            if is_due {
                IS_RESERVED.0.set(true);
            }
            self.may_dispossess = is_due || is_idle || !takes_turns(pace);
            if let Some(hold) = self.attempt() {
                IS_RESERVED.0.set(false);
                return hold;
            }
            let word: usize = WORD.0.load(Ordering::SeqCst);
            match keeper_of(word).filter(|_| !self.may_dispossess) {
                Some(keeper) => {
                    is_idle = changes_nothing(keeper, probe);
                    (probe, backoff) = ((probe * 2).min(PROBES.1), Backoff::default());
                }
                None => backoff.step(),
            }
        }
    }
}

fn takes_turns(pace: &Pace) -> bool {
    pace.is_busy() && governor::method() == Method::Turns
}

#[inline(always)]
fn replace(old: usize, new: usize) -> bool {
    WORD.0.compare_exchange(old, new, Ordering::SeqCst, Ordering::SeqCst).is_ok()
}

/// Sleeps through a probe.
fn changes_nothing(keeper: &Peer, nanos: u64) -> bool {
    let (marked, ended): (usize, u64) = (word_of(keeper) + PROBE, keeper.ended.get());
    replace(word_of(keeper), marked);
    system::sleep_nanos(nanos);
    let is_unanswered: bool = WORD.0.load(Ordering::SeqCst) == marked;
    if is_unanswered && keeper.ended.get() - ended >= POLLS {
        governor::refuse_turns();
    }
    is_unanswered
}

/// Says that a [`Hold::Probed`] transaction has changed something.
pub fn answer_probe(keeper: &Peer) {
    replace(word_of(keeper) + PROBE, word_of(keeper));
}

#[cold]
fn drain() {
    Peer::all().for_each(|peer| Backoff::until(|| !peer.is_inside.load(Ordering::SeqCst)));
}

#[cold]
fn dispossess(keeper: &Peer) {
    let has_answered = || !keeper.keeps.load(Ordering::SeqCst);
    for _ in 0..ANSWER_SPINS {
        if has_answered() {
            return;
        }
        hint::spin_loop();
    }
    system::fence_all_threads();
    Backoff::until(|| has_answered() || !keeper.is_inside.load(Ordering::SeqCst));
}

/// Ends any hold but [`Hold::Held`].
#[inline(always)]
pub fn step_out(peer: &Peer) {
    // Pairs with `drain` and `dispossess`.
    peer.is_inside.store(false, Ordering::Release);
}

#[inline]
pub fn leave(peer: &Peer, pace: &Pace, hold: Hold) {
    if hold != Hold::Held {
        return step_out(peer);
    }
    let word: usize = match governor::method() {
        Method::Parallel => OPEN,
        Method::Turns if pace.is_busy() && system::can_fence_all_threads() => {
            peer.keeps.set(true);
            word_of(peer)
        }
        Method::Turns | Method::Lock => FREE,
    };
    // Pairs with `Claim::attempt`.
    WORD.0.store(word, Ordering::Release);
}

/// Spares the next thread a `membarrier`, when this one ends.
pub fn stop_keeping(peer: &Peer) {
    let _ = replace(word_of(peer), FREE) || replace(word_of(peer) + PROBE, FREE);
}

/// Forgets the other threads, in the child of a `fork` that ran alone. It then has [`Hold::Held`].
pub fn hold_in_child(own: &Peer) {
    Peer::all().filter(|peer| peer.id() != own.id()).for_each(Peer::vacate);
    own.is_inside.set(false);
    own.keeps.set(false);
    QUEUE.0.clear();
    IS_RESERVED.0.set(false);
    WORD.0.store(HELD, Ordering::SeqCst);
}
