//! The cold entry points, which keep nearly every register for their caller.
//!
//! An access's stub answers the two common cases without saving any: the thread has a permit after
//! all, or the word's history covers the access already. They are the assembly twins of
//! `Permits::held` and `Cell::covers`, and leave all else to `entry`.

use super::{entry, layout};
use crate::access::{Kind, Stamp};
use crate::thread::segment::Header;
use core::mem::offset_of;
use raddle_abi::layout::{MIN_CHUNK, OBJECT_MAP, PERMITS};

/// Calls `{target}` with the return address in `$pc`, and keeps the registers that C may change but
/// `rax` and `r11`. Seven words realign the stack.
macro_rules! call_saving {
    ($setup:expr, $pc:literal) => {
        concat!(
            ".irp register, rcx, rdx, rsi, rdi, r8, r9, r10\n",
            "push \\register\n .cfi_adjust_cfa_offset 8\n .endr\n",
            $setup,
            "\n mov ",
            $pc,
            ", [rsp + 56]\n",
            "call {target}\n",
            ".irp register, r10, r9, r8, rdi, rsi, rdx, rcx\n",
            "pop \\register\n .cfi_adjust_cfa_offset -8\n .endr\n",
        )
    };
}

/// As `call_saving`, for an entry point with no result, which must keep `rax` too.
macro_rules! call_saving_all {
    () => {
        concat!(
            ".irp register, rax, rcx, rdx, rsi, rdi, r8, r9, r10, rax\n",
            "push \\register\n .cfi_adjust_cfa_offset 8\n .endr\n",
            "mov rcx, [rsp + 72]\n",
            "call {target}\n",
            ".irp register, rax, r10, r9, r8, rdi, rsi, rdx, rcx, rax\n",
            "pop \\register\n .cfi_adjust_cfa_offset -8\n .endr\n",
        )
    };
}

/// For each offset in a word: the bits in which a stamp must equal the thread's full stamp to cover
/// an access. The first table is for the first word, and the second for the last if that is another.
const fn masks(size: usize, kind: Kind) -> [[u64; 8]; 2] {
    let mut masks: [[u64; 8]; 2] = [[0; 8]; 2];
    let mut offset: usize = 0;
    while offset < 8 {
        let bytes: u64 = ((1 << size) - 1) << offset;
        masks[0][offset] = Stamp::EPOCH_MASK | kind as u64 | bytes & 0xff;
        masks[1][offset] = Stamp::EPOCH_MASK | kind as u64 | bytes >> ((offset + size - 1) & !7);
        offset += 1;
    }
    masks
}

/// Goes on if the cell at `rax + $cell` covers the mask in `r11`, else jumps to `8`. Changes `rcx`.
macro_rules! require_cover {
    ($cell:literal) => {
        concat!(
            "mov rcx, [rax + ",
            $cell,
            "]\n xor rcx, gs:[{full_stamp}]\n test rcx, r11\n jz 2f\n",
            "mov rcx, [rax + ",
            $cell,
            " + 8]\n xor rcx, gs:[{full_stamp}]\n test rcx, r11\n jnz 8f\n",
            "2:\n",
        )
    };
}

macro_rules! load_mask {
    ($table:literal) => {
        concat!(
            "mov ecx, edi\n and ecx, 7\n lea r11, [rip + {masks}]\n mov r11, [r11 + rcx * 8 + ",
            $table,
            "]\n"
        )
    };
}

