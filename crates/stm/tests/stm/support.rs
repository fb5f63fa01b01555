//! Helpers. Raddle's own tests build this file and some of its users too, with no other crates.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use raddle_stm::{Policy, StmError, StmResult, Tx, set_policy};

pub const POLICIES: [Policy; 5] =
    [Policy::Adaptive, Policy::Hybrid, Policy::Biased, Policy::Versioned, Policy::Relaxed];

/// Runs `test` on a new thread, and fails if it hangs. The policy is the process's, so tests take
/// turns.
pub fn under(policy: Policy, test: impl FnOnce() + Send + 'static) {
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    set_policy(policy);
    println!("under {policy:?}");
    let (alive, ended) = channel::<()>();
    let thread = std::thread::spawn(move || {
        let _alive = alive;
        test();
    });
    let outcome = ended.recv_timeout(Duration::from_secs(120));
    assert_eq!(outcome, Err(RecvTimeoutError::Disconnected), "the test hung");
    thread.join().unwrap_or_else(|panic| resume_unwind(panic));
}

pub fn under_each_policy(test: fn()) {
    for policy in POLICIES {
        under(policy, test);
    }
}

/// Runs `work(0)` to `work(threads - 1)` at once.
pub fn in_parallel<R: Send>(threads: usize, work: impl Fn(usize) -> R + Sync) -> Vec<R> {
    let work = &work;
    std::thread::scope(|scope| {
        let handles: Vec<_> = (0..threads).map(|index| scope.spawn(move || work(index))).collect();
        handles.into_iter().map(|handle| handle.join().unwrap()).collect()
    })
}

/// Runs `work` on a thread that has ended, thread-locals and all, when this returns.
pub fn elsewhere<R: Send>(work: impl FnOnce() -> R + Send) -> R {
    std::thread::scope(|scope| scope.spawn(work).join().unwrap())
}

#[derive(Default)]
pub struct Signal(AtomicBool);

impl Signal {
    pub fn raise(&self) {
        self.0.store(true, SeqCst);
    }

    pub fn is_raised(&self) -> bool {
        self.0.load(SeqCst)
    }

    pub fn wait(&self) {
        while !self.is_raised() {
            std::thread::yield_now();
        }
    }
}

/// Whether `condition` comes to hold within a few seconds. The caller can then fail, and not hang.
pub fn soon(mut condition: impl FnMut() -> bool) -> bool {
    let start = Instant::now();
    while !condition() {
        if start.elapsed() > Duration::from_secs(5) {
            return false;
        }
        std::thread::yield_now();
    }
    true
}

/// Makes `body` older than a transaction that has yet to meet a conflict.
pub fn aged<T>(
    mut body: impl FnMut(&mut Tx) -> StmResult<T>,
) -> impl FnMut(&mut Tx) -> StmResult<T> {
    let mut is_first = true;
    move |tx| if std::mem::take(&mut is_first) { Err(StmError::Failure) } else { body(tx) }
}

/// Seeded randomness.
pub struct Dice(pub usize);

impl Dice {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(747_796_405).wrapping_add(2_891_336_453) & 0xFFFF_FFFF;
        (self.0 >> 12) % bound
    }

    /// Now and then lets another thread run, so that transactions overlap even on one core.
    pub fn dawdle(&mut self) {
        if self.below(40) == 0 {
            std::thread::yield_now();
        }
    }
}

/// Unwinds with no message.
pub fn quiet_panic() -> ! {
    resume_unwind(Box::new("on purpose"))
}

/// The message of the panic that `code` must end in.
pub fn panic_of<R>(code: impl FnOnce() -> R) -> String {
    let payload = catch_unwind(AssertUnwindSafe(code)).err().expect("it should have panicked");
    let text = payload.downcast_ref::<&str>().map(|text| text.to_string());
    text.or(payload.downcast_ref::<String>().cloned()).unwrap()
}
