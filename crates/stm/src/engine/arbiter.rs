//! Conflict detection and resolution, as the tracker's hooks: the oldest transaction wins.

use std::sync::atomic::{AtomicU64, Ordering};

use raddle_track::{Access, Client, Request, Std, ThreadId, Tracker, Verdict, contest};

use crate::log::{Flags, Log, Orphan, Ticket};
use crate::stats::{Counts, Event, Stats};
use crate::variable::Key;
use crate::versioned_word::Versioned;

pub(crate) static TRACKER: Tracker<Arbiter> =
    Tracker::new(Arbiter, raddle_track::Policy::Optimistic);

pub(crate) struct Arbiter;

/// What a request is for. Its sender keeps the variable alive until it has been answered.
#[derive(Clone, Copy, Default)]
pub(crate) enum Note {
    #[default]
    Nothing,
    Lock(Key, Ticket),
    /// A transaction that still uses the variable takes it over, and says so by refusing.
    Dispose(Orphan),
}

/// What any thread may know of another.
#[derive(Default)]
pub(crate) struct Public {
    /// Rises at the start and the end of each attempt, so it is odd during one.
    serial: AtomicU64,
    pub(crate) counts: Counts,
}

impl Public {
    #[inline(always)]
    pub(crate) fn serial(&self) -> u64 {
        // Pairs with `begin` and `end`.
        self.serial.load(Ordering::Acquire)
    }

    #[inline(always)]
    pub(super) fn in_transaction(&self) -> bool {
        self.serial() % 2 == 1
    }

    /// While the thread is aborting, this may be a little low.
    pub(super) fn commits(&self) -> u64 {
        (self.serial() / 2).saturating_sub(self.counts.get(Event::Uncommitted))
    }

    pub(super) fn stats(&self) -> Stats {
        Stats::new(self.commits(), &self.counts)
    }

    /// Starts an attempt, unless the thread is in one.
    #[inline(always)]
    pub(super) fn begin(&self) -> bool {
        let serial: u64 = self.serial();
        // Pairs with `serial`.
        self.serial.store(serial | 1, Ordering::Release);
        serial.is_multiple_of(2)
    }

    #[inline(always)]
    pub(super) fn end(&self) {
        // Pairs with `serial`.
        self.serial.store(self.serial() + 1, Ordering::Release);
    }
}

/// The threads other than `thread` that are in a transaction.
pub(super) fn rivals(thread: ThreadId) -> impl Iterator<Item = ThreadId> {
    TRACKER
        .threads()
        .filter(move |&other| other != thread && TRACKER.shared(other).in_transaction())
}

impl Client for Arbiter {
    type Platform = Std;
    type Local = Log;
    type Shared = Public;
    type Note = Note;

    const EDGES: bool = false;

    fn respond(&self, log: &mut Log, request: &Request<Note>) -> Verdict {
        // Searching may index the logs, and a conflict draws a ticket.
        log.flags.raise(Flags::EXTRAS);
        match request.note {
            Note::Lock(key, ticket) => resolve(log, key, request, ticket),
            Note::Dispose(orphan) if uses(log, orphan.key, request.to) => {
                log.orphans.push(orphan);
                log.flags.raise(Flags::CHORES);
                Verdict::Refuse
            }
            Note::Dispose(_) | Note::Nothing => Verdict::Grant,
        }
    }

    fn gives_up(&self, log: &mut Log) -> bool {
        log.gives_up()
    }
}

fn resolve(log: &mut Log, key: Key, request: &Request<Note>, requester: Ticket) -> Verdict {
    let held: Option<Access> = lock_held(log, key, request.to);
    let verdict: Verdict = contest::verdict(held, request.access, requester, || log.draw_ticket());
    if verdict == Verdict::Later {
        log.flags.raise(Flags::WOUNDED);
    }
    verdict
}

fn lock_held(log: &mut Log, key: Key, thread: ThreadId) -> Option<Access> {
    let holder: Option<ThreadId> = Versioned::of(key.state().load()).and_then(Versioned::holder);
    if log.undo.has_written(key)
        || holder == Some(thread)
        || log.pending.iter().any(|pending| pending.scalar.key() == key)
    {
        Some(Access::Write)
    } else if log.reads.contains(key) || log.shared.contains(key) || log.peeks.contains(&key) {
        Some(Access::Read)
    } else {
        None
    }
}

fn uses(log: &mut Log, key: Key, thread: ThreadId) -> bool {
    lock_held(log, key, thread).is_some() || log.invisible.iter().any(|&(read, _)| read == key)
}
