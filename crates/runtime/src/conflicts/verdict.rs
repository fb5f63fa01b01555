//! What a conflict does to the run: it stops the program, or is logged at a limited rate.
//!
//! Invariant: no thread goes past a conflict until it is known not to stop the program. So verdicts are
//! reached in turn, and a pair of stacks is passed over only once it is *settled*.

use super::{regions, valor};
use crate::detector::Analysis;
use crate::finding::{self, Race, output};
use crate::platform::{program, register, tsan};
use crate::run;
use crate::support::list::List;
use crate::support::spin::{Backoff, Guard, Spin};
use crate::thread::Thread;
use core::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

const HANDLER_MICROSECONDS: u64 = 10_000_000;
const MINUTE_MICROSECONDS: u64 = 60_000_000;

/// The thread pointer of the thread whose turn it is, or zero.
static JUDGE: AtomicUsize = AtomicUsize::new(0);
static STOPPING_SINCE: AtomicU64 = AtomicU64::new(0);
/// The program's function and its argument.
static HANDLER: Spin<(usize, usize)> = Spin::new((0, 0));
static RATE: Spin<Rate> = Spin::new(Rate { since: 0, reported: 0, held_back: 0 });

struct Rate {
    since: u64,
    reported: u32,
    held_back: u64,
}

impl Rate {
    fn has_room(&mut self) -> bool {
        let now: u64 = program::microseconds_since_1970();
        if now.wrapping_sub(self.since) >= MINUTE_MICROSECONDS {
            (self.since, self.reported) = (now, 0);
        }
        let has_room: bool = self.reported < run::options().reports_per_minute();
        self.held_back += u64::from(!has_room);
        has_room
    }
}

pub fn set_handler(function: usize, argument: usize) {
    *HANDLER.lock() = (function, argument);
}

/// A turn that a handler's own thread asks for again is its already.
fn in_turn(work: impl FnOnce()) {
    let own: usize = register::thread_pointer();
    if JUDGE.load(Ordering::SeqCst) == own {
        return;
    }
    while JUDGE.compare_exchange(0, own, Ordering::SeqCst, Ordering::SeqCst).is_err() {
        // SAFETY: verdicts are reached inside the runtime with no lock held. A handler may `fork`,
        // which waits for every thread to leave.
        unsafe { tsan::hooks::outside(await_verdict) };
    }
    work();
    JUDGE.store(0, Ordering::SeqCst);
}

pub fn is_under_way() -> bool {
    JUDGE.load(Ordering::SeqCst) != 0
}

/// The thread may hold a lock of the program's that the handler needs, so its patience has an end.
pub fn await_verdict() {
    let mut backoff: Backoff = Backoff::default();
    while is_under_way() {
        backoff.wait();
        let stopping_since: u64 = STOPPING_SINCE.load(Ordering::SeqCst);
        let waited: u64 = program::microseconds_since_1970().saturating_sub(stopping_since);
        if stopping_since != 0 && waited > HANDLER_MICROSECONDS {
            run::end(run::options().exit_code);
        }
    }
}

/// Reports the thread's conflicts, after the read-write conflicts that were waiting to be found.
#[cold]
pub fn pass(thread: &mut Thread) {
    let found: List<Race> = core::mem::replace(&mut thread.races, List::new());
    in_turn(|| {
        let is_halting: bool = run::options().stops_at_conflict();
        // A conflict that keeps happening must not have every log validated each time.
        if !is_halting && !found.is_empty() && !RATE.lock().has_room() {
            return;
        }
        if thread.analysis() == Analysis::Valor {
            valor::validate_all(thread);
        }
        let earlier: List<Race> = core::mem::replace(&mut thread.races, List::new());
        for race in earlier.iter().chain(found.iter()).filter(|race| !race.is_settled()) {
            if is_halting || RATE.lock().has_room() {
                judge(thread, race, is_halting);
            }
        }
    });
    regions::begin(thread.epoch);
}

fn judge(thread: &mut Thread, race: &Race, is_halting: bool) {
    if finding::report_race(thread, race) {
        RATE.lock().reported += 1;
        if is_halting {
            stop();
        }
    }
    race.settle();
}

fn stop() -> ! {
    STOPPING_SINCE.store(program::microseconds_since_1970(), Ordering::SeqCst);
    output::say(format_args!("stopping at a conflict between regions"));
    let (function, argument): (usize, usize) = *HANDLER.lock();
    if function != 0 {
        // SAFETY: a verdict is reached inside the runtime with no lock held, and this never returns.
        unsafe { tsan::hooks::call_outside(function, argument) };
    }
    run::halt()
}

/// The run is ending. Finds what is still pending, and waits for a verdict that is under way.
pub fn conclude(thread: &mut Thread) {
    pass(thread);
    let rate: Guard<'_, Rate> = RATE.lock();
    if rate.held_back != 0 {
        output::say(format_args!(
            "conflicts went unreported {} times (raise `reports_per_minute`)",
            rate.held_back
        ));
    }
}

/// The thread whose turn it was is not in the child.
pub fn begin_in_child() {
    JUDGE.store(0, Ordering::SeqCst);
    STOPPING_SINCE.store(0, Ordering::SeqCst);
    *RATE.lock() = Rate { since: 0, reported: 0, held_back: 0 };
}
