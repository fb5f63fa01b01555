//! System calls, made directly so that they neither reach an interceptor nor change `errno`.

use super::arena;
use super::journal::{gate, signals};
use crate::access::Span;
use crate::journal::{self, tape::Tape};
use crate::support::plain::Plain;
use core::arch::asm;
use core::sync::atomic::{AtomicBool, AtomicU32};

pub use super::file::Fd;

pub const PAGE: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Errno(pub i32);

impl Errno {
    pub const NO_ENTRY: Errno = Errno(2);
    pub const NO_PROCESS: Errno = Errno(3);
    pub const INTERRUPTED: Errno = Errno(4);
    pub const TRY_AGAIN: Errno = Errno(11);
    pub const NO_MEMORY: Errno = Errno(12);
    pub const BAD_ADDRESS: Errno = Errno(14);
    pub const EXISTS: Errno = Errno(17);
    pub const IS_FOLDER: Errno = Errno(21);
    pub const INVALID: Errno = Errno(22);
    pub const NO_SUCH_CALL: Errno = Errno(38);

    /// For an interceptor that fails as its original would.
    pub fn set(self) {
        unsafe extern "C" {
            safe fn __errno_location() -> *mut i32;
        }
        // SAFETY: libc gives the calling thread's own `errno`.
        unsafe { __errno_location().write(self.0) };
    }
}

#[derive(Clone, Copy)]
pub enum Call {
    Read = 0,
    Write = 1,
    Open = 2,
    Close = 3,
    Fstat = 5,
    Seek = 8,
    Mmap = 9,
    Mprotect = 10,
    Munmap = 11,
    Brk = 12,
    SigAction = 13,
    SigMask = 14,
    ReadAt = 17,
    WriteAt = 18,
    Yield = 24,
    Mremap = 25,
    Madvise = 28,
    Dup2 = 33,
    Sleep = 35,
    GetPid = 39,
    Clone = 56,
    Execve = 59,
    Wait4 = 61,
    Kill = 62,
    Fcntl = 72,
    Flock = 73,
    GetCwd = 79,
    Rename = 82,
    Mkdir = 83,
    Unlink = 87,
    ReadLink = 89,
    GetTime = 96,
    GetLimit = 97,
    SignalStack = 131,
    Prctl = 157,
    ArchPrctl = 158,
    SetLimit = 160,
    GetTid = 186,
    Futex = 202,
    GetAffinity = 204,
    SetTidAddress = 218,
    ExitGroup = 231,
    TgKill = 234,
    GetRobustList = 274,
    Dup3 = 292,
    QueueSignal = 297,
    GetRandom = 318,
    MemFd = 319,
    MemBarrier = 324,
    Rseq = 334,
}

/// # Safety
///
/// The arguments must be what the kernel expects, and what it does to memory must be sound.
pub unsafe fn call<const N: usize>(number: Call, given: [usize; N]) -> Result<usize, Errno> {
    let mut arguments: [usize; 6] = [0; 6];
    arguments[..N].copy_from_slice(&given);
    let result: isize;
    // SAFETY: the caller's promise.
    unsafe {
        asm!(
            "call {}", sym gate::gate,
            inlateout("rax") number as isize => result,
            in("rdi") arguments[0], in("rsi") arguments[1], in("rdx") arguments[2],
            in("r10") arguments[3], in("r8") arguments[4], in("r9") arguments[5],
            lateout("rcx") _, lateout("r11") _,
        );
    }
    if (-4095..0).contains(&result) { Err(Errno(-result as i32)) } else { Ok(result as usize) }
}

pub fn address_of<T>(value: &T) -> usize {
    core::ptr::from_ref(value) as usize
}

pub fn address_of_mut<T>(value: &mut T) -> usize {
    core::ptr::from_mut(value) as usize
}

const READ_WRITE: usize = 3;
const PRIVATE_ANONYMOUS: usize = 0x22;

/// Fresh zeroed pages.
pub fn map(bytes: usize) -> Option<usize> {
    if journal::is_on() || crate::control::is_on() {
        return arena::take(bytes);
    }
    // SAFETY: the kernel chooses an unused address.
    unsafe { call(Call::Mmap, [0, bytes, READ_WRITE, PRIVATE_ANONYMOUS, usize::MAX]) }.ok()
}

/// Zeroed pages at `start` that are not accounted for until they are written, nor dumped.
pub fn reserve(start: usize, bytes: usize) -> Result<(), Errno> {
    const NO_RESERVE: usize = 0x4000;
    const FIXED_NO_REPLACE: usize = 0x10_0000;
    const NO_HUGE_PAGES: usize = 15;
    const DO_NOT_DUMP: usize = 16;
    let flags: usize = PRIVATE_ANONYMOUS | NO_RESERVE | FIXED_NO_REPLACE;
    // SAFETY: nothing is replaced, and the advice does not change contents.
    unsafe {
        // A kernel older than 4.17 takes the address as a hint.
        if call(Call::Mmap, [start, bytes, READ_WRITE, flags, usize::MAX])? != start {
            return Err(Errno::EXISTS);
        }
        let _ = call(Call::Madvise, [start, bytes, NO_HUGE_PAGES]);
        let _ = call(Call::Madvise, [start, bytes, DO_NOT_DUMP]);
    }
    Ok(())
}

