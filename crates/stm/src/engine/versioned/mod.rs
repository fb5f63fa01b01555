//! Versioned locks, for variables that keep moving: the design of Intel's STM (McRT-STM).
//!
//! Invariant: the value changes only while one thread holds the lock alone, and the version rises
//! when that thread lets go. A scalar can therefore be read with no lock and validated later.
//!
//! Departures: any other type is read under a counted read lock, since the user's code runs on it.
//! For opacity every read validates the earlier ones, so after eight they all take read locks. A
//! read of a variable whose last holder wrote it locks it alone at once, which saves the upgrade.
//! A waiter has the holder's age judged as for a biased lock. A variable that has stopped moving
//! gets a biased lock back.

use raddle_track::{Access, ThreadId, Verdict, Word};

use self::reservation::Reservation;
use super::arbiter::{Note, rivals};
use super::{Lost, Running, turns};
use crate::log::Flags;
use crate::random::random;
use crate::scalar::{Bits, Scalar};
use crate::stats::Event;
use crate::variable::Key;
use crate::versioned_word::Versioned;
use crate::{Policy, StmResult, policy};

mod reservation;

const INVISIBLE_READS: usize = 8;
/// One read in this many takes a lock regardless, so that the variable learns that it is calm.
const SAMPLE_ODDS: u32 = 32;
/// Most holders let go sooner than they could be asked.
const SPINS_BEFORE_ASKING: u32 = 64;

#[derive(PartialEq, Eq)]
enum Attempt {
    Locked,
    Raced,
    Blocked,
}

/// Succeeds if this thread holds the lock alone, or can because its last holder wrote the value.
#[inline(always)]
pub(super) fn read_quickly(log: &mut Running<'_>, key: Key, lock: Versioned) -> bool {
    if lock.is_free_and_written() {
        !Reservation::bars(key, log.ticket) && lock_alone(log, key, lock)
    } else {
        lock.is_held_by(log.id())
    }
}

/// If this thread holds the lock alone, notes that it is about to write, and succeeds.
#[inline(always)]
pub(super) fn write_quickly(log: &Running<'_>, key: Key, lock: Versioned) -> bool {
    let is_held: bool = lock.is_held_by(log.id());
    if is_held {
        key.state().store(lock.written().word());
    }
    is_held
}

/// Locks an unowned variable alone, as if it had been born with a versioned lock.
#[inline(always)]
pub(super) fn start(log: &mut Running<'_>, key: Key, unowned: Word) -> bool {
    lock_in_place_of(log, key, unowned, Versioned::NEW)
}

#[inline(always)]
fn lock_alone(log: &mut Running<'_>, key: Key, lock: Versioned) -> bool {
    lock_in_place_of(log, key, lock.word(), lock)
}

#[inline(always)]
fn lock_in_place_of(log: &mut Running<'_>, key: Key, word: Word, lock: Versioned) -> bool {
    let locked: bool = key.state().replace(word, lock.locked_by(log.id()).word());
    if locked {
        log.exclusive.push(key);
        log.flags.raise(Flags::EXTRAS);
    }
    locked
}

fn try_lock(log: &mut Running<'_>, key: Key, lock: Versioned, access: Access) -> Attempt {
    if let Some(holder) = lock.holder() {
        return if holder == log.id() { Attempt::Locked } else { Attempt::Blocked };
    }
    let is_reader: bool = lock.readers() > 0 && log.shared.contains(key);
    if is_reader && access == Access::Read {
        return Attempt::Locked;
    }
    if Reservation::bars(key, log.ticket) {
        return Attempt::Blocked;
    }
    let locked: bool = match access {
        Access::Write if lock.readers() > u8::from(is_reader) => return Attempt::Blocked,
        Access::Write => lock_alone(log, key, lock),
        Access::Read if lock.is_free_and_written() => lock_alone(log, key, lock),
        Access::Read if lock.readers() == u8::MAX => return Attempt::Blocked,
        Access::Read => {
            let joined: bool = key.state().replace(lock.word(), lock.read_by(log.id()).word());
            if joined {
                log.shared.push(key);
                log.flags.raise(Flags::EXTRAS);
            }
            joined
        }
    };
    if locked { Attempt::Locked } else { Attempt::Raced }
}

/// Waits for the lock. Gives `false` if the variable has a biased one.
pub(super) fn lock(log: &mut Running<'_>, key: Key, access: Access) -> Result<bool, Lost> {
    let mut round: u32 = 0;
    let mut reservation: Reservation = Reservation::default();
    while let Some(lock) = Versioned::of(key.state().load()) {
        match try_lock(log, key, lock, access) {
            Attempt::Locked => return Ok(true),
            _ if log.gives_up() => return Err(Lost),
            Attempt::Blocked if round >= SPINS_BEFORE_ASKING => {
                challenge(log, key, lock, access)?;
                reservation.renew(key, log.draw_ticket());
            }
            Attempt::Raced | Attempt::Blocked => {}
        }
        log.pause(&mut round);
    }
    Ok(false)
}

