//! The run's standard output and error, which are all that a replay writes.
//!
//! Each write to them is numbered, across all processes. A replay makes it again from the program's own
//! memory, when its number is reached, and only if the bytes are the same.

use super::buffers::{self, failure, is_error};
use super::calls::Job;
use super::table::FCNTL;
use crate::journal::notes::checksum;
use crate::journal::{diverged, ending, exchange, is_replaying};
use crate::platform::file::{File, Path};
use crate::platform::system::gate::Request;
use crate::platform::system::{self, Call, Errno, Fd, call};
use crate::support::list::List;
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::support::spin::Backoff;
use core::ffi::CStr;
use core::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, Ordering};
use raddle_abi::journal::Exchange;

/// Higher descriptors are never taken for the run's output.
const DESCRIPTORS: usize = 1024;

/// For each descriptor, 1 or 2 if it leads where that one first did, or else 0. Only a recording uses it.
static TARGETS: [AtomicU8; DESCRIPTORS] = {
    let mut targets: [AtomicU8; DESCRIPTORS] = [const { AtomicU8::new(0) }; DESCRIPTORS];
    (targets[1], targets[2]) = (AtomicU8::new(1), AtomicU8::new(2));
    targets
};
/// Whether a program outside the recording may have printed something.
pub static HAS_CHILDREN: AtomicBool = AtomicBool::new(false);
/// Whether the process is ending, so that a write could no longer be logged.
static IS_CLOSED: AtomicBool = AtomicBool::new(false);

fn target(fd: usize) -> u8 {
    TARGETS.get(fd as u32 as usize).map_or(0, Plain::get)
}

/// Only a recording knows.
pub fn is_output(fd: usize) -> bool {
    target(fd) != 0
}

fn set_target(fd: usize, target: u8) {
    TARGETS.get(fd as u32 as usize).inspect(|it| it.set(target));
}

pub fn follow_descriptors(request: Request, result: usize) {
    const CLOSE_RANGE_ONLY_ON_EXEC: usize = 4;
    let [first, second, third, ..]: [usize; 6] = request.arguments;
    let named = |path: usize| -> u8 {
        // SAFETY: the kernel has just read the string.
        match unsafe { CStr::from_ptr(path as *const _) }.to_bytes() {
            b"/dev/stdout" | b"/dev/fd/1" | b"/proc/self/fd/1" => target(1),
            b"/dev/stderr" | b"/dev/fd/2" | b"/proc/self/fd/2" => target(2),
            _ => 0,
        }
    };
    match request.number {
        _ if is_error(result) => {}
        // close, open, openat; dup, dup2, dup3; F_DUPFD with and without close on exec; close_range.
        3 => set_target(first, 0),
        2 => set_target(result, named(first)),
        257 => set_target(result, named(second)),
        32 | 33 | 292 => set_target(result, target(first)),
        FCNTL if matches!(second as u32, 0 | 1030) => set_target(result, target(first)),
        436 if third & CLOSE_RANGE_ONLY_ON_EXEC == 0 => {
            (first..=(second as u32 as usize).min(DESCRIPTORS)).for_each(|fd| set_target(fd, 0));
        }
        _ => {}
    }
}

/// The first `bytes` that the call sends.
fn for_each_piece(request: Request, bytes: usize, mut visit: impl FnMut(&[u8])) {
    let [_, data, count, ..]: [usize; 6] = request.arguments;
    let mut visit_span = |span: Span| {
        if !span.is_empty() {
            // SAFETY: the kernel read them in the recording.
            visit(unsafe { core::slice::from_raw_parts(span.start as *const u8, span.len()) });
        }
    };
    match request.number {
        1 | 18 => visit_span(Span::at(data, bytes)),
        _ => buffers::for_each_piece(data, count as u32 as usize, bytes, &mut visit_span),
    }
}

fn checksum_of(request: Request, bytes: usize) -> u64 {
    let mut sum: u64 = 0;
    for_each_piece(request, bytes, |piece| sum = checksum(sum, piece));
    sum >> 36
}

pub fn write(job: Job) -> usize {
    if is_replaying() {
        return write_again(job);
    }
    let target: u8 = target(job.request.arguments[0]);
    let _lock: Option<Lock> = (target != 0).then(Lock::take);
    let result: usize = job.make();
    let target: u8 = if is_error(result) { 0 } else { target };
    job.write(result, |writer| {
        writer.byte(target);
        if target != 0 {
            writer.number(exchange::get().outputs.fetch_add(1, Ordering::SeqCst).into());
            writer.number(checksum_of(job.request, result));
        }
    });
    result
}

fn write_again(job: Job) -> usize {
    let (result, printed): (usize, Option<(u8, u32, u64)>) = job.read(|result, reader| {
        Some(match reader.byte()? {
            0 => (result, None),
            target => (result, Some((target, reader.number()? as u32, reader.number()?))),
        })
    });
    let Some((target, number, sum)) = printed else { return result };
    if sum != checksum_of(job.request, result) {
        diverged(format_args!("it printed other bytes than in the recording"));
    }
    await_output(number);
    for_each_piece(job.request, result, |piece| _ = Fd(target.into()).write_all(piece));
    let outputs: &AtomicU32 = &exchange::get().outputs;
    outputs.fetch_max(number + 1, Ordering::SeqCst);
    system::wake_all(outputs);
    result
}

