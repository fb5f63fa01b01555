//! The relaxed STM (Cao et al., TOPC 2017, section 4.3): scalars are used ahead of their locks.
//!
//! Invariant: a pending variable is claimed by this thread. Its store is buffered until the claim
//! is granted, and its load is then validated by value.
//!
//! The paper lets a transaction run on with a value that may be uncommitted or stale. For opacity,
//! we load early only while the owner is between transactions, and the value counts as current only
//! until the owner starts another. After that the next read waits for the locks. That is the case
//! worth hiding, too: an owner that is busy elsewhere answers only after a heavy fence.

use raddle_track::{Access, Claim, ThreadId, Word};

use super::arbiter::Note;
use super::{Running, TRACKER, locks};
use crate::StmResult;
use crate::log::{EarlyLoad, Pending};
use crate::scalar::{Bits, Scalar};
use crate::stats::Event;
use crate::variable::Key;

/// Reads without waiting, if that is possible. The caller validates before using the value.
pub(super) fn load(log: &mut Running<'_>, scalar: Scalar) -> Option<Bits> {
    let key: Key = scalar.key();
    if let Some(pending) = log.pending.iter().find(|pending| pending.scalar.key() == key) {
        return pending.store.or(pending.load.map(|load| load.bits));
    }
    let word: Word = key.state().load();
    if word.owner().is_none_or(|owner| TRACKER.shared(owner).in_transaction()) {
        return None;
    }
    let pending: &mut Pending = request(log, scalar, Access::Read)?;
    let owner: ThreadId = pending.claim.as_ref()?.owner()?;
    let serial: u64 = TRACKER.shared(owner).serial();
    let bits: Bits = scalar.value().load();
    if serial % 2 == 1 || TRACKER.shared(owner).serial() != serial {
        return None;
    }
    pending.load = Some(EarlyLoad { bits, owner, serial });
    log.shared().counts.add(Event::Relaxed);
    Some(bits)
}

/// Buffers a store, if the variable is pending or can be made so.
pub(super) fn store(log: &mut Running<'_>, scalar: Scalar, bits: Bits) -> bool {
    // A nested scope can be undone only through the undo log.
    if log.scopes > 0 {
        return false;
    }
    let pending: Option<&mut Pending> = match position(log, scalar.key()) {
        Some(index) => log.pending.get_mut(index),
        None => request(log, scalar, Access::Write),
    };
    let Some(pending): Option<&mut Pending> = pending else { return false };
    pending.store = Some(bits);
    log.shared().counts.add(Event::Relaxed);
    true
}

fn request<'a>(
    log: &'a mut Running<'_>,
    scalar: Scalar,
    access: Access,
) -> Option<&'a mut Pending> {
    if !log.may_speculate() {
        return None;
    }
    let key: Key = scalar.key();
    let note: Note = Note::Lock(key, log.ticket);
    let claim: Claim = log.request(key.state(), access, note)?;
    log.pending.push(Pending { scalar, claim: Some(claim), load: None, store: None });
    log.note_speculation();
    log.pending.last_mut()
}

fn position(log: &Running<'_>, key: Key) -> Option<usize> {
    log.pending.iter().position(|pending| pending.scalar.key() == key)
}

#[inline]
pub(super) fn validate(log: &mut Running<'_>) -> StmResult<()> {
    let current: bool = (log.pending.iter().filter_map(|pending| pending.load))
        .all(|load| TRACKER.shared(load.owner).serial() == load.serial);
    if current { Ok(()) } else { settle(log) }
}

#[inline]
pub(super) fn settle_if_pending(log: &mut Running<'_>, key: Key) -> StmResult<()> {
    if position(log, key).is_some() { settle(log) } else { Ok(()) }
}

/// Waits for every claim, validates the loads and makes the stores.
pub(super) fn settle(log: &mut Running<'_>) -> StmResult<()> {
    // Each variable stays in the list while we wait, so that the hooks know that we use it.
    while let Some(pending) = log.pending.last_mut() {
        let (key, claim): (Key, Option<Claim>) = (pending.scalar.key(), pending.claim.take());
        let note: Note = Note::Lock(key, log.ticket);
        let granted: bool =
            claim.is_some_and(|claim| log.complete(key.state(), claim, note).is_ok());
        let Some(pending): Option<Pending> = log.pending.pop() else { break };
        if !granted {
            return Err(log.lose());
        }
        log.reads.push(key);
        log.shared().counts.add(Event::Revocation);
        if pending.load.is_some_and(|load| load.bits != pending.scalar.value().load()) {
            return Err(log.fail(Event::Invalidated));
        }
        if let Some(bits) = pending.store {
            locks::acquire(log, key, Access::Write).map_err(|_| log.lose())?;
            // SAFETY: we have the write lock. `get` settles a variable before it lends the value,
            // and no store can be buffered while a loan lasts.
            unsafe { locks::store(log, pending.scalar, pending.scalar.value(), bits) };
        }
    }
    log.note_speculation();
    Ok(())
}

/// Gives up every claim.
pub(super) fn cancel(log: &mut Running<'_>) {
    while let Some(pending) = log.pending.last_mut() {
        let (key, claim): (Key, Option<Claim>) = (pending.scalar.key(), pending.claim.take());
        if let Some(claim) = claim {
            log.cancel(key.state(), claim);
        }
        log.pending.pop();
    }
}
