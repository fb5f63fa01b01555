//! Rust cannot catch a foreign exception or a cancellation, but a frame's personality routine hears of it.

/// Defines a personality routine that runs `$unwound` as its frame is left, and lets the unwinding go on.
macro_rules! personality {
    ($name:ident, $unwound:expr) => {
        extern "C" fn $name(_version: i32, actions: i32) -> i32 {
            const CLEANUP_PHASE: i32 = 2;
            const CONTINUE_UNWINDING: i32 = 8;
            if actions & CLEANUP_PHASE != 0 {
                $unwound;
            }
            CONTINUE_UNWINDING
        }
    };
}

/// Defines `$name(argument, routine)`, which calls the routine, and runs `$unwound` if that is unwound.
macro_rules! call_noting_unwinding {
    ($name:ident, $unwound:expr) => {
        personality!(on_unwind, $unwound);

        #[unsafe(naked)]
        unsafe extern "C" fn $name(argument: usize, routine: usize) {
            core::arch::naked_asm!(
                ".cfi_startproc",
                ".cfi_personality 0x1b, {personality}",
                "push rsi",
                ".cfi_adjust_cfa_offset 8",
                "call rsi",
                "pop rsi",
                ".cfi_adjust_cfa_offset -8",
                "ret",
                ".cfi_endproc",
                personality = sym on_unwind,
            )
        }
    };
}
