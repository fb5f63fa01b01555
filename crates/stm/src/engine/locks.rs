//! The barriers' slow paths: getting whichever lock a variable has, and changing its kind.

use raddle_track::{Access, Acquired, Denied, State, Word};

use super::arbiter::Note;
use super::{Lost, Running, relaxed, turns, versioned};
use crate::log::Flags;
use crate::scalar::{Bits, Scalar, Value};
use crate::stats::Event;
use crate::variable::Key;
use crate::versioned_word::Versioned;
use crate::{Policy, StmResult, policy};

/// What a thread has got of a variable.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Held {
    /// A permission, which becomes a lock if it is logged before the next safe point.
    Biased(Acquired),
    /// A lock, which is logged.
    Versioned,
}

/// The cases that take one atomic operation at most, and need no validation.
#[inline(always)]
pub(super) fn lock_quickly_for_reading(log: &mut Running<'_>, key: Key) -> bool {
    if log.flags.has(Flags::ALERTS) {
        return false;
    }
    let word: Word = key.state().load();
    if let Some(lock) = Versioned::of(word) {
        return versioned::read_quickly(log, key, lock);
    }
    if should_start_versioned(word) {
        return versioned::start(log, key, word);
    }
    let acquired: bool = upgrade(log, key, word, Access::Read);
    if acquired {
        log.reads.push(key);
    }
    acquired
}

/// As for `lock_for_writing`.
#[inline(always)]
pub(super) fn lock_quickly_for_writing(log: &mut Running<'_>, key: Key) -> bool {
    let word: Word = key.state().load();
    !log.flags.has(Flags::ALERTS)
        && match Versioned::of(word) {
            Some(lock) => versioned::write_quickly(log, key, lock),
            None if should_start_versioned(word) => {
                versioned::start(log, key, word)
                    && versioned::write_quickly(log, key, Versioned::NEW.locked_by(log.id()))
            }
            None => upgrade(log, key, word, Access::Write),
        }
}

/// Whether a variable that nobody has touched belongs to a site that has begun to move.
#[inline(always)]
fn should_start_versioned(word: Word) -> bool {
    word.is_unowned()
        && policy::is_expected_to_move(word)
        && match policy() {
            Policy::Adaptive => !turns::are_taken(),
            policy => policy == Policy::Hybrid,
        }
}

#[inline(always)]
fn upgrade(log: &mut Running<'_>, key: Key, word: Word, access: Access) -> bool {
    policy() != Policy::Versioned && log.try_acquire(key.state(), word, access)
}

pub(super) fn read_scalar(log: &mut Running<'_>, scalar: Scalar) -> StmResult<Bits> {
    log.check()?;
    let early: Option<Bits> = match Versioned::of(scalar.key().state().load()) {
        Some(lock) => versioned::read_invisibly(log, scalar, lock)?,
        None if policy() == Policy::Relaxed => relaxed::load(log, scalar),
        None => None,
    };
    match early {
        Some(bits) => validate(log).map(|()| bits),
        None => lock_for_reading(log, scalar.key()).map(|()| scalar.value().load()),
    }
}

pub(super) fn lock_for_reading(log: &mut Running<'_>, key: Key) -> StmResult<()> {
    if lock(log, key, Access::Read)? != Held::Versioned {
        log.reads.push(key);
    }
    validate(log)
}

/// # Safety
///
/// `bits` are of the scalar's type, and nothing borrows its value.
pub(super) unsafe fn write_scalar(
    log: &mut Running<'_>,
    scalar: Scalar,
    bits: Bits,
) -> StmResult<()> {
    log.check()?;
    if policy() != Policy::Relaxed || !relaxed::store(log, scalar, bits) {
        lock_for_writing(log, scalar.key())?;
        // SAFETY: the caller's promise, and we have the write lock.
        unsafe { store(log, scalar, scalar.value(), bits) };
    }
    Ok(())
}

/// # Safety
///
/// As for `write_scalar`. The variable is write-locked, and `value` is its value.
#[inline(always)]
pub(super) unsafe fn store(log: &mut Running<'_>, scalar: Scalar, value: Value, bits: Bits) {
    log.undo.scalars.push((scalar, value.load()));
    // SAFETY: the caller's promise.
    unsafe { value.store(bits) };
}

/// The caller must save the value in the undo log before the next safe point.
pub(super) fn lock_for_writing(log: &mut Running<'_>, key: Key) -> StmResult<()> {
    lock(log, key, Access::Write)?;
    if let Some(lock) = Versioned::of(key.state().load()) {
        versioned::write_quickly(log, key, lock);
    }
    Ok(())
}

fn lock(log: &mut Running<'_>, key: Key, access: Access) -> StmResult<Held> {
    log.check()?;
    relaxed::settle_if_pending(log, key)?;
    let held: Held = acquire(log, key, access).map_err(|Lost| log.lose())?;
    if let Held::Biased(how) = held {
        adapt(log, key, access, how);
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
            Err(Denied::Unbiased) => {}
            Err(_) => return Err(Lost),
        }
    }
}

/// Lets the policy act on a biased variable that this thread has just acquired.
fn adapt(log: &mut Running<'_>, key: Key, access: Access, how: Acquired) {
    let state: &State = key.state();
    let word: Word = state.load();
    if how != Acquired::Quietly {
        log.shared().counts.add(Event::Revocation);
        log.moves = log.moves.saturating_add(1);
        log.flags.raise(Flags::EXTRAS);
    }
    // Another reader's biased lock would mean nothing to a versioned writer.
    if word.owner() != Some(log.id()) {
        return;
    }
    match policy() {
        Policy::Versioned => versioned::detach(log, key, word),
        // A new turn moves everything once, which says nothing about the variable.
        Policy::Adaptive if turns::are_taken() => {}
        Policy::Adaptive | Policy::Hybrid if how != Acquired::Quietly => {
            match policy::after_conflict(word, access, how == Acquired::Explicitly) {
                // If a requester has come between, one conflict goes uncounted.
                Some(counted) => _ = state.replace(word, counted),
                None => versioned::detach(log, key, word),
            }
        }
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
