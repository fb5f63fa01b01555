//! A thread's share of the engine, and how the thread finds it.

use std::cell::{Cell, RefCell};
use std::ops::Deref;
use std::ptr::NonNull;
use std::time::Instant;

use raddle_track::{Entrance, Member};

use super::arbiter::{Arbiter, Public};
use super::token::Token;
use super::{Running, TRACKER};
use crate::Stats;
use crate::log::{Flags, Log, Orphan, UndoLog};

pub(crate) type Action = Box<dyn FnOnce()>;

/// What only the thread itself needs. The rest is in its `Log`.
pub(crate) struct Context {
    entrance: Entrance<'static, Arbiter>,
    /// A leaked box, used only through `entrance`.
    member: NonNull<Member<'static, Arbiter>>,
    /// While this equals the thread's serial, the user's code may hold a reference to a value.
    pub(super) lent_in: Cell<u64>,
    pub(super) actions: RefCell<Vec<Action>>,
    pub(super) token: RefCell<Option<Token>>,
    pub(super) wants_token: Cell<bool>,
    pub(super) is_irrevocable: Cell<bool>,
    /// Whether the body has aborted, so that its commit is none for the counts.
    pub(super) is_cancelled: Cell<bool>,
    /// Stands in for the undo log while that one's values are dropped.
    pub(super) spare_undo: Cell<Option<UndoLog>>,
    /// How many variables are being freed, one inside another.
    pub(super) drop_depth: Cell<u32>,
    pub(super) drop_backlog: RefCell<Vec<Orphan>>,
    pub(super) pace: Pace,
    /// What earlier threads had counted in the same slot.
    inherited: Stats,
}

/// When a thread last looked at the clock, and at the governor of turns.
#[derive(Default)]
pub(super) struct Pace {
    pub(super) looked: Cell<Option<Instant>>,
    pub(super) visited: Cell<Option<Instant>>,
}

impl Context {
    fn new() -> Context {
        let mut member: Member<'static, Arbiter> =
            TRACKER.member().expect("too many threads are using transactions");
        let mut log: Running<'_> = member.enter();
        log.flags = Flags::new(log.permit());
        drop(log);
        let mut member: NonNull<Member<'static, Arbiter>> =
            NonNull::from(Box::leak(Box::new(member)));
        // SAFETY: nothing else refers to the box.
        let entrance: Entrance<'static, Arbiter> = unsafe { member.as_mut() }.entrance();
        Context {
            entrance,
            member,
            inherited: entrance.shared().stats(),
            lent_in: Cell::new(0),
            actions: RefCell::default(),
            token: RefCell::default(),
            wants_token: Cell::new(false),
            is_irrevocable: Cell::new(false),
            is_cancelled: Cell::new(false),
            spare_undo: Cell::new(None),
            pace: Pace::default(),
            drop_depth: Cell::new(0),
            drop_backlog: RefCell::default(),
        }
    }

    #[inline(always)]
    pub(crate) fn lane(&self) -> Lane<'_> {
        Lane { context: self, entrance: self.entrance }
    }

    #[inline(always)]
    pub(super) fn enter(&self) -> Running<'_> {
        self.lane().enter()
    }

    #[inline(always)]
    pub(super) fn public(&self) -> &'static Public {
        self.entrance.shared()
    }

    /// Call this before sleeping.
    pub(crate) fn park(&self) {
        self.enter().park();
    }

    #[inline(always)]
    pub(crate) fn in_transaction(&self) -> bool {
        self.public().in_transaction()
    }

    pub(crate) fn stats(&self) -> Stats {
        self.public().stats() - self.inherited
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        // The slot outlives the thread, and should not keep its buffers.
        *self.enter() = Log::default();
        // SAFETY: `new` leaked it, and the entrance is not used again.
        drop(unsafe { Box::from_raw(self.member.as_ptr()) });
    }
}

/// A context with a copy of its entrance, which the fast paths can then keep in a register.
#[derive(Clone, Copy)]
pub(crate) struct Lane<'a> {
    pub(crate) context: &'a Context,
    entrance: Entrance<'static, Arbiter>,
}

impl<'a> Lane<'a> {
    /// Every caller drops the result before it enters again or runs any of the user's code.
    #[inline(always)]
    pub(super) fn enter(self) -> Running<'a> {
        // SAFETY: the context stays on its thread, so by that rule nothing else uses the member.
        unsafe { self.entrance.enter() }
    }

    #[inline(always)]
    pub(super) fn public(self) -> &'static Public {
        self.entrance.shared()
    }
}

thread_local! {
    /// Has no destructor, so it serves other thread-locals' destructors too.
    static CURRENT: Cell<Option<NonNull<Context>>> = const { Cell::new(None) };
    static AT_EXIT: AtExit = const { AtExit };
}

struct AtExit;

impl Drop for AtExit {
    fn drop(&mut self) {
        retire();
    }
}

/// Frees the thread's context. No `ContextRef` to it may be used afterwards.
#[cold]
fn retire() {
    if let Some(context) = CURRENT.get() {
        // SAFETY: `CURRENT` holds a leaked box, until this takes it back.
        unsafe {
            // `exit` may run destructors in the middle of a transaction, whose locks must stay.
            if !context.as_ref().in_transaction() {
                CURRENT.set(None);
                drop(Box::from_raw(context.as_ptr()));
            }
        }
    }
}

/// The calling thread's context, for the length of one call into the library.
pub(crate) struct ContextRef {
    context: NonNull<Context>,
    /// Whether `AT_EXIT` had been dropped already, so that this must free the context itself.
    is_temporary: bool,
}

impl ContextRef {
    #[inline(always)]
    pub(crate) fn current() -> ContextRef {
        match CURRENT.get() {
            Some(context) => ContextRef { context, is_temporary: false },
            None => ContextRef::create(),
        }
    }

    #[cold]
    fn create() -> ContextRef {
        let context: NonNull<Context> = NonNull::from(Box::leak(Box::new(Context::new())));
        CURRENT.set(Some(context));
        ContextRef { context, is_temporary: AT_EXIT.try_with(|_| ()).is_err() }
    }
}

impl Deref for ContextRef {
    type Target = Context;

    #[inline(always)]
    fn deref(&self) -> &Context {
        // SAFETY: the context is freed at the thread's exit, or by the outermost `ContextRef`.
        unsafe { self.context.as_ref() }
    }
}

impl Drop for ContextRef {
    #[inline(always)]
    fn drop(&mut self) {
        if self.is_temporary {
            retire();
        }
    }
}
