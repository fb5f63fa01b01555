//! A thread's `Inputs` stream, and what else the journal keeps for it.
//!
//! An event is its kind, the steps since the last one, and a body. A *step* is any place where there
//! could be an event that a replay cannot foresee: a turn, or a chance to handle a signal.

use super::ending;
use super::phase::{is_on, is_replaying};
use super::stream::{Reader, Writer};
use super::turns;
use crate::platform::journal::{self as platform, signals};
use crate::platform::{layout, register};
use crate::support::message;
use crate::support::plain::Plain;
use crate::support::span::Span;
use core::cell::{Cell, UnsafeCell};
use core::sync::atomic::{AtomicU32, AtomicU64};
use raddle_abi::journal::Kind;

/// A tape, and above it a stack for faults and a [stage](Tape::stage). The address depends on the thread's number alone, since a
/// handler may run there.
const BYTES: usize = 256 << 10;
pub const STAGE_BYTES: usize = 64 << 10;
const PLACES: usize = layout::TAPES.bytes / BYTES;

/// The next thread's number, and a bit for each place that is in use. They belong to the holder of the
/// libraries' token.
static NEXT_NUMBER: AtomicU32 = AtomicU32::new(0);
static TAKEN: [AtomicU64; PLACES / 64] = [const { AtomicU64::new(0) }; PLACES / 64];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Event {
    /// Never written: the stream has no more.
    End,
    Turn,
    Call,
    Value,
    /// A signal that is handled before or after a system call.
    Signal,
    /// One that is handled at a safe point. Its body starts with the tick.
    SignalAtTick,
    Fault,
    /// The thread ends the process, or tries to replace it.
    Farewell,
}

impl Event {
    const ALL: [Event; 8] = [
        Event::End,
        Event::Turn,
        Event::Call,
        Event::Value,
        Event::Signal,
        Event::SignalAtTick,
        Event::Fault,
        Event::Farewell,
    ];

    pub fn description(self) -> &'static str {
        match self {
            Event::End => "no more",
            Event::Turn => "a turn in a library",
            Event::Call => "a system call",
            Event::Value => "an input",
            Event::Signal | Event::SignalAtTick => "a signal",
            Event::Fault => "a fault",
            Event::Farewell => "the end of the process",
        }
    }
}

/// Threads are numbered as they are made, the first 0.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct ThreadNumber(pub u32);

impl ThreadNumber {
    fn place(self) -> (&'static AtomicU64, u64) {
        (&TAKEN[self.0 as usize % PLACES / 64], 1 << (self.0 % 64))
    }
}

/// Only its own thread uses it, once it has started. All zeroes is valid.
pub struct Tape {
    pub number: Cell<ThreadNumber>,
    steps: Cell<u64>,
    /// The step of the last event that was written, or of the next to be read.
    event_step: Cell<u64>,
    next: Cell<Event>,
    writer: UnsafeCell<Writer>,
    reader: Cell<Reader>,
    /// The return address of its last call out of instrumented code, and its call stack's top then.
    pub place: Cell<(usize, usize)>,
    /// Whether its stage is in use. Only a recording looks.
    pub is_staging: Cell<bool>,
    pub turns: turns::PerThread,
    pub platform: platform::PerThread,
}