/// Wounds the lock's holders, unless one of them is older.
fn challenge(log: &mut Running<'_>, key: Key, lock: Versioned, access: Access) -> Result<(), Lost> {
    for rival in rivals(log.id()).filter(|&rival| lock.holder().is_none_or(|only| only == rival)) {
        let note: Note = Note::Lock(key, log.ticket);
        if log.ask(rival, key.id(), access, note) == Verdict::Refuse {
            return Err(Lost);
        }
    }
    Ok(())
}

/// Reads with no lock, if that is allowed and wise. The caller validates before using the value.
pub(super) fn read_invisibly(
    log: &mut Running<'_>,
    scalar: Scalar,
    lock: Versioned,
) -> StmResult<Option<Bits>> {
    if log.invisible.len() == INVISIBLE_READS {
        make_reads_visible(log)?;
    }
    if !log.may_speculate()
        || lock.holder().is_some()
        || lock.is_free_and_written()
        || random().is_multiple_of(SAMPLE_ODDS)
    {
        return Ok(None);
    }
    log.invisible.push((scalar.key(), lock.version()));
    log.note_speculation();
    Ok(Some(scalar.value().load()))
}

fn current(key: Key, version: u64, thread: ThreadId) -> Option<Versioned> {
    Versioned::of(key.state().load()).filter(|lock| {
        lock.version() == version && lock.holder().is_none_or(|holder| holder == thread)
    })
}

#[inline]
pub(super) fn validate(log: &mut Running<'_>) -> StmResult<()> {
    if log.invisible.iter().all(|&(key, version)| current(key, version, log.id()).is_some()) {
        Ok(())
    } else {
        Err(log.fail(Event::Invalidated))
    }
}

pub(super) fn make_reads_visible(log: &mut Running<'_>) -> StmResult<()> {
    log.stays_visible = true;
    log.flags.raise(Flags::CHORES);
    while let Some(&(key, version)) = log.invisible.last() {
        match current(key, version, log.id()).map(|lock| try_lock(log, key, lock, Access::Read)) {
            Some(Attempt::Locked) => _ = log.invisible.pop(),
            Some(Attempt::Raced) => {}
            Some(Attempt::Blocked) | None => return Err(log.fail(Event::Invalidated)),
        }
    }
    log.note_speculation();
    Ok(())
}

/// Gives a variable that this thread owns a versioned lock, held by this thread.
pub(super) fn detach(log: &mut Running<'_>, key: Key, biased: Word) {
    if lock_in_place_of(log, key, biased, Versioned::after_bias()) {
        log.shared().counts.add(Event::ToVersioned);
    }
}

/// Lets go of all but the first `shared` and `exclusive` locks. A variable may be freed as soon as
/// its lock is, so nothing touches it afterwards.
#[inline]
pub(super) fn unlock(log: &mut Running<'_>, shared: usize, exclusive: usize) {
    if log.shared.len() > shared {
        unlock_shared(log, shared);
    }
    let (thread, policy): (ThreadId, Policy) = (log.id(), policy());
    while log.exclusive.len() > exclusive
        && let Some(key) = log.exclusive.pop()
    {
        let Some(lock): Option<Versioned> = Versioned::of(key.state().load()) else { continue };
        let free: Versioned = lock.unlocked(thread);
        if wants_bias(free, policy) {
            log.shared().counts.add(Event::ToBiased);
            key.state().store(policy::rebiased(free.into_bias(thread)));
        } else {
            key.state().store(free.word());
        }
    }
}

#[inline(never)]
fn unlock_shared(log: &mut Running<'_>, keep: usize) {
    while let Some(key) = log.shared.pop_above(keep) {
        // If the lock has become exclusive, it is ours, and in the other list.
        while let Some(lock) = Versioned::of(key.state().load()).filter(|lock| lock.readers() > 0) {
            let left: Versioned = lock.without_reader();
            let biased: bool = left.readers() == 0 && wants_bias(left, policy());
            let next: Word =
                if biased { policy::rebiased(left.into_bias(log.id())) } else { left.word() };
            if key.state().replace(lock.word(), next) {
                if biased {
                    log.shared().counts.add(Event::ToBiased);
                }
                break;
            }
        }
    }
}

#[inline(always)]
fn wants_bias(lock: Versioned, policy: Policy) -> bool {
    match policy {
        Policy::Adaptive if turns::are_taken() => lock.is_settling(),
        Policy::Adaptive | Policy::Hybrid => lock.is_calm(),
        Policy::Versioned => false,
        Policy::Biased | Policy::Relaxed => true,
    }
}
