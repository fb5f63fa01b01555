//! Sleeping until a variable is written.
//!
//! Invariant: a transaction starts to watch its variables while it still holds a lock on each. A
//! writer gets its lock later, so it finds the watch, and no wake-up is lost. That lock is also the
//! partner of every relaxed access here. Watches hold addresses only, so a variable that is freed
//! or moved can cause a needless wake-up at worst.

use std::collections::BTreeMap;
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::task::{Context, Poll, Waker};
use std::time::Instant;

use raddle_track::ObjectId;

use crate::sync::{lock, wait_until};

const BUCKETS: usize = 256;
/// Sleeping and waking cost microseconds, and the other end of a channel is often quicker.
const SPINS: u32 = 200;

/// What a watch adds to `WATCHES`. It outweighs any number of calls of `count_watch` that have
/// overtaken their matches, so those cannot bring the sum to zero while a transaction waits.
const WATCH_WEIGHT: u64 = 1 << 24;

static WATCHES: AtomicU64 = AtomicU64::new(0);
static TABLE: [Bucket; BUCKETS] =
    [const { Bucket { size: AtomicUsize::new(0), sleepers: Mutex::new(BTreeMap::new()) } };
        BUCKETS];

/// Sleepers by the variable that they watch, and then by their own address.
type Sleepers = BTreeMap<(ObjectId, usize), Arc<Sleeper>>;

struct Bucket {
    size: AtomicUsize,
    sleepers: Mutex<Sleepers>,
}

impl Bucket {
    fn of(variable: ObjectId) -> &'static Bucket {
        &TABLE[((variable.0 as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 56) as usize % BUCKETS]
    }

    fn change(&self, change: impl FnOnce(&mut Sleepers)) {
        let mut sleepers: MutexGuard<'_, Sleepers> = lock(&self.sleepers);
        change(&mut sleepers);
        self.size.store(sleepers.len(), Ordering::Relaxed);
    }
}

#[derive(Default)]
struct Sleeper {
    woken: AtomicBool,
    waiter: Mutex<Waiter>,
    signal: Condvar,
}

#[derive(Default)]
enum Waiter {
    #[default]
    Nobody,
    Thread,
    Task(Waker),
}

/// Whether any transaction is waiting, anywhere.
#[inline(always)]
pub(crate) fn anyone_watches() -> bool {
    WATCHES.load(Ordering::Relaxed) != 0
}

/// Sends commits down the slow path, until a matching call says otherwise. The two may come from
/// different threads, in either order.
pub(crate) fn count_watch(starts: bool) {
    WATCHES.fetch_add(if starts { 1 } else { u64::MAX }, Ordering::Relaxed);
}

#[inline]
fn may_be_watched(variable: ObjectId) -> bool {
    Bucket::of(variable).size.load(Ordering::Relaxed) != 0
}

/// The sleepers that a commit has to wake. Dropping it wakes them, so a panic cannot skip one.
#[derive(Default)]
pub(crate) struct Alarms(Vec<Alarm>);

struct Alarm(Arc<Sleeper>);

impl Alarms {
    pub(crate) fn add_watchers_of(&mut self, variable: ObjectId) {
        if may_be_watched(variable) {
            let sleepers: MutexGuard<'_, Sleepers> = lock(&Bucket::of(variable).sleepers);
            for (_, sleeper) in sleepers.range((variable, 0)..=(variable, usize::MAX)) {
                if !sleeper.woken.load(Ordering::SeqCst) {
                    self.0.push(Alarm(Arc::clone(sleeper)));
                }
            }
        }
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        self.0.woken.store(true, Ordering::SeqCst);
        let waiter: Waiter = std::mem::take(&mut lock(&self.0.waiter));
        match waiter {
            Waiter::Nobody => {}
            Waiter::Thread => self.0.signal.notify_one(),
            Waiter::Task(waker) => waker.wake(),
        }
    }
}

/// A wish to be woken. As a future, it is ready once one of its variables has been written.
pub(crate) struct Watch {
    sleeper: Arc<Sleeper>,
    variables: Vec<ObjectId>,
}

impl Watch {
    pub(crate) fn new(mut variables: Vec<ObjectId>) -> Watch {
        variables.sort_unstable();
        variables.dedup();
        let watch: Watch = Watch { sleeper: Arc::default(), variables };
        WATCHES.fetch_add(WATCH_WEIGHT, Ordering::Relaxed);
        for &variable in &watch.variables {
            Bucket::of(variable).change(|sleepers| {
                sleepers.insert(watch.entry(variable), Arc::clone(&watch.sleeper));
            });
        }
        watch
    }

    /// Sleeps until a variable is written or the deadline passes. Calls `prepare` unless that is
    /// very soon.
    pub(crate) fn wait(&self, deadline: Option<Instant>, prepare: impl FnOnce()) {
        for _ in 0..SPINS {
            if self.is_woken() {
                return;
            }
            std::hint::spin_loop();
        }
        prepare();
        let mut waiter: MutexGuard<'_, Waiter> = lock(&self.sleeper.waiter);
        *waiter = Waiter::Thread;
        drop(wait_until(&self.sleeper.signal, waiter, deadline, |_| self.is_woken()));
    }

    fn is_woken(&self) -> bool {
        self.sleeper.woken.load(Ordering::SeqCst)
    }

    fn entry(&self, variable: ObjectId) -> (ObjectId, usize) {
        (variable, Arc::as_ptr(&self.sleeper).addr())
    }
}

impl Future for Watch {
    type Output = ();

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<()> {
        // Wakers are the user's code, so they are cloned and dropped outside the lock.
        let task: Waiter = Waiter::Task(context.waker().clone());
        let _earlier: Waiter = std::mem::replace(&mut lock(&self.sleeper.waiter), task);
        if self.is_woken() { Poll::Ready(()) } else { Poll::Pending }
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        for &variable in &self.variables {
            Bucket::of(variable).change(|sleepers| _ = sleepers.remove(&self.entry(variable)));
        }
        WATCHES.fetch_sub(WATCH_WEIGHT, Ordering::Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A committer may end a probe between the supervisor's setting its flag and counting it.
    #[test]
    fn a_probe_that_ends_before_it_is_counted_hides_no_watch() {
        let _watch = Watch::new(Vec::new());
        count_watch(false);
        let is_seen = anyone_watches();
        count_watch(true);
        assert!(is_seen);
    }
}