/// Pages for the program, at a multiple of `align`, which is a power of two and at least a page.
pub fn map_aligned(bytes: usize, align: usize) -> Option<Span> {
    let padded: usize = bytes + align - PAGE;
    let arguments: [usize; 5] = [0, padded, READ_WRITE, PRIVATE_ANONYMOUS, usize::MAX];
    // SAFETY: the kernel chooses an unused address.
    let padded: Span =
        Span::at(unsafe { super::journal::program_call(Call::Mmap, arguments) }.ok()?, padded);
    let span: Span = Span::at(padded.start.next_multiple_of(align), bytes);
    for spare in [Span { end: span.start, ..padded }, Span { start: span.end, ..padded }] {
        if !spare.is_empty() {
            // SAFETY: these pages were just mapped, and nobody has been given them.
            unsafe { unmap_aligned(spare) };
        }
    }
    Some(span)
}

/// # Safety
///
/// The pages must be from [`map_aligned`], and no longer in use.
pub unsafe fn unmap_aligned(pages: Span) {
    // SAFETY: the caller's promise.
    let _ = unsafe { super::journal::program_call(Call::Munmap, [pages.start, pages.len()]) };
}

/// # Safety
///
/// The pages must be the caller's, with no references into them.
pub unsafe fn remap(start: usize, old_bytes: usize, bytes: usize) -> Option<usize> {
    const MAY_MOVE: usize = 1;
    if arena::has(start) {
        // SAFETY: the caller's promise.
        return unsafe { arena::grow(Span::at(start, old_bytes), bytes) };
    }
    // SAFETY: the caller's promise.
    unsafe { call(Call::Mremap, [start, old_bytes, bytes, MAY_MOVE]) }.ok()
}

/// # Safety
///
/// As for [`remap`].
pub unsafe fn unmap(start: usize, bytes: usize) {
    // SAFETY: the caller's promise.
    unsafe {
        if arena::has(start) {
            discard(Span::at(start, bytes));
        } else {
            let _ = call(Call::Munmap, [start, bytes]);
        }
    }
}

/// # Safety
///
/// The pages will read as zero.
pub unsafe fn discard(pages: Span) {
    const DO_NOT_NEED: usize = 4;
    // SAFETY: the caller's promise.
    let _ = unsafe { call(Call::Madvise, [pages.start, pages.len(), DO_NOT_NEED]) };
}

/// Backs pages that are about to be used. A page that is read first gets the shared page of zeroes, and
/// writing it then interrupts every other running thread. Kernels before 5.14 refuse, which is harmless.
pub fn populate(pages: Span) {
    const POPULATE_WRITE: usize = 23;
    // SAFETY: the advice does not change contents.
    let _ = unsafe { call(Call::Madvise, [pages.start, pages.len(), POPULATE_WRITE]) };
}

pub fn exit(status: i32) -> ! {
    loop {
        // SAFETY: no memory is involved.
        let _ = unsafe { call(Call::ExitGroup, [status as usize]) };
    }
}

pub fn yield_now() {
    // SAFETY: no memory is involved.
    let _ = unsafe { call(Call::Yield, []) };
}

pub fn sleep_micros(micros: u64) {
    let time: [u64; 2] = [micros / 1_000_000, micros % 1_000_000 * 1000];
    // SAFETY: the kernel only reads the time.
    let _ = unsafe { call(Call::Sleep, [address_of(&time)]) };
}

pub fn random() -> u32 {
    let mut number: u32 = 0;
    // SAFETY: the kernel writes four bytes.
    let _ = unsafe { call(Call::GetRandom, [address_of_mut(&mut number), 4]) };
    number
}

pub fn process_id() -> i32 {
    // SAFETY: no memory is involved.
    unsafe { call(Call::GetPid, []) }.unwrap_or(0) as i32
}

pub fn thread_id() -> i32 {
    // SAFETY: no memory is involved.
    unsafe { call(Call::GetTid, []) }.unwrap_or(0) as i32
}

pub fn thread_exists(id: i32) -> bool {
    // SAFETY: signal zero is not sent.
    unsafe { call(Call::TgKill, [process_id() as usize, id as usize, 0]) != Err(Errno::NO_PROCESS) }
}

pub fn process_exists(id: i32) -> bool {
    // SAFETY: signal zero is not sent.
    unsafe { call(Call::Kill, [id as usize, 0]) != Err(Errno::NO_PROCESS) }
}

fn reap(flags: usize) {
    const ANY: usize = usize::MAX;
    // SAFETY: no memory is involved.
    while let Ok(1..) | Err(Errno::INTERRUPTED) = unsafe { call(Call::Wait4, [ANY, 0, flags]) } {}
}

