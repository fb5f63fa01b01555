//! Giving functions their C names, and finding the addresses of others.

/// A symbol's name. Cargo's own build of this crate must not interpose on the tests that link it.
#[cfg(raddle_guest)]
macro_rules! symbol {
    ($($part:expr),+) => { concat!($($part),+) };
}
#[cfg(not(raddle_guest))]
macro_rules! symbol {
    ($($part:expr),+) => { concat!("__raddle_host_", $($part),+) };
}

/// Defines a function in assembly. It is weak, so that a program's own `malloc` wins.
macro_rules! assemble {
    ($name:expr; $($line:expr),+; $($operands:tt)*) => {
        core::arch::global_asm!(
            ".pushsection .text.raddle_entries, \"ax\", @progbits",
            concat!(".weak ", $name),
            concat!(".type ", $name, ", @function"),
            ".p2align 4",
            concat!($name, ":"),
            ".cfi_startproc",
            // `raddle_abi::layout::FUNCTION_MARK`: the runtime is not foreign.
            ".byte 0x0f, 0x1f, 0x40, 0x08",
            $($line,)+
            ".cfi_endproc",
            concat!(".size ", $name, ", . - ", $name),
            ".popsection",
            $($operands)*
        );
    };
}

/// Calls `{target}` after `$setup`, and leaves its result in `r11`. Keeps every register that can hold an
/// argument or a result, whole vectors included. `{vectors}` says whether `xsave` may be used.
macro_rules! keeping_arguments {
    ($setup:literal) => {
        concat!(
            "push rbp\n .cfi_adjust_cfa_offset 8\n .cfi_rel_offset rbp, 0\n mov rbp, rsp\n .cfi_def_cfa_register rbp
            .irp register, rax, rcx, rdx, rsi, rdi, r8, r9\n push \\register\n .endr
            sub rsp, 2688\n and rsp, -64
            cmp byte ptr [rip + {vectors}], 0\n je 2f
            xor edx, edx
            .irp offset, 512, 520, 528, 536, 544, 552, 560, 568\n mov [rsp + \\offset], rdx\n .endr
            mov eax, 0x46\n xsave [rsp]\n jmp 3f
            2: fxsave [rsp]
            3:\n",
            $setup,
            "\n call {target}\n mov r11, rax
            cmp byte ptr [rip + {vectors}], 0\n je 4f
            xor edx, edx\n mov eax, 0x46\n xrstor [rsp]\n jmp 5f
            4: fxrstor [rsp]
            5: lea rsp, [rbp - 56]
            .irp register, r9, r8, rdi, rsi, rdx, rcx, rax\n pop \\register\n .endr
            pop rbp\n .cfi_def_cfa rsp, 8\n .cfi_restore rbp\n",
        )
    };
}

/// The address of a symbol of the program or one of its libraries. A `weak` one is zero if none has it.
macro_rules! address_of_symbol {
    (weak $name:ident) => { address_of_symbol!(@ concat!(".weak ", stringify!($name)), $name) };
    ($name:ident) => { address_of_symbol!(@ "", $name) };
    (@ $directive:expr, $name:ident) => {{
        let address: usize;
        // SAFETY: the instruction only loads an address.
        unsafe {
            core::arch::asm!(
                $directive,
                concat!("mov {}, [rip + ", stringify!($name), "@GOTPCREL]"),
                out(reg) address,
                options(pure, nomem, nostack, preserves_flags),
            );
        }
        address
    }};
}

/// Exports `extern "C"` functions under their own names, or the one after `as`, behind a prefix.
/// Each may take a [`super::caller::Caller`] after its own parameters.
macro_rules! export {
    ($prefix:literal: $($function:ident $(as $name:ident)?),+ $(,)?) => {
        $(export!(@one $prefix, $function, $($name,)? $function);)+
    };
    (@one $prefix:literal, $function:ident, $name:ident $(, $unused:ident)?) => {
        assemble!(symbol!($prefix, stringify!($name)); "movq xmm0, rsp", "jmp {}"; sym $function);
    };
}
