//! Orders what threads do in code whose accesses we cannot see.
//!
//! Such code runs while it holds a *token*: one for the libraries, one for each hash of a lock's
//! address, and one for the address space and the heap's shared lists. A thread gives up the first two
//! kinds while it waits in the kernel. Taking a token from another thread is logged as a *turn*, with
//! the step at which that thread let go. A replay takes no tokens, and waits for those steps.
//!
//! This is the pessimistic recorder of Cao et al. (TOPC 2017), with whole calls as its accesses.
//! Tokens nest in this order: the libraries or objects by rising index, then memory.

use super::ending;
use super::phase::is_replaying;
use super::progress::Progress;
use super::tape::{Event, Tape};
use crate::platform::{layout, system};
use crate::support::hash::bucket;
use crate::support::plain::Plain;
use crate::support::stock::Turn;
use crate::support::table::Table;
use core::cell::Cell;
use core::sync::atomic::{AtomicU32, AtomicU64, Ordering};

const OBJECT_TOKENS: usize = 1024;
const LIBRARIES: usize = OBJECT_TOKENS;
const MEMORY: usize = OBJECT_TOKENS + 1;
const SPINS: u32 = 200;
/// How many other threads' last awaited steps a thread remembers, to leave implied turns out.
const REMEMBERED: usize = 16;

const FREE: u32 = 0;
const TAKEN: u32 = 1;
const WANTED: u32 = 2;

#[repr(align(64))]
struct Token {
    state: AtomicU32,
    /// The last holder, and the step at which it let go, or zero. They belong to the holder.
    thread: AtomicU32,
    step: AtomicU64,
}

static TOKENS: [Token; MEMORY + 1] = [const {
    Token { state: AtomicU32::new(FREE), thread: AtomicU32::new(0), step: AtomicU64::new(0) }
}; MEMORY + 1];

/// The step at which each replayed thread last let go.
// SAFETY: only this table views the area.
const PROGRESS: Table<Progress> =
    unsafe { Table::new(layout::PROGRESS, layout::PROGRESS.bytes / size_of::<Progress>()) };

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Held {
    Nothing,
    Libraries,
    /// Two indices, the lower first. They may be the same.
    Objects(u16, u16),
    /// The libraries and all objects.
    Everything,
}

impl Held {
    #[inline]
    pub fn objects([first, second]: [usize; 2]) -> Held {
        let index = |address: usize| -> u16 { bucket(address, OBJECT_TOKENS.ilog2()) as u16 };
        let first: usize = if first == 0 { second } else { first };
        let (a, b): (u16, u16) = (index(first), index(if second == 0 { first } else { second }));
        Held::Objects(a.min(b), a.max(b))
    }

    #[inline(always)]
    fn for_each(self, mut visit: impl FnMut(usize)) {
        match self {
            Held::Nothing => {}
            Held::Libraries => visit(LIBRARIES),
            Held::Everything => (0..=LIBRARIES).for_each(visit),
            Held::Objects(low, high) => {
                visit(low.into());
                if high != low {
                    visit(high.into());
                }
            }
        }
    }
}

/// All zeroes holds nothing.
pub struct PerThread {
    held: Cell<Held>,
    has_memory: Cell<bool>,
    awaited: [Cell<(u32, u64)>; REMEMBERED],
}

pub fn held(tape: &Tape) -> Held {
    tape.turns.held.get()
}

/// Changes what the thread holds, memory apart, and returns what it held.
pub fn hold(tape: &Tape, wanted: Held) -> Held {
    let before: Held = held(tape);
    if before != wanted {
        before.for_each(|index| give(tape, index));
        tape.turns.held.set(Held::Nothing);
        wanted.for_each(|index| take(tape, index));
        tape.turns.held.set(wanted);
    }
    before
}

/// The token for memory, unless the thread had it already or the journal is off.
pub struct MemoryTurn(Option<&'static Tape>);

/// No lock of the runtime's may be held, since the wait may be long.
#[inline]
pub fn memory() -> MemoryTurn {
    let tape: Option<&Tape> = Tape::own().filter(|tape| !tape.turns.has_memory.replace(true));
    MemoryTurn(tape.inspect(|tape| take(tape, MEMORY)))
}

impl Turn for MemoryTurn {
    fn take() -> Self {
        memory()
    }
}

impl Drop for MemoryTurn {
    #[inline]
    fn drop(&mut self) {
        if let Some(tape) = self.0 {
            give(tape, MEMORY);
            tape.turns.has_memory.set(false);
        }
    }
}

fn take(tape: &Tape, index: usize) {
    if is_replaying() {
        return follow(tape);
    }
    let token: &Token = &TOKENS[index];
    if !try_lock(token) {
        contend(token);
    }
    tape.step();
    let (thread, step): (u32, u64) = (token.thread.get(), token.step.get());
    let known: &Cell<(u32, u64)> = &tape.turns.awaited[thread as usize % REMEMBERED];
    let since: u64 = if known.get().0 == thread { known.get().1 } else { 0 };
    if thread != tape.number.get().0 && step > since {
        known.set((thread, step));
        tape.write(Event::Turn, |writer| {
            writer.number(thread.into());
            writer.number(step - since);
        });
    }
}

#[inline(always)]
fn try_lock(token: &Token) -> bool {
    token.state.compare_exchange(FREE, TAKEN, Ordering::SeqCst, Ordering::SeqCst).is_ok()
}

#[cold]
fn contend(token: &Token) {
    for _ in 0..SPINS {
        core::hint::spin_loop();
        if token.state.get() == FREE && try_lock(token) {
            return;
        }
    }
    while token.state.swap(WANTED, Ordering::SeqCst) != FREE {
        system::wait_on(&token.state, WANTED, 1000);
    }
}

fn give(tape: &Tape, index: usize) {
    let step: u64 = tape.step();
    if is_replaying() {
        return PROGRESS.get(tape.number.get().0 as usize).raise_to(step);
    }
    let token: &Token = &TOKENS[index];
    tape.with_writer(|writer| writer.mark(step));
    token.thread.set(tape.number.get().0);
    token.step.set(step);
    if token.state.swap(FREE, Ordering::SeqCst) == WANTED {
        system::wake_one(&token.state);
    }
}

fn follow(tape: &Tape) {
    if tape.is_used_up() {
        ending::stop_for_good();
    }
    tape.step();
    if tape.is_overdue() {
        tape.lose_way(Event::Turn.description());
    }
    if !tape.is_due(Event::Turn) {
        return;
    }
    let (thread, gain): (u32, u64) =
        tape.read(Event::Turn, |reader| Some((reader.number()? as u32, reader.number()?)));
    let known: &Cell<(u32, u64)> = &tape.turns.awaited[thread as usize % REMEMBERED];
    let step: u64 = gain + if known.get().0 == thread { known.get().1 } else { 0 };
    known.set((thread, step));
    PROGRESS.get(thread as usize).wait_for(step);
}

/// In a child of `fork`, whose thread holds the libraries and memory: no other thread has had a turn.
pub fn begin_in_child() {
    for (index, token) in TOKENS.iter().enumerate() {
        token.state.set(if index < OBJECT_TOKENS { FREE } else { TAKEN });
        token.step.set(0);
    }
}
