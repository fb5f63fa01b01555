//! Wrappers of [`raddle_abi::entry::PRINTERS`], for code that cannot be given a call after them.
//!
//! Stable Rust cannot define a variadic function. So each builds the System V `va_list` itself, and
//! calls the variant that takes one.

use crate::platform::caller::Caller;

extern "C" fn printed(buffer: usize, limit: usize, result: i32, caller: Caller) -> i32 {
    if let Ok(len) = usize::try_from(result) {
        caller.writes(buffer, limit.min(len + 1));
    }
    result
}

/// The frame holds the six integer registers, the eight vector ones, and at 176 the list.
macro_rules! printers {
    ($($name:literal: $original:literal, $named:literal, $list:literal, $limit:literal;)+) => {$(
        assemble!(symbol!("__raddle_libc_", $name);
            "sub rsp, 200",
            ".cfi_adjust_cfa_offset 200",
            "mov [rsp], rdi\n mov [rsp + 8], rsi\n mov [rsp + 16], rdx",
            "mov [rsp + 24], rcx\n mov [rsp + 32], r8\n mov [rsp + 40], r9",
            ".irp index, 0, 1, 2, 3, 4, 5, 6, 7",
            "movups [rsp + 48 + 16 * \\index], xmm\\index",
            ".endr",
            concat!("mov dword ptr [rsp + 176], 8 * ", $named),
            "mov dword ptr [rsp + 180], 48",
            "lea rax, [rsp + 208]",
            "mov [rsp + 184], rax",
            "mov [rsp + 192], rsp",
            concat!("lea ", $list, ", [rsp + 176]"),
            concat!("call [rip + ", $original, "@GOTPCREL]"),
            "mov rdi, [rsp]",
            concat!("mov rsi, ", $limit),
            "mov edx, eax",
            "add rsp, 200",
            ".cfi_adjust_cfa_offset -200",
            "movq xmm0, rsp",
            "jmp {}";
            sym printed
        );
    )+};
}

// The original, the number of named parameters, the register after theirs, and the size limit.
printers! {
    "sprintf": "vsprintf", 2, "rdx", "-1";
    "snprintf": "vsnprintf", 3, "rcx", "[rsp + 8]";
    "__sprintf_chk": "__vsprintf_chk", 4, "r8", "-1";
    "__snprintf_chk": "__vsnprintf_chk", 5, "r9", "[rsp + 8]";
}