macro_rules! access_stub {
    ($name:literal, $kind:expr, $target:path, $($size:literal)+) => {$(
        const _: () = {
            static MASKS: [[u64; 8]; 2] = masks($size, $kind);
            #[unsafe(naked)]
            #[cfg_attr(raddle_guest, unsafe(export_name = concat!("__raddle_", $name, $size)))]
            extern "C" fn stub() {
                core::arch::naked_asm!(
                    ".cfi_startproc",
                    "mov rax, rdi",
                    "shr rax, 4",
                    "mov eax, [rax * 4 + {map}]",
                    "movzx r11d, ax",
                    "xor eax, gs:[r11 * 8 + {permits}]",
                    "add eax, eax",
                    "jz 6f",
                    // No permit: look at the history, unless the access leaves its page.
                    "push rcx",
                    ".cfi_adjust_cfa_offset 8",
                    "mov ecx, edi",
                    "and ecx, 4095",
                    ".if {size} > 1",
                    "cmp ecx, 4096 - {size}",
                    "ja 8f",
                    ".endif",
                    "mov rax, rdi",
                    "shr rax, 12",
                    "movabs r11, {pages}",
                    "mov eax, [r11 + rax * 8]",
                    "shl rax, 12",
                    "and ecx, -8",
                    "add rax, rcx",
                    "movabs r11, {cells}",
                    "lea rax, [r11 + rax * 4]",
                    load_mask!(0),
                    require_cover!(0),
                    ".if {size} > 1",
                    "lea ecx, [rdi + {size} - 1]",
                    "xor ecx, edi",
                    "cmp ecx, 8",
                    "jae 4f",
                    ".endif",
                    "3:",
                    "dec dword ptr gs:[{until_sample}]",
                    "jle 8f",
                    ".cfi_remember_state",
                    "pop rcx",
                    ".cfi_adjust_cfa_offset -8",
                    "xor eax, eax",
                    "ret",
                    ".cfi_restore_state",
                    // More words: an unaligned vector has a whole one in the middle.
                    "4:",
                    ".if {size} > 8",
                    "test dil, 7",
                    "jz 5f",
                    "mov r11, [rip + {masks}]",
                    require_cover!(32),
                    "add rax, 32",
                    "5:",
                    ".endif",
                    load_mask!(64),
                    require_cover!(32),
                    "jmp 3b",
                    "8:",
                    "pop rcx",
                    ".cfi_adjust_cfa_offset -8",
                    "9:",
                    call_saving!("mov esi, {size}", "rdx"),
                    "ret",
                    // A permit. The carry says that it is for a chunk, which the access may leave.
                    "6:",
                    "mov eax, 2",
                    "jnc 7f",
                    "lea eax, [rdi + {size} - 1]",
                    "xor eax, edi",
                    "cmp eax, {min_chunk}",
                    "jae 9b",
                    "mov eax, 1",
                    "7:",
                    "ret",
                    ".cfi_endproc",
                    size = const $size,
                    map = const OBJECT_MAP,
                    permits = const PERMITS + if $kind as u64 == Kind::Write as u64 { 4 } else { 0 },
                    pages = const layout::PAGES.start,
                    cells = const layout::CELLS.start,
                    full_stamp = const offset_of!(Header, full_stamp),
                    until_sample = const offset_of!(Header, until_sample),
                    min_chunk = const MIN_CHUNK,
                    masks = sym MASKS,
                    target = sym $target,
                );
            }
            let _: extern "C" fn() = stub;
        };
    )+};
}

access_stub!("read", Kind::Read, entry::read, 1 2 4 8 16);
access_stub!("write", Kind::Write, entry::write, 1 2 4 8 16);

assemble!(symbol!("__raddle_read_range"); call_saving!("", "rdx"), "ret"; target = sym entry::read);
assemble!(symbol!("__raddle_write_range"); call_saving!("", "rdx"), "ret"; target = sym entry::write);
assemble!(symbol!("__raddle_lease_read"); call_saving!("", "rcx"), "ret"; target = sym entry::lease_read);
assemble!(symbol!("__raddle_lease_write"); call_saving!("", "rcx"), "ret"; target = sym entry::lease_write);
assemble!(symbol!("__raddle_local"); call_saving_all!(), "ret"; target = sym entry::local);
assemble!(symbol!("__raddle_leave"); call_saving_all!(), "ret"; target = sym entry::leave);
