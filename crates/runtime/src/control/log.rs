//! The format of a stream of dependences.
//!
//! | Field | Holds |
//! |---|---|
//! | Head | The ticks since the last event, above a bit that says that a hook follows, above the deed |
//! | Hook | The changes of the return address and of the stack's top since the last hook |
//! | Wait | The source's stream, and how many more of its epochs are needed than at the last wait for it |
//! | Load | The change of the value since the last load |
//!
//! A tick's point comes before its hooks, so a head with no ticks and no hook repeats the last position.

use crate::journal::stream::{Reader, Writer};
use crate::support::list::List;
use raddle_abi::journal::Kind;

const END_EPOCH: u64 = 0;
const WAIT: u64 = 1;
const PASS_ON: u64 = 2;
const LOAD: u64 = 3;
const DEED: u64 = 3;
const AT_HOOK: u64 = 4;
const TICK_SHIFT: u32 = 3;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Position {
    pub tick: u64,
    /// Both are zero at a point.
    pub pc: usize,
    pub top: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Deed {
    EndEpoch,
    /// Waits until that many epochs of a stream have ended.
    Wait {
        thread: u16,
        epoch: u64,
    },
    /// The hook's load gives this value, which no wait could promise.
    Load {
        value: u64,
    },
    /// The rest of the stream is the next thread's.
    PassOn,
}

#[derive(Clone, Copy)]
pub struct Event {
    pub at: Position,
    pub deed: Deed,
}

/// Where a thread's events are: in a stream, after those of that many other threads.
#[derive(Clone, Copy)]
pub struct Place {
    pub stream: u16,
    pub forerunners: u64,
}

impl Place {
    pub fn pack(self) -> u64 {
        self.forerunners << u16::BITS | u64::from(self.stream)
    }

    pub fn unpack(packed: u64) -> Place {
        Place { stream: packed as u16, forerunners: packed >> u16::BITS }
    }
}

/// What an event is written relative to. Both sides keep it alike.
struct Context {
    last: Position,
    last_hook: Position,
    last_value: u64,
    /// The epochs of each stream that have been waited for.
    awaited: List<u64>,
}

impl Context {
    fn new() -> Context {
        Context {
            last: Position::default(),
            last_hook: Position::default(),
            last_value: 0,
            awaited: List::new(),
        }
    }

    #[inline]
    fn awaited(&mut self, thread: u16) -> &mut u64 {
        while self.awaited.len() <= thread.into() {
            self.awaited.push(0);
        }
        &mut self.awaited[usize::from(thread)]
    }
}

pub struct Recorder {
    writer: Writer,
    context: Context,
    place: Place,
    epochs: u64,
    was_end_last: bool,
}

impl Recorder {
    pub fn open(stream: u16) -> Recorder {
        Recorder {
            writer: Writer::open(Kind::Dependences, stream.into()),
            context: Context::new(),
            place: Place { stream, forerunners: 0 },
            epochs: 0,
            was_end_last: false,
        }
    }

    pub fn place(&self) -> Place {
        self.place
    }

    /// How many have ended.
    #[inline]
    pub fn epochs(&self) -> u64 {
        self.epochs
    }

    /// Returns how many epochs have ended, unless this one would be empty.
    #[inline]
    pub fn end_epoch(&mut self, at: Position) -> Option<u64> {
        if self.was_end_last && at == self.context.last {
            return None;
        }
        self.write(at, Deed::EndEpoch);
        self.epochs += 1;
        Some(self.epochs)
    }

    pub fn pass_on(&mut self) {
        self.write(self.context.last, Deed::PassOn);
        self.context.last = Position::default();
        self.place.forerunners += 1;
    }

    /// Leaves out a wait that an earlier one implies.
    #[inline]
    pub fn write(&mut self, at: Position, deed: Deed) {
        match deed {
            Deed::EndEpoch => self.head(at, END_EPOCH),
            Deed::PassOn => self.head(at, PASS_ON),
            Deed::Load { value } => {
                self.head(at, LOAD);
                let last: u64 = core::mem::replace(&mut self.context.last_value, value);
                self.writer.signed(value.wrapping_sub(last) as i64);
            }
            Deed::Wait { thread, epoch } => {
                let awaited: &mut u64 = self.context.awaited(thread);
                if epoch <= *awaited {
                    return;
                }
                let gain: u64 = epoch - core::mem::replace(awaited, epoch);
                self.head(at, WAIT);
                self.writer.number(thread.into());
                self.writer.number(gain);
            }
        }
        self.was_end_last = deed == Deed::EndEpoch;
        self.writer.publish();
    }

    #[inline]
    fn head(&mut self, at: Position, deed: u64) {
        let Context { last, last_hook, .. }: &mut Context = &mut self.context;
        let is_new_hook: bool = at.pc != 0 && at != *last;
        let ticks: u64 = at.tick - last.tick;
        self.writer.number(ticks << TICK_SHIFT | if is_new_hook { AT_HOOK } else { 0 } | deed);
        if is_new_hook {
            self.writer.signed(at.pc.wrapping_sub(last_hook.pc) as i64);
            self.writer.signed(at.top.wrapping_sub(last_hook.top) as i64);
            *last_hook = at;
        }
        *last = at;
    }
}

pub struct Events {
    reader: Reader,
    context: Context,
}

impl Events {
    pub fn open(stream: u16) -> Events {
        Events { reader: Reader::open(Kind::Dependences, stream.into()), context: Context::new() }
    }
}

impl Iterator for Events {
    type Item = Event;

    /// A stream that was cut short ends before the event that it was cut in.
    #[inline]
    fn next(&mut self) -> Option<Event> {
        let head: u64 = self.reader.number()?;
        let Context { last, last_hook, .. }: &mut Context = &mut self.context;
        let tick: u64 = last.tick.wrapping_add(head >> TICK_SHIFT);
        if head & AT_HOOK != 0 {
            let pc: usize = last_hook.pc.wrapping_add(self.reader.signed()? as usize);
            let top: usize = last_hook.top.wrapping_add(self.reader.signed()? as usize);
            *last_hook = Position { tick, pc, top };
            *last = *last_hook;
        } else if tick != last.tick {
            *last = Position { tick, pc: 0, top: 0 };
        }
        let at: Position = *last;
        let deed: Deed = match head & DEED {
            END_EPOCH => Deed::EndEpoch,
            WAIT => {
                let (thread, gain): (u16, u64) =
                    (self.reader.number()? as u16, self.reader.number()?);
                let awaited: &mut u64 = self.context.awaited(thread);
                *awaited = awaited.wrapping_add(gain);
                Deed::Wait { thread, epoch: *awaited }
            }
            LOAD => {
                let last: &mut u64 = &mut self.context.last_value;
                *last = last.wrapping_add_signed(self.reader.signed()?);
                Deed::Load { value: *last }
            }
            _ => {
                *last = Position::default();
                Deed::PassOn
            }
        };
        Some(Event { at, deed })
    }
}
