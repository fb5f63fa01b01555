//! Changes to the address space. They take turns, and a replay makes each at the recorded address.
//!
//! A mapped file is copied into the recording, and is private memory in a replay.

use super::backings::{self, Backing};
use super::buffers::{failure, is_error};
use super::calls::Job;
use super::libraries;
use crate::journal::stream::{Reader, Writer};
use crate::journal::turns::{self, MemoryTurn};
use crate::journal::{self, diverged, is_replaying};
use crate::platform::file::Path;
use crate::platform::system::gate::Request;
use crate::platform::system::{self, Call, Errno, Fd, PAGE, Status, call};
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::support::spin::{Guard, Spin};
use core::sync::atomic::{AtomicBool, AtomicUsize};
use raddle_abi::text::Shown;

const MMAP: usize = Call::Mmap as usize;
const MUNMAP: usize = Call::Munmap as usize;
const MREMAP: usize = Call::Mremap as usize;
const MADVISE: usize = Call::Madvise as usize;
const BRK: usize = Call::Brk as usize;

const READ_WRITE: usize = 3;
const EXECUTE: usize = 4;
const SHARED: usize = 1;
const PRIVATE: usize = 2;
const FIXED: usize = 0x10;
const ANONYMOUS: usize = 0x20;
const GROWS_DOWN: usize = 0x100;
const NO_RESERVE: usize = 0x4000;
const FIXED_NO_REPLACE: usize = 0x10_0000;

/// The kernel leaves at least 128 MiB below the stack, and with random addresses far more.
const MOST_GROWTH: usize = 1 << 30;

/// The end of the program's data segment. It belongs to the holder of the turn.
static BREAK: AtomicUsize = AtomicUsize::new(0);
/// Whether there is anonymous memory that a child of `fork` would share.
pub static HAS_SHARED: AtomicBool = AtomicBool::new(false);

/// The first thread's stack, as a replay has mapped it.
pub static STACK: Spin<Span> = Spin::new(Span::EMPTY);

fn note_backing(request: Request, address: usize) {
    const WRITE: usize = 2;
    let [_, len, protection, flags, ..]: [usize; 6] = request.arguments;
    let backing: Backing = match flags & (SHARED | ANONYMOUS) {
        ANONYMOUS => Backing::Nothing,
        0 if protection & WRITE != 0 => Backing::Copy,
        0 | SHARED => Backing::File,
        _ => Backing::Shared,
    };
    match request.number {
        MMAP => backings::add(Span::at(address, len), backing),
        MREMAP => backings::resize(request, address),
        MUNMAP => backings::stop_watching(Span::at(request.arguments[0], len).round_out(PAGE)),
        _ => {}
    }
}

/// The kernel would let the stack grow to a new limit. A replay must map that.
pub fn follow_stack_limit(request: Request) {
    const STACK_LIMIT: usize = 3;
    const SETRLIMIT: usize = 160;
    const PRLIMIT: usize = 302;
    let ((SETRLIMIT, [STACK_LIMIT, new @ (1..), ..])
    | (PRLIMIT, [0, STACK_LIMIT, new @ (1..), ..])) = (request.number, request.arguments)
    else {
        return;
    };
    // SAFETY: the kernel read it in the recording.
    let limit: usize = unsafe { (new as *const usize).read_unaligned() };
    let mut stack: Guard<'_, Span> = STACK.lock();
    // Without the room, the replay stops if the program needs it.
    let start: usize = stack.end - (limit.min(MOST_GROWTH + stack.len()) & !(PAGE - 1));
    if start < stack.start && system::reserve(start, stack.start - start).is_ok() {
        stack.start = start;
    }
}

pub fn begin() {
    // SAFETY: it only asks.
    BREAK.set(journal::value(|| unsafe { Request::new(BRK, []).make() } as u64) as usize);
}

pub fn change(mut job: Job) -> usize {
    const DO_NOT_NEED: usize = 4;
    const FREE: u32 = 8;
    if job.request.number == MADVISE && job.request.arguments[2] as u32 == FREE {
        // Whether such pages keep their contents is up to the kernel.
        job.request.arguments[2] = DO_NOT_NEED;
    }
    let request: Request = job.request;
    let maps_file: bool = request.number == MMAP && request.arguments[3] & ANONYMOUS == 0;
    let _turn: MemoryTurn = turns::memory();
    let [address, len, advice, ..]: [usize; 6] = request.arguments;
    let discarded: Backing = match (request.number, advice as u32 as usize) {
        (MADVISE, DO_NOT_NEED) => backings::of(Span::at(address, len)),
        _ => Backing::Nothing,
    };
    if is_replaying() {
        return job.read(|result, reader| {
            if !is_error(result) && discarded == Backing::Nothing {
                note_backing(request, result);
                repeat(request, result, maps_file.then_some(reader))?;
            }
            Some(result)
        });
    }
    // SAFETY: it is the program's own call.
    let result: usize = unsafe { request.make() };
    if !is_error(result) {
        note_backing(request, result);
    }
    if request.number == MMAP && !is_error(result) {
        doubt_sharing(request);
    } else if discarded == Backing::Copy {
        journal::note(format_args!(
            "changes to a mapped file are discarded, which a replay cannot do"
        ));
    }
    job.write(result, |writer| {
        if maps_file && !is_error(result) {
            save_file(writer, request, result);
        }
    });
    result
}

