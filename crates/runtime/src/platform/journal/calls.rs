//! Records and replays a system call.
//!
//! A `Call` event has the call's number, a checksum of its arguments, the thread's tick, the result, and
//! then what the call's handling adds. Most add each stretch of memory that the kernel wrote.

use super::buffers::{self, failure};
use super::dispatch;
use super::table::{self, Handling, Row};
use super::{children, memory, output, signals, threads};
use crate::control;
use crate::journal::stream::{Reader, Writer};
use crate::journal::tape::{Event, Tape};
use crate::journal::turns::{self, Held};
use crate::journal::{self, diverged, is_replaying};
use crate::platform::modules::{self, Code};
use crate::platform::register;
use crate::platform::system::Errno;
use crate::platform::system::gate::{RESTART, Registers, Request};
use crate::support::plain::Plain;
use crate::support::span::Span;

/// A system call that is under way.
#[derive(Clone, Copy)]
pub struct Job {
    pub tape: &'static Tape,
    pub row: Row,
    pub request: Request,
}

pub extern "C" fn perform(registers: &Registers) -> usize {
    match Tape::own() {
        // SAFETY: it is the child's own call, which has come by a shortcut.
        Some(tape) if tape.platform.is_lent.get() => unsafe { registers.request.make() },
        Some(tape) => {
            let work = || with_signals(tape, registers.request, Some(registers));
            if modules::code_at(registers.next_instruction - 1) != Code::Understood {
                return dispatch::keeping_vectors(work);
            }
            super::shortcuts::consider(registers);
            work()
        }
        None => super::refuse("a thread has changed its thread pointer"),
    }
}

/// For a call that the program makes by other means than a `syscall` instruction.
pub fn perform_directly(request: Request) -> usize {
    Tape::own().map_or(failure(Errno::NO_SUCH_CALL), |tape| with_signals(tape, request, None))
}

/// Does the work of libc's `syscall`, unless the call needs the registers or the journal is off.
pub fn perform_for_libc(request: Request) -> Option<usize> {
    let is_plain: bool =
        journal::is_on() && table::row(request.number)?.handling != Handling::Clone;
    let result: usize = is_plain.then(|| perform_directly(request))?;
    Some(Errno::check(result).inspect_err(|errno| errno.set()).unwrap_or(usize::MAX))
}

/// A call about memory that the runtime makes for the program. It may be inside the runtime.
///
/// # Safety
///
/// As for [`crate::platform::system::call`].
pub unsafe fn program_call<const N: usize>(
    number: crate::platform::system::Call,
    arguments: [usize; N],
) -> Result<usize, Errno> {
    let request: Request = Request::new(number as usize, arguments);
    let result: usize = match Tape::own() {
        Some(tape) => dispatch(tape, request, None),
        // SAFETY: the caller's promise.
        None => unsafe { request.make() },
    };
    Errno::check(result)
}

fn with_signals(tape: &'static Tape, request: Request, registers: Option<&Registers>) -> usize {
    signals::handle_due(tape);
    loop {
        let result: usize = dispatch(tape, request, registers);
        signals::handle_due(tape);
        if result != RESTART {
            return result;
        }
    }
}

fn dispatch(tape: &'static Tape, request: Request, registers: Option<&Registers>) -> usize {
    let row: Row = table::row(request.number).unwrap_or_else(|| {
        journal::note(format_args!("what system call {} does is unknown", request.number));
        Row { name: "an unknown call", handling: Handling::Slow, compared: 0, outputs: &[] }
    });
    let job: Job = Job { tape, row, request };
    match row.handling {
        Handling::Quick => job.quick(),
        Handling::Slow | Handling::Wait => job.aside(|| job.slow()),
        Handling::Doubtful => {
            journal::note(format_args!("not all that `{}` does is recorded", row.name));
            job.aside(|| job.slow())
        }
        // SAFETY: it is the program's own call.
        Handling::Both => unsafe { request.make() },
        Handling::Hidden => failure(Errno::NO_SUCH_CALL),
        Handling::Refused => {
            journal::note(format_args!(
                "`{}` cannot be recorded, so it was made to fail",
                row.name
            ));
            failure(Errno::NO_SUCH_CALL)
        }
        Handling::Write => job.aside(|| output::write(job)),
        Handling::Copy => job.aside(|| output::copy(job)),
        Handling::Memory => memory::change(job),
        Handling::Signals => signals::change(job),
        Handling::Clone => match registers {
            Some(registers) if threads::is_asked_for(request) => threads::create(job, registers),
            Some(registers) => children::create(job, registers),
            None => failure(Errno::INVALID),
        },
        Handling::Exec => job.aside(|| children::replace(job)),
        Handling::ExitThread => threads::exit(job),
        Handling::ExitProcess => children::exit(job),
    }
}

