//! A registered thread: entering, leaving, waiting, and the requester's side of coordination.

use core::ops::Range;

use super::replies::{EarlyReplies, Reply};
use super::slot::{Mailbox, Message, Slot};
use crate::client::hook;
use crate::platform::pause;
use crate::sync::fence;
use crate::{
    Access, Client, Exhausted, ObjectId, Permit, Platform, Request, ThreadId, Tracker, Transition,
    Verdict, Word,
};

/// Who must answer a request.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Audience {
    One(ThreadId),
    Everyone,
}

impl Audience {
    /// The threads that may be using an object in this state.
    pub(crate) fn of(word: Word) -> Audience {
        word.last_user().map_or(Audience::Everyone, Audience::One)
    }
}

/// The part that `Thread` and `Member` have in common.
///
/// It starts parked. From when it enters until it leaves or parks it is *running*. Those two types
/// see to it that an agent which is not running does nothing but enter or park.
pub(crate) struct Agent<'t, C: Client> {
    pub(crate) tracker: &'t Tracker<C>,
    pub(crate) slot: &'t Slot<C>,
    pub(crate) id: ThreadId,
    pub(crate) permit: Permit,
    pub(crate) replies: EarlyReplies,
}

impl<'t, C: Client> Agent<'t, C> {
    pub(crate) fn register(tracker: &'t Tracker<C>) -> Result<Agent<'t, C>, Exhausted> {
        let id: ThreadId = tracker.register()?;
        let permit: Permit = Permit::new(id, C::EDGES);
        Ok(Agent { tracker, slot: tracker.slot(id), id, permit, replies: EarlyReplies::default() })
    }

    #[inline(always)]
    pub(crate) fn enter(&mut self) {
        if !self.slot.try_enter() {
            self.resume();
        }
    }

    #[cold]
    pub(crate) fn resume(&mut self) {
        if !self.slot.try_enter_fenced() {
            self.answer();
        }
    }

    /// Blocks in a way that spares requesters the heavy fence.
    pub(crate) fn park(&mut self) {
        // SAFETY: this is the slot's thread, and `&mut self` ends every loan of its `Local`.
        unsafe { self.slot.lock().answer(self.tracker, true) };
        self.slot.leave();
    }

    #[inline(always)]
    pub(crate) fn has_mail(&self) -> bool {
        self.slot.has_mail()
    }

    /// A responding safe point.
    pub(crate) fn answer(&mut self) {
        // SAFETY: as in `park`.
        unsafe { self.slot.lock().answer(self.tracker, false) };
    }

    /// One round of a wait. It is a safe point, so two waiters cannot keep each other waiting.
    pub(crate) fn pause(&mut self, round: &mut u32) {
        if *round < C::Platform::SPINS {
            pause::<C::Platform>(round);
            if self.has_mail() {
                self.answer();
            }
        } else {
            self.park();
            pause::<C::Platform>(round);
            self.enter();
        }
    }

    #[inline(always)]
    pub(crate) fn local(&mut self) -> &mut C::Local {
        // SAFETY: the agent is running, so no other thread answers in its place.
        unsafe { &mut *self.slot.local.get() }
    }

    #[inline(always)]
    pub(crate) fn call<R>(&mut self, call: impl FnOnce(&C, &mut C::Local) -> R) -> R {
        let client: &C = self.tracker.client();
        hook(|| call(client, self.local()))
    }

    #[inline]
    pub(crate) fn gives_up(&mut self) -> bool {
        self.call(|client, local| client.gives_up(local))
    }

    #[inline]
    pub(crate) fn report(&mut self, object: ObjectId, kind: Transition) {
        self.call(|client, local| client.transition(local, object, kind));
    }

    #[inline]
    pub(crate) fn end_epoch(&mut self) {
        let (slot, client): (&Slot<C>, &C) = (self.slot, self.tracker.client());
        slot.end_epoch(client, self.local());
    }

    /// A request that `send` has yet to address.
    pub(crate) fn request(
        &self,
        object: ObjectId,
        access: Access,
        note: C::Note,
    ) -> Request<C::Note> {
        Request { from: self.id, to: self.id, object, access, note }
    }

    /// Sends a request, and says whether any thread must answer it explicitly. It is a safe point
    /// only if an inbox is full.
    pub(crate) fn send(&mut self, to: Audience, request: Request<C::Note>, reply: Reply) -> bool {
        if matches!(to, Audience::Everyone) {
            // Pairs with the fence in `Tracker::register`.
            fence("broadcast");
        }
        let targets: Range<u32> = self.numbers(to);
        let answers: usize = targets.len() - usize::from(targets.contains(&self.id.0.into()));
        self.slot.tallies[reply.index()].expect(answers as u32);
        let mut explicit: bool = false;
        for target in self.others(targets) {
            let request: Request<C::Note> = Request { to: target.id, ..request };
            explicit |= self.deliver(target, Message { request, reply });
        }
        explicit
    }

    fn deliver(&mut self, target: &Slot<C>, message: Message<C::Note>) -> bool {
        let mut round: u32 = 0;
        loop {
            let mut mailbox: Mailbox<'_, C> = target.lock();
            if mailbox.is_full() && round >= C::Platform::SPINS && target.has_left() {
                heavy_fence::<C::Platform>();
                // SAFETY: the lock has been held since before the fence.
                unsafe { self.park_if_left(target, &mut mailbox) };
            }
            if !mailbox.is_full() {
                mailbox.post(message);
                let parked: bool = mailbox.is_parked();
                if parked {
                    // SAFETY: a parked thread takes the lock before it runs again.
                    unsafe { mailbox.answer(self.tracker, true) };
                } else {
                    drop(mailbox);
                    hook(|| self.tracker.client().asked(&target.shared));
                }
                return !parked;
            }
            drop(mailbox);
            self.pause(&mut round);
        }
    }

    pub(crate) fn verdict(&self, reply: Reply) -> Option<Verdict> {
        self.slot.tallies[reply.index()].verdict()
    }

    /// Waits for all the answers to a request. It is a safe point.
    pub(crate) fn await_verdict(&mut self, from: Audience, reply: Reply) -> Verdict {
        let mut round: u32 = 0;
        loop {
            if round >= C::Platform::SPINS {
                self.answer_for_absentees(from);
            }
            match self.verdict(reply) {
                Some(verdict) => return verdict,
                None => self.pause(&mut round),
            }
        }
    }

    /// Sends a request that changes no state, and waits for the verdict.
    pub(crate) fn ask(&mut self, to: Audience, request: Request<C::Note>) -> Verdict {
        self.send(to, request, Reply::AWAITED);
        self.await_verdict(to, Reply::AWAITED)
    }

    /// Parks the threads that have left with our mail unread. One fence serves for all of them.
    fn answer_for_absentees(&mut self, audience: Audience) {
        let mut fenced: bool = false;
        for target in self.others(self.numbers(audience)) {
            if target.has_mail() && target.has_left() {
                if !fenced {
                    heavy_fence::<C::Platform>();
                    fenced = true;
                }
                let mut mailbox: Mailbox<'_, C> = target.lock();
                if mailbox.has_mail_from(self.id) {
                    // SAFETY: our message has been there since before the fence.
                    unsafe { self.park_if_left(target, &mut mailbox) };
                }
            }
        }
    }

    /// # Safety
    ///
    /// The target's attention must have been called for without a break since before a heavy fence
    /// of this thread.
    unsafe fn park_if_left(&self, target: &Slot<C>, mailbox: &mut Mailbox<'_, C>) {
        if target.has_left() {
            // SAFETY: an entry that the fence has not shown us will see the call, and take the lock.
            unsafe { mailbox.answer(self.tracker, true) };
        }
    }

    fn numbers(&self, audience: Audience) -> Range<u32> {
        match audience {
            Audience::One(thread) => u32::from(thread.0)..u32::from(thread.0) + 1,
            Audience::Everyone => self.tracker.numbers(),
        }
    }

    fn others(&self, numbers: Range<u32>) -> impl Iterator<Item = &'t Slot<C>> + use<'t, C> {
        let (tracker, id): (&'t Tracker<C>, ThreadId) = (self.tracker, self.id);
        numbers
            .map(|number| ThreadId(number as u16))
            .filter(move |&thread| thread != id)
            .map(move |thread| tracker.slot(thread))
    }
}

fn heavy_fence<P: Platform>() {
    // Pairs with `Slot::try_enter_fenced`.
    fence("heavy");
    if P::has_heavy_fence() {
        P::heavy_fence();
    }
}

impl<C: Client> Drop for Agent<'_, C> {
    fn drop(&mut self) {
        self.park();
        self.slot.lock().listings().lapse_all();
        self.slot.vacate();
    }
}
