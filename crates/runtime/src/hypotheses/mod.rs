//! Feedback-directed barriers (Bronson, Kozyrakis and Olukotun, POPL 2009), which make strong atomicity
//! cheap: guess how data is used, hold back the thread that would break the guess, and swap barriers.
//!
//! Invariant: of two conflicting accesses to an object, at least one of them in a transaction, either
//! both go through the tracker, or a swap, the object's sealing or its maker's commit lies between them.
//!
//! Departures: the unit is an allocation context, a global, a stack or the other memory, not a field. A
//! checking barrier is the inline check, so a swap changes which permits are granted and no code.
//!
//! # What a transaction does
//!
//! 1. It runs between [`begin`] and [`end`], which follows its commit or the last of its undoing. An
//!    irrevocable one ends early, so that nothing is private to it.
//! 2. It trusts no permit that was granted outside it, and does not get objects by `control::hold` and
//!    its kin, whose accesses count as outside.
//! 3. It calls [`admit`] before it gets a permit for an object or chunk. An [`Admission`] is for that kind of
//!    access alone.
//!
//! A transaction locks even what no other thread may write, so no swap waits for one. A biased lock costs
//! nothing to keep, and its permit then serves the next transaction too, until a swap drops it or the id
//! passes to another unit.

mod commons;
mod family;
mod life;
mod log;
mod seal;
mod swap;
mod unit;

pub use commons::first_id;
pub use life::{birth, born, forget};
pub use log::report;
pub use swap::{Swap, drop_all_permits, is_swap};
pub use unit::{Unit, bequest};

use crate::access::Kind;
use crate::control::Own;
use crate::filter::context::Context;
use crate::filter::object::ObjectId;
use crate::journal;
use crate::run;
use crate::support::plain::Plain;
use crate::thread::registry;
use crate::thread::segment::Segment;
use core::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering};
use family::{Barrier, Hypothesis, Use};
use life::Record;
use raddle_abi::options::{Hypotheses, Mode};
use unit::{UnitId, Word};

/// Set while the process has one thread.
static IS_ON: AtomicBool = AtomicBool::new(false);
/// Whether every unit is still thought not to be accessed in a transaction, so that none need be looked
/// up. Whoever first gives an object its unit clears it.
static IS_ALL_OPEN: AtomicBool = AtomicBool::new(false);

/// A thread's part. All zeroes is outside a transaction.
pub struct PerThread {
    /// Counts the beginnings and ends of the slot's transactions, so it is odd within one.
    serial: AtomicU64,
    /// The object that its transaction may be about to lock for writing, or zero.
    intent: AtomicU32,
}

impl PerThread {
    #[inline(always)]
    fn of(segment: &Segment) -> &PerThread {
        &segment.control.hypotheses
    }

    #[inline(always)]
    fn is_in_transaction(&self) -> bool {
        self.serial.get() % 2 == 1
    }
}

#[inline(always)]
pub fn is_on() -> bool {
    IS_ON.get()
}

/// The options are read, and the profile is not. A recording needs every dependence, so it has none.
pub fn set_up() {
    let start: Hypotheses = run::options().hypotheses();
    if run::options().mode() == Mode::Atomic && start != Hypotheses::Off && !journal::is_on() {
        IS_ON.set(true);
        IS_ALL_OPEN.set(start != Hypotheses::Conservative);
        unit::set_first(start);
    }
}

/// The profile is read, and none of the program has run.
pub fn start_from_profile() {
    if is_on() && run::options().hypotheses() == Hypotheses::Profile {
        let recalled: usize =
            Context::all().flat_map(|it| &it.units).filter(|it| it.recall()).count();
        IS_ALL_OPEN.set(recalled == 0);
        log::count_recalled(recalled);
    }
}

/// In a child of `fork`, where the other threads' swaps and transactions will never end.
pub fn begin_in_child(own: &Segment) {
    if is_on() {
        Context::all().flat_map(|context| &context.units).for_each(Unit::call_off_swap);
        let others = registry::used_slots().map(Segment::of).filter(|&it| !core::ptr::eq(it, own));
        others.for_each(end);
        log::begin_in_child();
    }
}

