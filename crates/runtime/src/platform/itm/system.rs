//! System calls, made directly so that they neither change `errno` nor let a thread be cancelled.
//!
//! In the object that `libitm.rs` makes, this also stands for `platform::system`, whose calls go
//! through the recorder.

use crate::support::message;
use crate::support::plain::Plain;
use core::arch::asm;
use core::sync::atomic::{AtomicBool, AtomicU32};

const MMAP: usize = 9;
const MUNMAP: usize = 11;
const SLEEP: usize = 35;
const FUTEX: usize = 202;
const MEMBARRIER: usize = 324;

/// # Safety
///
/// The arguments must be what the kernel expects, and what it does to memory must be sound.
unsafe fn call<const N: usize>(number: usize, given: [usize; N]) -> Option<usize> {
    let mut arguments: [usize; 6] = [0; 6];
    arguments[..N].copy_from_slice(&given);
    let result: isize;
    // SAFETY: the caller's promise.
    unsafe {
        asm!(
            "syscall", inlateout("rax") number => result,
            in("rdi") arguments[0], in("rsi") arguments[1], in("rdx") arguments[2],
            in("r10") arguments[3], in("r8") arguments[4], in("r9") arguments[5],
            lateout("rcx") _, lateout("r11") _, options(nostack),
        );
    }
    usize::try_from(result).ok()
}

/// Fresh zeroed pages.
pub fn map(bytes: usize) -> Option<usize> {
    const READ_WRITE: usize = 3;
    const PRIVATE_ANONYMOUS: usize = 0x22;
    // SAFETY: the kernel chooses an unused address.
    unsafe { call(MMAP, [0, bytes, READ_WRITE, PRIVATE_ANONYMOUS, usize::MAX]) }
}

pub fn map_or_stop(bytes: usize) -> usize {
    map(bytes).unwrap_or_else(|| message::fatal(format_args!("out of memory for transactions")))
}

/// # Safety
///
/// The pages must be the caller's, with no references into them.
pub unsafe fn unmap(start: usize, bytes: usize) {
    // SAFETY: the caller's promise.
    unsafe { call(MUNMAP, [start, bytes]) };
}

#[cfg(raddle_itm)]
pub use stand_ins::{Fd, PAGE, exit, remap};

/// The rest of what `support` and `transaction` use of `platform::system`.
#[cfg_attr(not(raddle_itm), allow(dead_code))]
mod stand_ins {
    use super::call;

    pub const PAGE: usize = 4096;

    /// # Safety
    ///
    /// As for [`super::unmap`].
    pub unsafe fn remap(start: usize, old_bytes: usize, bytes: usize) -> Option<usize> {
        const MREMAP: usize = 25;
        const MAY_MOVE: usize = 1;
        // SAFETY: the caller's promise.
        unsafe { call(MREMAP, [start, old_bytes, bytes, MAY_MOVE]) }
    }

    pub fn exit(status: i32) -> ! {
        const EXIT_GROUP: usize = 231;
        loop {
            // SAFETY: no memory is involved.
            unsafe { call(EXIT_GROUP, [status as usize]) };
        }
    }

    pub struct Fd(usize);

    impl Fd {
        pub const STDERR: Fd = Fd(2);

        pub fn write_all(&self, mut bytes: &[u8]) -> Option<()> {
            const WRITE: usize = 1;
            while !bytes.is_empty() {
                // SAFETY: the kernel only reads the bytes.
                let count: usize =
                    unsafe { call(WRITE, [self.0, bytes.as_ptr() as usize, bytes.len()]) }?;
                bytes = &bytes[count..];
            }
            Some(())
        }
    }
}

/// Nanoseconds, from a clock that never goes back.
pub fn now() -> u64 {
    const MONOTONIC: i32 = 1;
    unsafe extern "C" {
        safe fn clock_gettime(clock: i32, time: &mut [u64; 2]) -> i32;
    }
    let mut time: [u64; 2] = [0; 2];
    clock_gettime(MONOTONIC, &mut time);
    time[0] * 1_000_000_000 + time[1]
}

/// Sleeps for under a second. It may end early.
pub fn sleep_nanos(nanos: u64) {
    let time: [u64; 2] = [0, nanos];
    // SAFETY: the kernel only reads the time.
    unsafe { call(SLEEP, [time.as_ptr() as usize]) };
}

/// Sleeps while `word` holds `value`, until [`wake`] names the same `channel`. It may end early.
pub fn wait_on(word: &AtomicU32, value: u32, channel: u32) {
    const WAIT_BITSET_PRIVATE: usize = 9 | 128;
    futex(word, WAIT_BITSET_PRIVATE, value, channel);
}

pub fn wake(word: &AtomicU32, channel: u32) {
    const WAKE_BITSET_PRIVATE: usize = 10 | 128;
    futex(word, WAKE_BITSET_PRIVATE, i32::MAX as u32, channel);
}

fn futex(word: &AtomicU32, operation: usize, value: u32, channel: u32) {
    let (word, bit): (usize, usize) = (word.as_ptr() as usize, 1 << (channel % 32));
    // SAFETY: the kernel at most reads the word.
    unsafe { call(FUTEX, [word, operation, value as usize, 0, 0, bit]) };
}

static CAN_FENCE: AtomicBool = AtomicBool::new(false);

/// This takes milliseconds once the process has a second thread.
pub fn ask_for_fences() {
    const REGISTER: usize = 16;
    // SAFETY: no memory is involved.
    CAN_FENCE.set(unsafe { call(MEMBARRIER, [REGISTER]) }.is_some());
}

#[inline]
pub fn can_fence_all_threads() -> bool {
    CAN_FENCE.get()
}

/// Makes every running thread of the process execute a full fence.
pub fn fence_all_threads() {
    const PRIVATE_EXPEDITED: usize = 8;
    // SAFETY: no memory is involved.
    if unsafe { call(MEMBARRIER, [PRIVATE_EXPEDITED]) }.is_none() {
        // The program has forbidden the call since it started. Store buffers drain in far less than this.
        CAN_FENCE.set(false);
        let until: u64 = now() + 1_000_000;
        while now() < until {
            sleep_nanos(1_000_000);
        }
    }
}
