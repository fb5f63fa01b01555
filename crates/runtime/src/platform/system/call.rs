//! The calls' numbers, their errors, and making one.

use super::gate::Request;

unsafe extern "C" {
    safe fn __errno_location() -> *mut i32;
}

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

    /// The kernel's result, in which an error is negative.
    pub fn check(result: usize) -> Result<usize, Errno> {
        if result > -4096_isize as usize { Err(Errno(-(result as i32))) } else { Ok(result) }
    }

    /// The program's `errno`.
    pub fn get() -> Errno {
        // SAFETY: libc gives the calling thread's own `errno`.
        Errno(unsafe { __errno_location().read_volatile() })
    }

    /// For an interceptor that fails as its original would.
    pub fn set(self) {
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
    // SAFETY: the caller's promise.
    Errno::check(unsafe { Request::new(number as usize, given).make() })
}

pub fn address_of<T>(value: &T) -> usize {
    core::ptr::from_ref(value) as usize
}

pub fn address_of_mut<T>(value: &mut T) -> usize {
    core::ptr::from_mut(value) as usize
}
