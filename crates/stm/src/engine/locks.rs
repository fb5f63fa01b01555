//! The barriers' slow paths: getting whichever lock a variable has, and changing its kind.

use raddle_track::{Access, Acquired, Denied, State, Word};

use super::arbiter::Note;
use super::{Lost, Running, Versioned, relaxed, versioned};
use crate::log::Flags;
use crate::scalar::{Bits, Scalar};
use crate::stats::Event;
use crate::variable::Key;
use crate::{Policy, StmResult, policy};

/// What a thread has got of a variable.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Held {
    /// A permission, which becomes a lock if it is logged before the next safe point.
    Biased(Acquired),
    /// A lock, which is logged.
    Versioned,
}

#[inline(always)]
pub(super) fn read_scalar(log: &mut Running<'_>, scalar: Scalar) -> StmResult<Bits> {
    if !log.flags.has(Flags::ALERTS) && versioned::lock_if_it_moves(log, scalar.key()) {
        return Ok(scalar.value().load());
    }
    read_scalar_slowly(log, scalar)
}

#[inline(never)]
fn read_scalar_slowly(log: &mut Running<'_>, scalar: Scalar) -> StmResult<Bits> {
    log.check()?;
    let early: Option<Bits> = match Versioned::of(scalar.key().state().load()) {
        Some(lock) => versioned::read_invisibly(log, scalar, lock)?,
        None if policy() == Policy::Relaxed => relaxed::load(log, scalar),
        None => None,
    };
    match early {
        Some(bits) => validate(log).map(|()| bits),
        None => lock_for_reading_slowly(log, scalar.key()).map(|()| scalar.value().load()),
    }
}

#[inline(always)]
pub(super) fn lock_for_reading(log: &mut Running<'_>, key: Key) -> StmResult<()> {
    if !log.flags.has(Flags::ALERTS) && versioned::lock_if_it_moves(log, key) {
        return Ok(());
    }
    lock_for_reading_slowly(log, key)
}

#[inline(never)]
fn lock_for_reading_slowly(log: &mut Running<'_>, key: Key) -> StmResult<()> {
    if lock(log, key, Access::Read)? != Held::Versioned {
        log.reads.push(key);
    }
    validate(log)
}

/// # Safety
///
/// `bits` are of the scalar's type, and nothing borrows its value.
#[inline(always)]
pub(super) unsafe fn write_scalar(
    log: &mut Running<'_>,
    scalar: Scalar,
    bits: Bits,
) -> StmResult<()> {
    if log.flags.has(Flags::ALERTS) || !versioned::write_if_held(log, scalar.key()) {
        log.check()?;
        if policy() == Policy::Relaxed && relaxed::store(log, scalar, bits) {
            return Ok(());
        }
        lock_for_writing_slowly(log, scalar.key())?;
    }
    // SAFETY: the caller's promise, and we have the write lock.
    unsafe { store(log, scalar, bits) };
    Ok(())
}

/// # Safety
///
/// As for `write_scalar`, and the variable is write-locked.
#[inline(always)]
pub(super) unsafe fn store(log: &mut Running<'_>, scalar: Scalar, bits: Bits) {
    log.undo.scalars.push((scalar, scalar.value().load()));
    // SAFETY: the caller's promise.
    unsafe { scalar.value().store(bits) };
}

/// The caller must save the value in the undo log before the next safe point.
#[cold]
#[inline(never)]
pub(super) fn lock_for_writing(log: &mut Running<'_>, key: Key) -> StmResult<()> {
    if !log.flags.has(Flags::ALERTS) && versioned::write_if_held(log, key) {
        return Ok(());
    }
    lock_for_writing_slowly(log, key)
}

#[inline(never)]
fn lock_for_writing_slowly(log: &mut Running<'_>, key: Key) -> StmResult<()> {
    lock(log, key, Access::Write)?;
    versioned::write_if_held(log, key);
    Ok(())
}

fn lock(log: &mut Running<'_>, key: Key, access: Access) -> StmResult<Held> {
    log.check()?;
    relaxed::settle_if_pending(log, key)?;
    let held: Held = acquire(log, key, access).map_err(|Lost| log.lose())?;
    if let Held::Biased(how) = held {
        adapt(log, key, how);
    }
    Ok(held)
}

/// Waits for a variable that is not pending.
pub(super) fn acquire(log: &mut Running<'_>, key: Key, access: Access) -> Result<Held, Lost> {
    loop {
        if versioned::lock(log, key, access)? {
            return Ok(Held::Versioned);
        }
        let note: Note = Note::Lock(key, log.ticket);
        match log.acquire(key.state(), access, note) {
            Ok(how) => return Ok(Held::Biased(how)),
            Err(Denied::Refused) => return Err(Lost),
            Err(Denied::Unbiased) => {}
        }
    }
}

/// Lets the policy act on a biased variable that this thread has just acquired.
fn adapt(log: &mut Running<'_>, key: Key, how: Acquired) {
    let state: &State = key.state();
    let word: Word = state.load();
    if how == Acquired::ByConflict {
        log.shared().counts.add(Event::Revocation);
    }
    // Another reader's biased lock would mean nothing to a versioned writer.
    if word.owner() != Some(log.id()) {
        return;
    }
    match policy() {
        Policy::Versioned => versioned::detach(log, key, word),
        Policy::Hybrid if how == Acquired::ByConflict => match policy::after_conflict(word) {
            // If a requester has come between, one conflict goes uncounted.
            Some(counted) => _ = state.replace(word, counted),
            None => versioned::detach(log, key, word),
        },
        _ => {}
    }
}

/// Checks that all that was read with no lock is still current.
#[inline]
pub(super) fn validate(log: &mut Running<'_>) -> StmResult<()> {
    if log.flags.has(Flags::SPECULATING) {
        relaxed::validate(log)?;
        versioned::validate(log)?;
    }
    Ok(())
}

/// Gets a lock on everything that the transaction has used.
pub(super) fn stop_speculating(log: &mut Running<'_>) -> StmResult<()> {
    relaxed::settle(log)?;
    versioned::make_reads_visible(log)
}
