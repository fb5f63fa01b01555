//! Brings the kernel's accesses to a buffer under the tracker, so that a race with them is replayed.
//!
//! A thread owns nothing while it is in a system call. So the kernel is given the thread's own *stage*,
//! and the thread copies between that and the program's buffer while it holds the buffer.

use crate::access::Kind;
use crate::control;
use crate::filter::object::{Class, Object};
use crate::journal;
use crate::journal::tape::{STAGE_BYTES, Tape};
use crate::platform::journal::is_output;
use crate::support::span::Span;

pub struct Stage {
    /// `None` if the call uses the program's buffer.
    tape: Option<&'static Tape>,
    buffer: Span,
    is_filled: bool,
}

impl Stage {
    /// For a call that reads into a buffer.
    #[inline]
    pub fn filling(to: usize, len: usize) -> Stage {
        Stage::new(Span::at(to, len), true, || true)
    }

    /// As [`Stage::filling`]. With `MSG_TRUNC` the result does not say what was written.
    #[inline]
    pub fn receiving(to: usize, len: usize, flags: usize) -> Stage {
        const TRUNCATES: usize = 0x20;
        Stage::new(Span::at(to, len), true, || flags & TRUNCATES == 0)
    }

    /// For a call that writes a buffer out. A replay repeats only what the run prints.
    #[inline]
    pub fn draining(fd: usize, from: usize, len: usize) -> Stage {
        let stage: Stage = Stage::new(Span::at(from, len), false, || is_output(fd));
        if let Some(tape) = stage.tape {
            control::hold(stage.buffer, Kind::Read);
            // SAFETY: the buffer is within an object, and the stage has room.
            unsafe { (tape.stage() as *mut u8).copy_from(from as *const u8, len) };
        }
        stage
    }

    #[inline]
    fn new(buffer: Span, is_filled: bool, is_wanted: impl FnOnce() -> bool) -> Stage {
        let may_race: bool = journal::is_on() && !Tape::is_alone();
        let tape: Option<&Tape> = Tape::own().filter(|tape| {
            // A replay has other objects if it looks for races, and no descriptors.
            let decide = || is_wanted() && is_sound(buffer) && !tape.is_staging.replace(true);
            may_race
                && (1..=STAGE_BYTES).contains(&buffer.len())
                && journal::value(|| decide().into()) != 0
        });
        Stage { tape, buffer, is_filled }
    }

    /// What the call is to be given.
    #[inline]
    pub fn address(&self) -> usize {
        self.tape.map_or(self.buffer.start, Tape::stage)
    }

    /// Takes the call's result, and returns the program's buffer.
    #[inline]
    pub fn finish(self, result: usize) -> usize {
        if let Some(tape) = self.tape {
            if self.is_filled && result as isize > 0 {
                let filled: Span = Span::at(self.buffer.start, result).intersect(self.buffer);
                control::hold(filled, Kind::Write);
                // SAFETY: as in `draining`.
                unsafe {
                    (filled.start as *mut u8).copy_from(tape.stage() as *const u8, filled.len())
                };
            }
            tape.is_staging.set(false);
        }
        self.buffer.start
    }
}

/// Whether copying cannot fault, where the kernel would only have failed.
fn is_sound(buffer: Span) -> bool {
    let object: &Object = control::objects::id_at(buffer.start).whole().object();
    !matches!(object.class(), Class::Other | Class::Mapping)
        && object.span().intersect(buffer) == buffer
}