fn await_output(number: u32) {
    /// How long no thread must have run before a number counts as lost, as when its process was killed.
    const NAPS_FOR_ANOTHER_PROCESS: u32 = 250;
    let outputs: &AtomicU32 = &exchange::get().outputs;
    let has_come = || -> bool { outputs.load(Ordering::SeqCst) >= number };
    let sleep = || {
        let reached: u32 = outputs.load(Ordering::SeqCst);
        if reached < number {
            system::wait_on(outputs, reached, ending::NAP_MILLIS);
        }
    };
    if !HAS_CHILDREN.get() {
        return ending::sleep_until(&has_come, &sleep);
    }
    let (mut reached, mut naps): (u32, u32) = (outputs.get(), 0);
    ending::count_runners(-1);
    while !has_come() && naps < NAPS_FOR_ANOTHER_PROCESS {
        crate::thread::fork_gate::outside(sleep);
        let has_moved: bool = core::mem::replace(&mut reached, outputs.get()) != reached;
        naps = if has_moved || exchange::get().runners.get() as i32 > 0 { 0 } else { naps + 1 };
    }
    ending::count_runners(1);
}

/// The program falls back on reading and writing.
pub fn copy(job: Job) -> usize {
    const SENDFILE: usize = 40;
    const TEE: usize = 276;
    let [first, second, third, ..]: [usize; 6] = job.request.arguments;
    let to: usize = match job.request.number {
        SENDFILE => first,
        TEE => second,
        _ => third,
    };
    job.with_outputs(|| if target(to) == 0 { job.make() } else { failure(Errno::INVALID) })
}

struct Lock;

impl Lock {
    /// A process that is killed may leave the lock held, so after a while it is taken anyway. The
    /// numbers stay whole even then.
    fn take() -> Lock {
        await_children();
        let word: &AtomicU32 = &exchange::get().output_lock;
        let mut backoff: Backoff = Backoff::default();
        while word.swap(1, Ordering::SeqCst) == 1 && !backoff.has_waited_seconds() {
            backoff.wait();
        }
        if IS_CLOSED.load(Ordering::SeqCst) {
            drop(Lock);
            while IS_CLOSED.load(Ordering::SeqCst) {
                system::sleep_micros(1000);
            }
            return Lock::take();
        }
        Lock
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        exchange::get().output_lock.store(0, Ordering::SeqCst);
    }
}

/// What a child printed before this thread heard of it must come first.
fn await_children() {
    if HAS_CHILDREN.get() {
        let exchange: &Exchange = exchange::get();
        let asked: u32 = exchange.flushes_asked.fetch_add(1, Ordering::SeqCst).wrapping_add(1);
        exchange::ring_bell();
        loop {
            let done: u32 = exchange.flushes_done.load(Ordering::SeqCst);
            if done.wrapping_sub(asked) as i32 >= 0 || exchange::is_deserted() {
                return;
            }
            system::wait_on(&exchange.flushes_done, done, 100);
        }
    }
}

/// Lets the writes that are under way be logged, and holds later ones back.
pub fn close() {
    let _lock: Lock = Lock::take();
    IS_CLOSED.store(true, Ordering::SeqCst);
}

/// After an `exec` that failed, or in a child of `fork`.
pub fn reopen() {
    IS_CLOSED.store(false, Ordering::SeqCst);
}

#[derive(Clone, Copy)]
pub struct Replaced {
    fd: usize,
    flags: usize,
    copy: Fd,
}

/// Gives `raddle`'s pipes to a program that is about to be started.
pub fn divert() -> List<Replaced> {
    const GET_FLAGS: usize = 1;
    const DUPLICATE_CLOSE_ON_EXEC: usize = 1030;
    const CLOSE_ON_EXEC: usize = 0o2_000_000;
    let exchange: &Exchange = exchange::get();
    let mut replaced: List<Replaced> = List::new();
    for fd in (0..DESCRIPTORS).filter(|&fd| target(fd) != 0) {
        let mut name: List<u8> = List::new();
        let pipe: u32 = exchange.pipes[usize::from(target(fd)) - 1].get();
        write!(name, "/proc/{}/fd/{pipe}", exchange.keeper.get());
        let mut replace = || -> Result<usize, Errno> {
            // SAFETY: these calls involve no memory.
            unsafe {
                let pipe: File = File::open_to_write(&Path::new(&[&name]))?;
                let flags: usize = call(Call::Fcntl, [fd, GET_FLAGS])? * CLOSE_ON_EXEC;
                let copy: Fd = Fd(call(Call::Fcntl, [fd, DUPLICATE_CLOSE_ON_EXEC, 256])?);
                replaced.push(Replaced { fd, flags, copy });
                call(Call::Dup3, [pipe.0.0, fd, flags])
            }
        };
        // Without the pipe the program still prints, and only the replay lacks it.
        let _ = replace();
    }
    replaced
}

pub fn undo_diversion(replaced: &[Replaced]) {
    for &Replaced { fd, flags, copy } in replaced {
        // SAFETY: it involves no memory.
        let _ = unsafe { call(Call::Dup3, [File(copy).0.0, fd, flags]) };
    }
}
