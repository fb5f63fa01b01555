//! Freeing a `TVar` that a transaction may still have in its log.
//!
//! Logs hold no handles, which would cost two atomic operations an access. Instead, whoever drops
//! the last handle asks the transactions that could be using the variable, and the first that is
//! takes it over and tries again when it ends. No other can start to use it, for want of a handle.
//!
//! A transaction began before it used a handle, and that use happened before the last one was
//! dropped. So a thread that shows no transaction now has finished with the variable.

use raddle_track::{Access, ThreadId, Verdict, Word};

use super::arbiter::{Note, rivals};
use super::{Context, ContextRef, Running, TRACKER};
use crate::log::{Flags, Orphan};
use crate::policy;
use crate::versioned_word::Versioned;

/// Variables nested deeper than this wait their turn, so a long list cannot overflow the stack.
const DEPTH_LIMIT: u32 = 32;

/// # Safety
///
/// The caller owns the orphan, and every use of its handles has happened before.
pub(crate) unsafe fn dispose(orphan: Orphan) {
    let context: ContextRef = ContextRef::current();
    if context.in_transaction() {
        let mut log: Running<'_> = context.enter();
        log.orphans.push(orphan);
        log.flags.raise(Flags::CHORES);
    } else if context.drop_depth.get() >= DEPTH_LIMIT {
        context.drop_backlog.borrow_mut().push(orphan);
    } else {
        context.drop_depth.set(context.drop_depth.get() + 1);
        let _level: Level<'_> = Level(&context);
        // SAFETY: the caller's promise.
        unsafe { free_or_hand_over(&context, orphan) };
    }
}

/// # Safety
///
/// As for `dispose`, and the context is not in a transaction.
unsafe fn free_or_hand_over(context: &Context, orphan: Orphan) {
    if !hand_over(context, orphan) {
        // SAFETY: no handle and no log refers to it.
        unsafe { (orphan.free)(orphan.key) };
    }
}

fn hand_over(context: &Context, orphan: Orphan) -> bool {
    let word: Word = orphan.key.state().load();
    // A read with no lock leaves no trace in the word, even if the lock has been biased since.
    match (Versioned::of(word), word.owner()) {
        _ if word.is_unowned() => false,
        (Some(lock), _) if lock.is_free() && !orphan.is_scalar => false,
        (None, Some(owner)) if !(orphan.is_scalar && policy::may_have_been_versioned(word)) => {
            TRACKER.shared(owner).in_transaction() && offer(&mut context.enter(), owner, orphan)
        }
        _ => {
            let mut log: Running<'_> = context.enter();
            rivals(log.id()).any(|rival| offer(&mut log, rival, orphan))
        }
    }
}

fn offer(log: &mut Running<'_>, to: ThreadId, orphan: Orphan) -> bool {
    log.ask(to, orphan.key.id(), Access::Write, Note::Dispose(orphan)) == Verdict::Refuse
}

/// One level of nested freeing. The outermost works off the backlog, also after a panic.
struct Level<'a>(&'a Context);

impl Drop for Level<'_> {
    fn drop(&mut self) {
        let context: &Context = self.0;
        while let Some(orphan) = next_in_backlog(context) {
            let rest: Level<'_> = Level(context);
            // SAFETY: `dispose` was given it, and any transaction since then has ended.
            unsafe { free_or_hand_over(context, orphan) };
            std::mem::forget(rest);
        }
        context.drop_depth.set(context.drop_depth.get() - 1);
    }
}

fn next_in_backlog(context: &Context) -> Option<Orphan> {
    if context.drop_depth.get() == 1 { context.drop_backlog.borrow_mut().pop() } else { None }
}

/// The orphans of an attempt that has ended. Dropping it disposes of each, even if one panics.
pub(super) struct Orphans {
    _each: Vec<Owned>,
}

struct Owned(Orphan);

impl Orphans {
    pub(super) fn new(orphans: Vec<Orphan>) -> Orphans {
        Orphans { _each: orphans.into_iter().map(Owned).collect() }
    }
}

impl Drop for Owned {
    fn drop(&mut self) {
        // SAFETY: the log that it came from owned it.
        unsafe { dispose(self.0) };
    }
}
