//! Brings every system call of the program's to [`calls`].
//!
//! Syscall user dispatch turns any `syscall` instruction outside [`gate`] into a signal. Its handler only
//! redirects the thread, so the work is done in an ordinary frame, which can block, run the program's
//! handlers and be unwound, and whose address does not depend on the processor's signal frame.

use super::{calls, signals};
use crate::platform::foreign::HAS_XSAVE;
use crate::platform::system::gate::{self, Registers};
use crate::platform::system::{self, Call, address_of, call};
use crate::support::plain::Plain;
use core::arch::{asm, naked_asm};
use core::mem::MaybeUninit;
use core::sync::atomic::AtomicU8;

const RED_ZONE: usize = 128;

impl Registers {
    /// The program's stack pointer, if these are where [`entry`] pushed them.
    pub fn stack_pointer(&self) -> usize {
        address_of(self) + size_of::<Registers>() + RED_ZONE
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
    let (start, bytes): (usize, usize) = gate::extent();
    // SAFETY: the kernel only reads the byte, which lasts.
    let result: Result<usize, system::Errno> =
        unsafe { call(Call::Prctl, [SET_DISPATCH, ON, start, bytes, address_of(&ALWAYS)]) };
    if result.is_err() {
        super::refuse("the kernel has no syscall user dispatch; Linux 5.11 and later do");
    }
}
