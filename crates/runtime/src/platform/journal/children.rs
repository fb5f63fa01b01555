//! Making, replacing and ending processes.
//!
//! A child of `fork` is recorded, with streams of its own, and a replay forks it again. A program that is
//! started with `exec` or `posix_spawn` belongs to the outside world: what it gives the recorded
//! processes is their input, and `raddle` keeps what it prints.

use super::buffers::{failure, is_error};
use super::calls::{self, Job};
use super::dispatch;
use super::threads::{CHILD_SETS_ID, CLEARS_ID, PARENT_SETS_ID};
use super::{backings, memory, output, signals};
use crate::control;
use crate::journal::tape::{Event, Tape};
use crate::journal::turns::{self, Held, MemoryTurn};
use crate::journal::{self, ending, exchange, is_replaying, notes};
use crate::platform::system::gate::{Registers, Request};
use crate::platform::system::{self, Call, Errno};
use crate::support::list::List;
use crate::support::plain::Plain;
use crate::support::span::Span;
use core::sync::atomic::Ordering;

const SHARES_MEMORY: usize = 0x100;
const SUSPENDS_PARENT: usize = 0x4000;
const CHILD_SIGNAL: usize = 17;

pub fn create(job: Job, registers: &Registers) -> usize {
    let is_clone: bool = job.request.number == Call::Clone as usize;
    let [flags, stack, ..]: [usize; 6] = job.request.arguments;
    output::HAS_CHILDREN.set(true);
    match (is_clone, flags & (SHARES_MEMORY | SUSPENDS_PARENT), stack) {
        // A child of `vfork` may do nothing that a child of `fork` could not.
        (false, ..) => fork(job, Request::new(Call::Clone as usize, [CHILD_SIGNAL])),
        (true, 0, 0) => fork(job, job.request),
        (true, sharing, 1..) if sharing == SHARES_MEMORY | SUSPENDS_PARENT => {
            job.aside(|| spawn(job, registers))
        }
        _ => {
            journal::note(format_args!(
                "`clone` with flags {flags:#x} cannot be recorded, so it was made to fail"
            ));
            failure(Errno::INVALID)
        }
    }
}

fn fork(job: Job, mut request: Request) -> usize {
    let [flags, _, parent_word, child_word, ..]: [usize; 6] = request.arguments;
    request.arguments[0] &= !(PARENT_SETS_ID | CLEARS_ID | CHILD_SETS_ID);
    if memory::HAS_SHARED.get() {
        journal::note(format_args!(
            "memory is shared with a child, whose accesses are not ordered"
        ));
    }
    let held: Held = turns::hold(job.tape, Held::Libraries);
    let turn: MemoryTurn = turns::memory();
    let number: u32 =
        journal::value(|| exchange::get().processes.fetch_add(1, Ordering::SeqCst) as u64 + 1)
            as u32;
    let start = |request: Request| -> usize {
        signals::with_all_blocked(job.tape, || {
            // SAFETY: the child has a copy of all memory, and no other thread.
            let id: usize = unsafe { request.make() };
            if id == 0 {
                begin_in_child(job.tape, number);
            }
            id
        })
    };
    let start_again = || -> usize {
        ending::count_runners(1);
        start(Request::new(Call::Clone as usize, [CHILD_SIGNAL]))
    };
    let id: usize = if is_replaying() {
        system::reap_ended_children();
        match job.read(|id, _| Some(id)) {
            id if is_error(id) => id,
            id => match start_again() {
                0 => 0,
                real if is_error(real) => {
                    journal::diverged(format_args!("this machine would not fork"))
                }
                _ => id,
            },
        }
    } else {
        let id: usize = start(request);
        if id != 0 {
            job.write(id, |_| {});
        }
        id
    };

    let (flag, word, value): (usize, usize, usize) = if id == 0 {
        job.tape.platform.birth.id_word.set(if flags & CLEARS_ID == 0 { 0 } else { child_word });
        (CHILD_SETS_ID, child_word, journal::value(|| system::process_id() as u64) as usize)
    } else {
        (PARENT_SETS_ID, parent_word, id)
    };
    if flags & flag != 0 && !is_error(id) {
        // SAFETY: the program asked for the id to be put there.
        unsafe { (word as *mut u32).write(value as u32) };
    }
    drop(turn);
    turns::hold(job.tape, held);
    id
}

fn begin_in_child(tape: &'static Tape, number: u32) {
    exchange::PROCESS.set(number);
    tape.begin();
    // A replay has read the call that forked, and a recording has yet to write it.
    tape.platform.last_tick.set(0);
    turns::begin_in_child();
    notes::begin_in_child();
    backings::begin_in_child();
    ending::begin_in_child();
    output::reopen();
    signals::begin_in_child(tape);
    dispatch::shut();
    control::begin_in_child();
}

/// The child of `posix_spawn` runs only libc, which leaves the reason for a failure in its parent's frame.
fn spawn(job: Job, registers: &Registers) -> usize {
    const FRAME_BYTES: usize = 1024;
    extern "C" fn begin(registers: &Registers) -> &Registers {
        drop(output::divert());
        registers
    }
    if is_replaying() {
        return job.read(|id, reader| calls::restore_outputs(reader).map(|()| id));
    }
    let frame: *const [u32; FRAME_BYTES / 4] = registers.stack_pointer() as *const _;
    // SAFETY: that much of the stack is in use above any caller of `clone`, if only by libc's own start.
    let before: [u32; FRAME_BYTES / 4] = unsafe { frame.read_unaligned() };
    job.tape.platform.is_lent.set(true);
    // SAFETY: the program gave the child a stack, and this thread sleeps while the child shares memory.
    let id: usize = unsafe { job.request.make_clone(begin, registers) };
    job.tape.platform.is_lent.set(false);
    // SAFETY: as for `before`.
    let after: [u32; FRAME_BYTES / 4] = unsafe { frame.read_volatile() };
    job.write(id, |writer| {
        for index in (0..before.len()).filter(|&index| before[index] != after[index]) {
            calls::save_output(writer, Span::at(frame as usize + 4 * index, 4));
        }
        writer.number(0);
    });
    id
}

/// If it fails, a `Call` follows the `Farewell`.
pub fn replace(job: Job) -> usize {
    if is_replaying() {
        job.tape.read(Event::Farewell, |_| Some(()));
        return job.read(|result, _| Some(result));
    }
    if exchange::PROCESS.get() == 0 {
        journal::note(format_args!("{}", raddle_abi::journal::EXEC_NOTE));
    }
    output::close();
    job.tape.write(Event::Farewell, |_| {});
    let replaced: List<output::Replaced> = output::divert();
    let result: usize = signals::with_true_mask(job.tape, || job.make());
    output::undo_diversion(&replaced);
    output::reopen();
    job.write(result, |_| {});
    result
}

/// Comes before the process ends, by whatever means. Other threads go on until it does.
pub fn leave_process() {
    Tape::own().inspect(|tape| control::blocking(|| let_others_finish(tape)));
}

/// Of several threads that end the process at once, only the first logs that, and the rest never return.
pub fn let_others_finish(tape: &Tape) {
    turns::hold(tape, Held::Nothing);
    if is_replaying() {
        tape.read(Event::Farewell, |_| Some(()));
        ending::wait_for_others();
        system::reap_children();
    } else {
        backings::stop_watching(Span { start: 0, end: usize::MAX });
        output::close();
        tape.write(Event::Farewell, |_| {});
    }
}

pub fn exit(job: Job) -> ! {
    leave_process();
    system::exit(job.request.arguments[0] as i32)
}
