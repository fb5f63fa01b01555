//! Nested scopes, which can be undone alone, and the actions that wait for a commit.

use super::context::Action;
use super::{Context, Running, relaxed};
use crate::StmResult;
use crate::log::{Flags, Log, Mark};
use crate::stats::Event;

/// Undoes its writes and actions when dropped, unless it is kept. Its locks stay either way: what
/// it saw has decided what the transaction does next.
pub(crate) struct Scope<'a> {
    context: &'a Context,
    mark: Mark,
    actions: usize,
    pub(crate) is_kept: bool,
}

impl Context {
    /// # Safety
    ///
    /// The context is in a transaction until the scope is dropped, scopes are dropped in reverse
    /// order, and no reference from `get` is alive at either end.
    pub(crate) unsafe fn open_scope(&self) -> StmResult<Scope<'_>> {
        let mut log: Running<'_> = self.enter();
        log.check()?;
        relaxed::settle(&mut log)?;
        log.scopes += 1;
        let actions: usize = self.actions.borrow().len();
        Ok(Scope { context: self, mark: log.undo.open_scope(), actions, is_kept: false })
    }

    /// # Safety
    ///
    /// The context is in a transaction, which `action` outlives.
    pub(crate) unsafe fn on_commit<'env>(&self, action: Box<dyn FnOnce() + 'env>) {
        self.enter().flags.raise(Flags::CHORES);
        // SAFETY: the end of the attempt runs or drops it.
        let action: Action = unsafe { std::mem::transmute(action) };
        self.actions.borrow_mut().push(action);
    }

    /// Whether the attempt is doomed, whatever its body returns.
    pub(crate) fn has_failed(&self) -> bool {
        self.enter().failure.is_some()
    }

    /// Counts an `abort`, unless the attempt will run again anyway.
    pub(crate) fn count_abort(&self) {
        if !self.has_failed() {
            self.public().counts.add(Event::Cancelled);
        }
    }

    /// Notes that the whole body has aborted.
    pub(crate) fn cancel(&self) {
        self.enter().flags.raise(Flags::CHORES);
        self.is_cancelled.set(true);
    }
}

impl Drop for Scope<'_> {
    fn drop(&mut self) {
        let mut running: Running<'_> = self.context.enter();
        let log: &mut Log = &mut running;
        log.scopes -= 1;
        log.undo.close_scope(self.mark);
        if !self.is_kept {
            log.flags.raise(Flags::CHORES);
            // SAFETY: promised to `open_scope`.
            unsafe { log.undo.roll_back(Some(self.mark), |key| log.reads.push(key)) };
            drop(running);
            let _undone: Vec<Action> = self.context.actions.borrow_mut().split_off(self.actions);
        }
    }
}