impl Tape {
    /// `None` if the journal is off.
    #[inline(always)]
    pub fn own() -> Option<&'static Tape> {
        // SAFETY: the word is null or this thread's tape.
        is_on().then(|| unsafe { (platform::own_word() as *const Tape).as_ref() })?
    }

    /// The unused tape of a thread that is about to be made.
    pub fn blank() -> &'static Tape {
        let is_free = |number: &ThreadNumber| number.place().0.get() & number.place().1 == 0;
        let number: ThreadNumber = (NEXT_NUMBER.get()..u32::MAX)
            .map(ThreadNumber)
            .find(is_free)
            .unwrap_or_else(|| message::exhausted("numbers for threads"));
        NEXT_NUMBER.set(number.0 + 1);
        let (word, bit): (&AtomicU64, u64) = number.place();
        word.set(word.get() | bit);
        let address: usize = layout::TAPES.start + number.0 as usize % PLACES * BYTES;
        // SAFETY: the place is zeroes, since a thread discards its pages as it ends.
        let tape: &'static Tape = unsafe { &*(address as *const Tape) };
        tape.number.set(number);
        tape
    }

    /// Its place comes round again only a million threads later, long after its pages are discarded.
    pub fn retire(&self) {
        let (word, bit): (&AtomicU64, u64) = self.number.get().place();
        word.set(word.get() & !bit);
    }

    pub fn pages(&self) -> Span {
        Span::at(core::ptr::from_ref(self) as usize, BYTES)
    }

    pub fn stack(&self) -> Span {
        let pages: Span = self.pages();
        Span { start: pages.start + size_of::<Tape>(), end: self.stage() }.round_in(4096)
    }

    /// The address of a buffer that only this thread uses.
    pub fn stage(&self) -> usize {
        self.pages().end - STAGE_BYTES
    }

    /// Whether the process has never had a second thread.
    pub fn is_alone() -> bool {
        NEXT_NUMBER.get() == 1
    }

    /// Makes it the calling thread's, at the start of its stream.
    pub fn begin(&self) {
        platform::set_own_word(self.pages().start);
        self.event_step.set(self.steps());
        let number: u32 = self.number.get().0;
        if is_replaying() {
            self.reader.set(Reader::open(Kind::Inputs, number));
            self.advance();
        } else {
            self.with_writer(|writer| *writer = Writer::open(Kind::Inputs, number));
        }
    }

    /// Its thread has had its last event.
    pub fn end(&self) {
        if is_replaying() {
            // SAFETY: whoever keeps the body of an event has copied it.
            unsafe { self.reader.take().close() };
        } else {
            self.with_writer(Writer::close);
        }
    }

    #[inline(always)]
    pub fn steps(&self) -> u64 {
        self.steps.get()
    }

    #[inline(always)]
    pub fn step(&self) -> u64 {
        self.steps.set(self.steps() + 1);
        self.steps()
    }

    /// `work` must not use the tape.
    #[inline(always)]
    pub fn with_writer(&self, work: impl FnOnce(&mut Writer)) {
        // SAFETY: one thread uses it, and handlers of signals write nothing unless it has faulted.
        work(unsafe { &mut *self.writer.get() });
    }

    #[inline]
    pub fn write(&self, event: Event, body: impl FnOnce(&mut Writer)) {
        let distance: u64 = self.steps() - self.event_step.replace(self.steps());
        self.with_writer(|writer| {
            writer.byte(event as u8);
            writer.number(distance);
            body(writer);
            writer.publish();
        });
    }

    pub fn next(&self) -> Event {
        self.next.get()
    }

    /// The body of the next event.
    pub fn peek(&self) -> Reader {
        self.reader.get()
    }

    /// Whether the next event is this one, at this step.
    #[inline]
    pub fn is_due(&self, event: Event) -> bool {
        self.next() == event && self.event_step.get() == self.steps()
    }

    /// Whether the thread has done all that is known of it.
    #[inline]
    pub fn is_used_up(&self) -> bool {
        self.next() == Event::End && self.steps() >= self.reader.get().mark()
    }

    /// Whether the replay has gone past the step of its next event.
    #[inline]
    pub fn is_overdue(&self) -> bool {
        self.next() != Event::End && self.event_step.get() < self.steps()
    }

    /// Reads an event that must be due. If the stream ends first, the thread stops for good.
    #[inline]
    pub fn read<T>(&self, event: Event, body: impl FnOnce(&mut Reader) -> Option<T>) -> T {
        if !self.is_due(event) {
            self.lose_way(event.description());
        }
        let mut reader: Reader = self.reader.get();
        let Some(value): Option<T> = body(&mut reader) else { ending::stop_for_good() };
        self.reader.set(reader);
        self.advance();
        value
    }

    #[cold]
    pub fn lose_way(&self, reached: &str) -> ! {
        match self.next() {
            Event::End => ending::stop_for_good(),
            next => ending::diverged(format_args!(
                "it reached {reached} at step {}, where the recording has {} at step {}",
                self.steps(),
                next.description(),
                self.event_step.get(),
            )),
        }
    }

    fn advance(&self) {
        let mut reader: Reader = self.reader.get();
        let kind: Option<Event> =
            reader.byte().and_then(|kind| Event::ALL.get(usize::from(kind)).copied());
        let (next, distance): (Event, u64) = kind.zip(reader.number()).unwrap_or((Event::End, 0));
        self.reader.set(reader);
        self.next.set(next);
        self.event_step.set(self.event_step.get().wrapping_add(distance));
        if let Some(own) = register::own_segment().filter(|_| next == Event::SignalAtTick) {
            own.header.tick_limit.set(own.header.tick_limit.get().min(signals::due_tick()));
        }
    }
}
