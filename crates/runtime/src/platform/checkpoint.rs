//! The registers with which a transaction starts again.

use core::arch::asm;

/// The body of an `assemble!`d function that can return more than once. It calls `{target}` with its
/// own arguments and a `&Checkpoint` in `$register`, the first that is free, and returns the result.
macro_rules! with_checkpoint {
    ($register:literal) => {
        concat!(
            "lea rax, [rsp + 8]\n push [rsp]\n .cfi_adjust_cfa_offset 8
            .irp register, rax, r15, r14, r13, r12, rbp, rbx
            push \\register\n .cfi_adjust_cfa_offset 8\n .endr
            mov ",
            $register,
            ", rsp\n push rax\n .cfi_adjust_cfa_offset 8
            call {target}\n add rsp, 72\n .cfi_adjust_cfa_offset -72\n ret",
        )
    };
}

/// What a call preserves, as of its return. Like `setjmp`, it leaves out the floating-point modes.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Checkpoint {
    /// `rbx`, `rbp` and `r12` to `r15`.
    preserved: [usize; 6],
    stack: usize,
    next: usize,
}

impl Checkpoint {
    /// The caller's stack pointer. The frames below it die when the checkpoint is resumed.
    pub fn stack(&self) -> usize {
        self.stack
    }

    /// Makes the call that took the checkpoint return again, with `result`.
    ///
    /// # Safety
    ///
    /// That call's caller must still be running on this thread. No frame below it may need a drop.
    pub unsafe fn resume(&self, result: usize) -> ! {
        // SAFETY: the caller's promise. `self` may be in a dying frame, where a signal could overwrite
        // it, so the stack pointer is the last thing read.
        unsafe {
            asm!(
                "mov rbx, [rdi]", "mov rbp, [rdi + 8]", "mov r12, [rdi + 16]", "mov r13, [rdi + 24]",
                "mov r14, [rdi + 32]", "mov r15, [rdi + 40]", "mov rcx, [rdi + 56]",
                "mov rsp, [rdi + 48]", "jmp rcx",
                in("rdi") self, in("rax") result, options(noreturn),
            )
        }
    }
}

/// The lowest address that the calling function may use without a call.
#[inline(always)]
pub fn stack_floor() -> usize {
    const RED_ZONE: usize = 128;
    let pointer: usize;
    // SAFETY: the instruction only reads a register. It may use the stack, so the frame is set up.
    unsafe { asm!("mov {}, rsp", out(reg) pointer, options(nomem, preserves_flags)) };
    pointer - RED_ZONE
}