/// What a transaction must do about an access.
#[must_use]
pub enum Admission {
    /// It has made the object, so no other thread can reach that. The permit must end with the transaction.
    Private,
    /// It locks the object, and then calls [`note_held`].
    Lock,
    /// It runs the swap, as it would wait for an object, and asks again.
    Swap(Swap),
}

#[inline]
pub fn begin(own: &Segment) {
    let serial: &AtomicU64 = &PerThread::of(own).serial;
    serial.set(serial.get() | 1);
}

/// It does nothing outside a transaction.
#[inline]
pub fn end(own: &Segment) {
    let thread: &PerThread = PerThread::of(own);
    // Release: pairs with the load in `seal::has_no_writer`.
    thread.intent.store(0, Ordering::Release);
    thread.serial.set((thread.serial.get() + 1) & !1);
}

/// The checking barrier of a running thread's transaction. It never waits.
#[inline]
pub fn admit(own: &Own, id: ObjectId, kind: Kind) -> Admission {
    if !is_on() || id == ObjectId::CONSTANT && !kind.writes() {
        return Admission::Lock;
    }
    let (whole, thread): (ObjectId, &PerThread) = (id.whole(), PerThread::of(own.segment()));
    let unit: UnitId = life::unit_of(whole);
    if unit.is_made_inside() && life::is_made_by(whole, own.segment()) {
        return Admission::Private;
    }
    Record::of(whole).note_admitted();
    let usage: Use = if kind.writes() { Use::WriteInside } else { Use::ReadInside };
    let word: Word = unit.unit().observe(usage);
    let is_allowed: bool = match word.barrier(usage) {
        Barrier::Forbidden => false,
        Barrier::UntilSealed => seal::may_write(thread, whole),
        _ => {
            // A swap may come while it waits, and bring the hypothesis that seals.
            thread.intent.set(if kind.writes() { whole.0 } else { 0 });
            true
        }
    };
    if is_allowed {
        Admission::Lock
    } else {
        Admission::Swap(Swap::refuting(unit, whole, word, usage))
    }
}

/// The transaction has tried for the object that it was told to lock.
#[inline(always)]
pub fn note_held(own: &Own) {
    // Release: pairs with the load in `seal::has_no_writer`.
    PerThread::of(own.segment()).intent.store(0, Ordering::Release);
}

/// What an access outside any transaction needs. `writes` says whether its permit may be for writing too.
#[derive(Clone, Copy)]
pub enum Passage {
    /// A permit, and no word with the tracker.
    Open { writes: bool },
    /// The tracker's permission.
    Tracked { writes: bool },
}

/// The checking barrier outside transactions. It may wait for a swap, which is a safe point.
#[inline(always)]
pub fn pass(own: &mut Own, id: ObjectId, kind: Kind) -> Passage {
    if IS_ALL_OPEN.load(Ordering::SeqCst) {
        Passage::Open { writes: true }
    } else if is_on() {
        pass_by_unit(own, id, kind)
    } else {
        Passage::Tracked { writes: true }
    }
}

#[inline(never)]
fn pass_by_unit(own: &mut Own, id: ObjectId, kind: Kind) -> Passage {
    let whole: ObjectId = id.whole();
    let unit: UnitId = life::unit_of(whole);
    let usage: Use = if kind.writes() { Use::WriteOutside } else { Use::ReadOutside };
    loop {
        let word: Word = unit.unit().observe(usage);
        let barrier: Barrier = word.barrier(usage);
        if barrier == Barrier::Forbidden {
            Swap::refuting(unit, whole, word, usage).run(own);
        } else if barrier == Barrier::Free || barrier == Barrier::Seals && seal::seal(whole) {
            if barrier == Barrier::Seals {
                // A string function may have run before the object was sealed.
                own.part().spoil_round();
            }
            Record::of(whole).note_opened();
            return Passage::Open { writes: word.hypothesis() == Hypothesis::NotInside };
        } else if word.may_tighten() && unit.unit().warm() {
            Swap::tightening(unit, whole, word).run(own);
        } else {
            let is_any: bool = word.hypothesis() == Hypothesis::Any && !word.may_tighten();
            return Passage::Tracked { writes: kind.writes() || is_any };
        }
    }
}
