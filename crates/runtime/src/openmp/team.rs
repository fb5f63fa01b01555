//! A parallel region: its fork, its barriers and its join.

use super::Clock;
use super::record::{Record, Ref};
use crate::support::plain::Plain;
use crate::support::spin::Backoff;
use crate::thread::{Thread, enter};
use core::sync::atomic::{AtomicBool, Ordering};

pub struct Team {
    pub(super) forked: Clock,
    /// The phases between barriers alternate between these. Nobody can release in the phase after
    /// next until everybody has left this one.
    pub(super) phases: [Clock; 2],
    /// For `ordered` in all its forms. Loops that overlap share it, which can only hide a race.
    pub ordered: Clock,
    turns: Clock,
    is_taken: AtomicBool,
    /// Whether the region is in code that was not instrumented.
    pub(super) is_foreign: AtomicBool,
}

// SAFETY: flags and clocks.
unsafe impl Record for Team {
    fn discard(&self, thread: &mut Thread) {
        let others: [&Clock; 3] = [&self.forked, &self.ordered, &self.turns];
        self.phases.iter().chain(others).for_each(|clock| clock.discard(thread));
    }
}

impl Team {
    pub fn fork(thread: &mut Thread) -> Ref<Team> {
        let team: Ref<Team> = Ref::new(thread);
        team.is_foreign.set(thread.segment().header.in_foreign_code.get());
        team.forked.release(thread);
        team
    }

    /// Members of a cancelled region end in different phases.
    pub fn join(team: Ref<Team>, thread: &mut Thread) {
        team.phases.iter().for_each(|phase| phase.acquire(thread));
        team.give_up(thread);
    }

    /// Lets members through one at a time, where the library orders them and does not say how. The
    /// caller must not be inside the runtime.
    pub fn take_turn(&self) {
        let mut backoff: Backoff = Backoff::default();
        while self.is_taken.swap(true, Ordering::SeqCst) {
            backoff.wait();
        }
        if let Some(mut thread) = enter() {
            self.turns.acquire(&mut thread);
        }
    }

    pub fn end_turn(&self, thread: &mut Thread) {
        self.turns.release(thread);
        self.is_taken.store(false, Ordering::SeqCst);
    }
}