fn is_shared_for_writing(request: Request) -> bool {
    const GET_MODE: usize = 3;
    let [_, _, _, flags, fd, _]: [usize; 6] = request.arguments;
    // SAFETY: it involves no memory.
    flags & SHARED != 0 && unsafe { call(Call::Fcntl, [fd, GET_MODE]) }.is_ok_and(|it| it & 3 != 0)
}

fn doubt_sharing(request: Request) {
    let [_, _, _, flags, fd, _]: [usize; 6] = request.arguments;
    if flags & (SHARED | ANONYMOUS) == SHARED | ANONYMOUS {
        HAS_SHARED.set(true);
    } else if is_shared_for_writing(request) {
        journal::note(format_args!(
            "{} is mapped as shared memory; changes by another process or mapping are not recorded",
            Shown(Path::of_descriptor(Fd(fd)).as_ref().map_or(b"a file", Path::bytes)),
        ));
    }
}

/// The path if it is code, and then the contents, in pieces that each start with their length.
fn save_file(writer: &mut Writer, request: Request, address: usize) {
    let [_, len, protection, _, fd, offset]: [usize; 6] = request.arguments;
    let path: Option<Path> =
        (protection & EXECUTE != 0).then(|| Path::of_descriptor(Fd(fd))).flatten();
    libraries::save_module(writer, address, path.as_ref().map_or(b"", Path::bytes));
    if let Some(status) = Fd(fd).status().ok().filter(Status::is_regular) {
        // Sharing has been named already.
        if path.is_none() && !is_shared_for_writing(request) {
            backings::watch(Span::at(address, len), Fd(fd), status);
        }
        let mut piece: [u8; 2048] = [0; 2048];
        let (mut done, len): (usize, usize) = (0, len.next_multiple_of(PAGE));
        let doubt = |_: &Errno| journal::note(format_args!("a mapped file could not be read"));
        while let Ok(count @ 1..) = Fd(fd).read_at(&mut piece, offset + done).inspect_err(doubt) {
            writer.number(count as u64);
            writer.bytes(&piece[..count]);
            done += count;
            if done >= len || count < piece.len() {
                break;
            }
        }
    } else if path.is_some()
        || Path::of_descriptor(Fd(fd)).is_none_or(|it| it.bytes() != b"/dev/zero")
    {
        journal::note(format_args!("a device is mapped, and its contents are not recorded"));
    }
    writer.number(0);
}

fn repeat(request: Request, result: usize, file: Option<&mut Reader>) -> Option<()> {
    const MAY_MOVE_TO: usize = 3;
    let [address, len, third, flags, ..]: [usize; 6] = request.arguments;
    let again: Request = match request.number {
        MMAP => {
            let placing: usize = if flags & FIXED == 0 { FIXED_NO_REPLACE } else { FIXED };
            let flags: usize = flags & GROWS_DOWN | placing | PRIVATE | ANONYMOUS | NO_RESERVE;
            let protection: usize = if file.is_some() { READ_WRITE } else { third };
            Request::new(MMAP, [result, len, protection, flags, usize::MAX])
        }
        MREMAP if result == address => Request::new(MREMAP, [address, len, third]),
        MREMAP => Request::new(MREMAP, [address, len, third, flags | MAY_MOVE_TO, result]),
        BRK => {
            move_break(result);
            return Some(());
        }
        _ => request,
    };
    // SAFETY: the program made the same change to the same address space.
    let outcome: usize = unsafe { again.make() };
    // Advice that this kernel does not know changes no contents.
    if outcome != result && (request.number, outcome) != (MADVISE, failure(Errno::INVALID)) {
        diverged(format_args!("a change to the address space gave {outcome:#x}, not {result:#x}"));
    }
    let Some(reader): Option<&mut Reader> = file else { return Some(()) };
    libraries::restore_module(reader, result)?;
    let mut next: usize = result;
    while let count @ 1.. = reader.number()? as usize {
        // SAFETY: the pieces fit the pages that were just mapped.
        unsafe { (next as *mut u8).copy_from(reader.bytes(count)?.as_ptr(), count) };
        next += count;
    }
    // SAFETY: the program asked for this protection.
    let _ = unsafe { call(Call::Mprotect, [result, len, third]) };
    Some(())
}

fn move_break(new: usize) {
    let [old_end, end]: [usize; 2] = [BREAK.get(), new].map(|it| it.next_multiple_of(PAGE));
    let grown: Span = Span { start: old_end, end };
    BREAK.set(new);
    if end < old_end {
        // SAFETY: the program has given these pages up.
        unsafe { system::unmap(end, old_end - end) };
    } else if !grown.is_empty() && system::reserve(grown.start, grown.len()).is_err() {
        diverged(format_args!("the data segment cannot grow to {new:#x}"));
    }
}
