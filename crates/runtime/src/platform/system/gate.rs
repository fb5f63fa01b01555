//! Brings every system call of the program's to [`calls`].
//!
//! Syscall user dispatch turns any `syscall` instruction outside [`gate`] into a signal. Its handler only
//! redirects the thread, so the work is done in an ordinary frame, which can block, run the program's
//! handlers and be unwound, and whose address does not depend on the processor's signal frame.

use super::{calls, signals};
use crate::platform::foreign::HAS_XSAVE;
use crate::platform::system::{self, Call, address_of, call};
use crate::support::plain::Plain;
use core::arch::{asm, naked_asm};
use core::mem::MaybeUninit;
use core::sync::atomic::{AtomicBool, AtomicU8};

/// The result of a call that a signal kept from being made. The kernel's own code for that.
pub const RESTART: usize = -512_isize as usize;

const INTERRUPTIBLE: usize = 16;
const INTERRUPTIBLE_END: usize = 32;
const INTERRUPTED: usize = 40;
const RETURN_FROM_SIGNAL: usize = 64;
const CLONE: usize = 80;
const VANISH: usize = 224;
const BYTES: usize = 256;

/// The only `syscall` instructions that reach the kernel. The first is [`Request::make`]'s.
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

const RED_ZONE: usize = 128;

impl Registers {
    /// The program's stack pointer, if these are where [`entry`] pushed them.
    pub fn stack_pointer(&self) -> usize {
        address_of(self) + size_of::<Registers>() + RED_ZONE
    }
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
    /// As for [`system::call`].
    #[inline(never)]
    pub unsafe fn make(self) -> usize {
        // SAFETY: the caller's promise.
        unsafe { self.through(0, 0, [0; 2]) }
    }

    /// As [`Request::make`]. It gives [`RESTART`] if `flag` is set before the kernel has done anything.
    pub unsafe fn make_unless(self, flag: &AtomicBool) -> usize {
        // SAFETY: the caller's promise.
        unsafe { self.through(INTERRUPTIBLE, address_of(flag), [0; 2]) }
    }

    /// A `clone` with a new stack. The child runs `begin`, whose result must outlast its start.
    pub unsafe fn make_clone<T>(self, begin: extern "C" fn(&T) -> &Registers, with: &T) -> usize {
        // SAFETY: the caller's promise.
        unsafe { self.through(CLONE, 0, [begin as usize, address_of(with)]) }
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

/// Stands in for a `syscall` instruction. `rcx` has the address of the next.
#[unsafe(naked)]
unsafe extern "C" fn entry() {
    naked_asm!(
        ".cfi_startproc",
        ".cfi_signal_frame",
        ".cfi_def_cfa_offset 0",
        ".cfi_register rip, rcx",
        "lea rsp, [rsp - {red_zone}]",
        ".cfi_adjust_cfa_offset {red_zone}",
        "push rcx\n .cfi_adjust_cfa_offset 8\n .cfi_rel_offset rip, 0",
        ".irp register, r15, r14, r13, r12, rbp, rbx, r9, r8, r10, rdx, rsi, rdi, rax",
        "push \\register\n .cfi_adjust_cfa_offset 8\n .cfi_rel_offset \\register, 0",
        ".endr",
        "mov rbp, rsp",
        ".cfi_def_cfa_register rbp",
        // Not `pushf`, which would keep a debugger's trap flag.
        "lahf\n seto al\n push rax",
        "sub rsp, 256",
        "and rsp, -16",
        ".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15",
        "movaps [rsp + 16 * \\n], xmm\\n",
        ".endr",
        "mov rdi, rbp",
        "call {perform}",
        "mov r11, rax\n mov rax, [rbp - 8]\n add al, 127\n sahf\n mov rax, r11",
        ".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15",
        "movaps xmm\\n, [rsp + 16 * \\n]",
        ".endr",
        "lea rsp, [rbp + 8]",
        ".cfi_def_cfa rsp, {red_zone} + 13 * 8",
        ".irp register, rdi, rsi, rdx, r10, r8, r9, rbx, rbp, r12, r13, r14, r15",
        "pop \\register\n .cfi_adjust_cfa_offset -8\n .cfi_restore \\register",
        ".endr",
        "pop rcx\n .cfi_adjust_cfa_offset -8\n .cfi_register rip, rcx",
        "lea rsp, [rsp + {red_zone}]",
        ".cfi_def_cfa_offset 0",
        "jmp rcx",
        ".cfi_endproc",
        red_zone = const RED_ZONE,
        perform = sym calls::perform,
    )
}

/// The kernel keeps whole vectors, and [`entry`] only their lower halves, which is all that libc needs.
/// The runtime's own code leaves the rest alone, but it calls `memcpy` and the program's handlers.
#[inline(never)]
pub fn keeping_vectors(work: impl FnOnce() -> usize) -> usize {
    /// SSE, AVX, and the three parts of AVX-512.
    const PARTS: u32 = 0xe6;
    #[repr(C, align(64))]
    struct Area(MaybeUninit<[u8; 512]>, [u64; 8], MaybeUninit<[u8; 2112]>);
    if !HAS_XSAVE.get() {
        return work();
    }
    let mut room: MaybeUninit<Area> = MaybeUninit::uninit();
    let area: *mut Area = room.as_mut_ptr();
    // SAFETY: the area is aligned and has room for those parts, and its header is cleared first. That is
    // done by single stores, lest the compiler call `memset`.
    unsafe {
        (0..8).for_each(|index| (&raw mut (*area).1[index]).write_volatile(0));
        asm!("xsave [{}]", in(reg) area, in("eax") PARTS, in("edx") 0, options(nostack));
        let result: usize = work();
        asm!("xrstor [{}]", in(reg) area, in("eax") PARTS, in("edx") 0, clobber_abi("C"), options(nostack));
        result
    }
}

pub fn entry_address() -> usize {
    entry as *const () as usize
}

pub extern "C" fn on_system_call(
    number: i32,
    info: &signals::Info,
    context: &mut signals::Context,
) {
    const BY_DISPATCH: i32 = 2;
    if info.code == BY_DISPATCH {
        context.redirect(entry_address());
    } else {
        signals::on_signal(number, info, context);
    }
}

/// From now on the calling thread's system calls come here. A new thread or process does not inherit it.
pub fn shut() {
    const SET_DISPATCH: usize = 59;
    const ON: usize = 1;
    static ALWAYS: AtomicU8 = AtomicU8::new(1);
    // SAFETY: the kernel only reads the byte, which lasts.
    let result: Result<usize, system::Errno> =
        unsafe { call(Call::Prctl, [SET_DISPATCH, ON, at(0), BYTES, address_of(&ALWAYS)]) };
    if result.is_err() {
        super::refuse("the kernel has no syscall user dispatch; Linux 5.11 and later do");
    }
}