/// Waits until every child has ended.
pub fn reap_children() {
    reap(0);
}

pub fn reap_ended_children() {
    const NO_HANG: usize = 1;
    reap(NO_HANG);
}

/// The integer at an address that may be bad.
pub fn try_to_read(address: usize) -> Option<u32> {
    const NO_CHANGE: usize = usize::MAX;
    // The kernel reads a mask before it looks at what to do with it.
    // SAFETY: the call is refused, and then eight bytes from an aligned address are known to be readable.
    unsafe {
        let is_readable = |at: usize| {
            at >= PAGE && call(Call::SigMask, [NO_CHANGE, at & !7, 0, 8]) != Err(Errno::BAD_ADDRESS)
        };
        (address.is_multiple_of(4) && is_readable(address)).then(|| (address as *const u32).read())
    }
}

static HAS_ONE_CORE: AtomicBool = AtomicBool::new(false);

pub fn count_cores() {
    let mut cores: [u64; 16] = [0; 16];
    // SAFETY: the kernel writes within the array.
    let _ =
        unsafe { call(Call::GetAffinity, [0, size_of_val(&cores), address_of_mut(&mut cores)]) };
    HAS_ONE_CORE.set(cores.iter().map(|word| word.count_ones()).sum::<u32>() == 1);
}

/// Whether spinning is in vain, as of [`count_cores`].
pub fn has_one_core() -> bool {
    HAS_ONE_CORE.get()
}

/// Every signal but the two that glibc keeps for cancellation and `setuid`.
pub const PROGRAM_SIGNALS: u64 = !(0b11 << 31);

pub const BLOCK: usize = 0;
pub const UNBLOCK: usize = 1;
pub const SET_MASK: usize = 2;

fn change_signal_mask(how: usize, signals: u64) -> u64 {
    match Tape::own() {
        Some(tape) => signals::change_mask(tape, how, signals),
        None => change_true_mask(how, signals),
    }
}

/// Changes the kernel's mask, which is not the one that a recorded program sees.
pub fn change_true_mask(how: usize, signals: u64) -> u64 {
    let mut old: u64 = 0;
    // SAFETY: both sets have the eight bytes that the last argument says.
    let _ =
        unsafe { call(Call::SigMask, [how, address_of(&signals), address_of_mut(&mut old), 8]) };
    old
}

/// Returns the old mask.
pub fn block_signals(signals: u64) -> u64 {
    change_signal_mask(BLOCK, signals)
}

pub fn unblock_signals(signals: u64) {
    change_signal_mask(UNBLOCK, signals);
}

pub fn set_signal_mask(signals: u64) {
    change_signal_mask(SET_MASK, signals);
}

/// Makes every running thread of the process execute a full fence.
pub fn fence_all_threads() {
    const PRIVATE_EXPEDITED: usize = 8;
    const REGISTER: usize = 16;
    // SAFETY: no memory is involved.
    let barrier = |command: usize| unsafe { call(Call::MemBarrier, [command]) };
    if barrier(PRIVATE_EXPEDITED)
        .or_else(|_| barrier(REGISTER).and(barrier(PRIVATE_EXPEDITED)))
        .is_err()
    {
        // Where the call is forbidden, store buffers still drain in far less than this.
        sleep_micros(1000);
    }
}

const STACK_LIMIT: usize = 3;

/// The soft and the hard limit.
pub fn stack_limits() -> [usize; 2] {
    let mut limits: [usize; 2] = [0; 2];
    // SAFETY: the kernel writes two words.
    let _ = unsafe { call(Call::GetLimit, [STACK_LIMIT, address_of_mut(&mut limits)]) };
    limits
}

pub fn set_stack_limits(limits: [usize; 2]) -> Result<usize, Errno> {
    // SAFETY: the kernel reads two words.
    unsafe { call(Call::SetLimit, [STACK_LIMIT, address_of(&limits)]) }
}

/// Wakes every thread, of any process, that waits on `word`.
pub fn wake_all(word: *const AtomicU32) {
    wake(word, i32::MAX as usize);
}

pub fn wake_one(word: *const AtomicU32) {
    wake(word, 1);
}

fn wake(word: *const AtomicU32, count: usize) {
    const WAKE: usize = 1;
    // SAFETY: the kernel does not touch the word.
    let _ = unsafe { call(Call::Futex, [word as usize, WAKE, count]) };
}

/// Sleeps while `word` holds `value`, until [`wake_all`] or for at most `millis`. It may end early.
pub fn wait_on(word: &AtomicU32, value: u32, millis: u64) {
    const WAIT: usize = 0;
    let time: [u64; 2] = [millis / 1000, millis % 1000 * 1_000_000];
    // SAFETY: the kernel only reads the word and the time.
    let _ =
        unsafe { call(Call::Futex, [address_of(word), WAIT, value as usize, address_of(&time)]) };
}
