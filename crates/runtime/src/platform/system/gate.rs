//! The only `syscall` instructions that reach the kernel while the journal is on, and so the runtime's way
//! to it in every mode.

use core::arch::{asm, naked_asm};
use core::sync::atomic::AtomicBool;

/// The result of a call that a signal kept from being made. The kernel's own code for that.
pub const RESTART: usize = -512_isize as usize;

const INTERRUPTIBLE: usize = 16;
const INTERRUPTIBLE_END: usize = 32;
const INTERRUPTED: usize = 40;
const RETURN_FROM_SIGNAL: usize = 64;
const CLONE: usize = 80;
const VANISH: usize = 224;
const BYTES: usize = 256;

/// Its first instruction is [`Request::make`]'s.
#[unsafe(naked)]
unsafe extern "C" fn gate() {
    naked_asm!(
        ".cfi_startproc",
        "9: syscall",
        "ret",
        // Gives up if the byte at `r11` is set. A signal that comes before the call is made moves on too.
        ".org 9b + {interruptible}, 0xcc",
        "cmp byte ptr [r11], 0",
        "jne 2f",
        ".org 9b + {interruptible_end} - 2, 0x90",
        "syscall",
        "ret",
        ".org 9b + {interrupted}, 0xcc",
        "2: mov rax, {restart}",
        "ret",
        ".cfi_endproc",
        // Unwinders and debuggers know these bytes, if no table covers them or the byte before.
        ".org 9b + {return_from_signal}, 0xcc",
        ".byte 0x48, 0xc7, 0xc0, 15, 0, 0, 0",
        "syscall",
        // The child calls `r12` with `r13`, and goes on with the registers that it returns.
        ".org 9b + {clone}, 0xcc",
        ".cfi_startproc",
        "syscall",
        "test rax, rax",
        "jz 3f",
        "ret",
        "3: .cfi_undefined rip",
        "mov rbx, rsp",
        "add rsp, -128",
        "and rsp, -16",
        "mov rdi, r13",
        "call r12",
        "mov rsp, rbx",
        ".irp register, rdi, rsi, rdx, r10, r8, r9, rbx, rbp, r12, r13, r14, r15, rcx",
        "add rax, 8",
        "mov \\register, [rax]",
        ".endr",
        "xor eax, eax",
        "jmp rcx",
        // Makes one call, and ends the thread with the status in `r12`. It needs no stack.
        ".org 9b + {vanish}, 0xcc",
        "syscall",
        "mov rdi, r12",
        "mov eax, 60",
        "syscall",
        ".org 9b + {bytes}, 0xcc",
        ".cfi_endproc",
        interruptible = const INTERRUPTIBLE,
        interruptible_end = const INTERRUPTIBLE_END,
        interrupted = const INTERRUPTED,
        restart = const RESTART as isize,
        return_from_signal = const RETURN_FROM_SIGNAL,
        clone = const CLONE,
        vanish = const VANISH,
        bytes = const BYTES,
    )
}

fn at(offset: usize) -> usize {
    gate as *const () as usize + offset
}

/// Its start and its length.
pub fn extent() -> (usize, usize) {
    (at(0), BYTES)
}

pub fn signal_return() -> usize {
    at(RETURN_FROM_SIGNAL)
}

/// Where a thread that a signal has found at `place` must go on, so that it does not block.
pub fn after_signal(place: usize) -> usize {
    if (at(INTERRUPTIBLE)..at(INTERRUPTIBLE_END)).contains(&place) {
        at(INTERRUPTED)
    } else {
        place
    }
}

/// A system call that the program asks for.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Request {
    pub number: usize,
    pub arguments: [usize; 6],
}

/// What the program had at its `syscall` instruction, in the order that the gate loads them.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Registers {
    pub request: Request,
    kept: [usize; 6],
    pub next_instruction: usize,
}

impl Request {
    pub fn new<const N: usize>(number: usize, given: [usize; N]) -> Request {
        let mut arguments: [usize; 6] = [0; 6];
        arguments[..N].copy_from_slice(&given);
        Request { number, arguments }
    }

    /// Returns the kernel's result, in which an error is negative.
    ///
    /// # Safety
    ///
    /// As for [`super::call`].
    #[inline(never)]
    pub unsafe fn make(self) -> usize {
        // SAFETY: the caller's promise.
        unsafe { self.through(0, 0, [0; 2]) }
    }

    /// As [`Request::make`]. It gives [`RESTART`] if `flag` is set before the kernel has done anything.
    pub unsafe fn make_unless(self, flag: &AtomicBool) -> usize {
        // SAFETY: the caller's promise.
        unsafe { self.through(INTERRUPTIBLE, flag.as_ptr() as usize, [0; 2]) }
    }

    /// A `clone` with a new stack. The child runs `begin`, whose result must outlast its start.
    pub unsafe fn make_clone<T>(self, begin: extern "C" fn(&T) -> &Registers, with: &T) -> usize {
        // SAFETY: the caller's promise.
        unsafe { self.through(CLONE, 0, [begin as usize, core::ptr::from_ref(with) as usize]) }
    }

    /// Makes the call, which may take the stack away, and ends the thread.
    pub unsafe fn make_and_vanish(self, status: usize) -> ! {
        loop {
            // SAFETY: the caller's promise.
            unsafe { self.through(VANISH, 0, [status, 0]) };
        }
    }

    #[inline(always)]
    unsafe fn through(self, offset: usize, r11: usize, [r12, r13]: [usize; 2]) -> usize {
        let [a, b, c, d, e, f]: [usize; 6] = self.arguments;
        let result: usize;
        // SAFETY: the caller's promise. The gate changes only the registers that the kernel does.
        unsafe {
            asm!(
                "call rcx",
                inlateout("rax") self.number => result,
                in("rdi") a, in("rsi") b, in("rdx") c, in("r10") d, in("r8") e, in("r9") f,
                inlateout("rcx") at(offset) => _, inlateout("r11") r11 => _,
                in("r12") r12, in("r13") r13,
            );
        }
        result
    }
}