impl Job {
    /// Runs `work` with no token and no object, so that other threads go on meanwhile. The kernel may
    /// order this thread with another, whose accesses in libc the libraries' token then orders too.
    pub fn aside(self, work: impl FnOnce() -> usize) -> usize {
        control::blocking(|| {
            let held: Held = turns::held(self.tape);
            let is_ordered: bool = self.row.handling != Handling::Wait;
            let pass_through_libraries =
                || _ = is_ordered.then(|| turns::hold(self.tape, Held::Libraries));
            pass_through_libraries();
            turns::hold(self.tape, Held::Nothing);
            let result: usize = work();
            pass_through_libraries();
            turns::hold(self.tape, held);
            result
        })
    }

    /// Makes the call, unless a signal must be handled first.
    pub fn make(self) -> usize {
        // SAFETY: it is the program's own call.
        unsafe { self.request.make_unless(signals::interruption(self.tape)) }
    }

    fn quick(self) -> usize {
        const SET_NAME: u32 = 15;
        const SET_ROBUST_LIST: usize = 273;
        let first: usize = self.request.arguments[0];
        match self.request.number {
            // A debugger shows it.
            table::PRCTL if first as u32 == SET_NAME && is_replaying() => _ = self.make(),
            SET_ROBUST_LIST => self.tape.platform.birth.robust_list.set(first),
            _ => {}
        }
        let result: usize = self.with_outputs(|| self.make());
        if is_replaying() && result == 0 {
            memory::follow_stack_limit(self.request);
        }
        result
    }

    pub fn slow(self) -> usize {
        self.with_outputs(|| {
            let result: usize = self.make();
            output::follow_descriptors(self.request, result);
            result
        })
    }

    /// `make` runs only while recording.
    pub fn with_outputs(self, make: impl FnOnce() -> usize) -> usize {
        if is_replaying() {
            return self.read(|result, reader| restore_outputs(reader).map(|()| result));
        }
        let room: Option<usize> = buffers::room_before(self.row, self.request);
        let result: usize = make();
        self.write(result, |writer| {
            let mut save = |span: Span| save_output(writer, span);
            buffers::for_each_output(self.row, self.request, room, result, &mut save);
            writer.number(0);
        });
        result
    }

    fn checksum(self) -> u8 {
        let compared: &[usize] = &self.request.arguments[..self.row.compared.into()];
        let mix =
            |sum: u32, &word: &usize| (sum ^ word as u32).wrapping_mul(0x9e37_79b1).rotate_left(8);
        compared.iter().fold(0, mix) as u8
    }

    fn ticks_since_last(self) -> i64 {
        let tick: u64 = register::own_segment().map_or(0, |own| own.header.tick.get());
        tick.wrapping_sub(self.tape.platform.last_tick.replace(tick)) as i64
    }

    pub fn write(self, result: usize, rest: impl FnOnce(&mut Writer)) {
        self.tape.write(Event::Call, |writer| {
            writer.number(self.request.number as u64);
            writer.byte(self.checksum());
            writer.signed(self.ticks_since_last());
            writer.signed(result as i64);
            rest(writer);
        });
    }

    /// `rest` is given the result.
    pub fn read<T>(self, rest: impl FnOnce(usize, &mut Reader) -> Option<T>) -> T {
        let name: &str = self.row.name;
        if !self.tape.is_due(Event::Call) {
            self.tape.lose_way(name);
        }
        self.tape.read(Event::Call, |reader| {
            let (number, checksum): (usize, u8) = (reader.number()? as usize, reader.byte()?);
            let ahead: i64 = self.ticks_since_last().wrapping_sub(reader.signed()?);
            if number != self.request.number {
                let recorded: &str = table::row(number).map_or("an unknown call", |row| row.name);
                diverged(format_args!("it called {name}, where the recording has {recorded}"));
            } else if ahead != 0 {
                diverged(format_args!("it called {name} {ahead:+} safe points from where it did"));
            } else if checksum != self.checksum() {
                diverged(format_args!("it called {name} with other arguments"));
            }
            rest(reader.signed()? as usize, reader)
        })
    }
}

/// A list of outputs ends with a zero.
pub fn save_output(writer: &mut Writer, span: Span) {
    if span.start != 0 && !span.is_empty() {
        writer.number(span.len() as u64);
        writer.number(span.start as u64);
        // SAFETY: the kernel has just written there.
        writer.bytes(unsafe { core::slice::from_raw_parts(span.start as *const u8, span.len()) });
    }
}

pub fn restore_outputs(reader: &mut Reader) -> Option<()> {
    while let len @ 1.. = reader.number()? as usize {
        let start: *mut u8 = reader.number()? as *mut u8;
        // SAFETY: the kernel wrote there in the recording, and addresses repeat.
        unsafe { start.copy_from(reader.bytes(len)?.as_ptr(), len) };
    }
    Some(())
}
