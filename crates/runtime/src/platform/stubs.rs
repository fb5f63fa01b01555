//! The cold entry points, which keep nearly every register for their caller.
//!
//! An access's stub answers the common cases without saving them: the thread has a permit after all,
//! or the word's history or the read log covers the access already. They are the assembly twins of
//! `Permits::held`, `Cell::covers` and `Log::bytes_read`, and leave all else to `entry`.

use super::{entry, foreign, layout};
use crate::access::{Kind, Stamp};
use crate::conflicts::valor::log;
use crate::filter::object::{Object, STATE_OFFSET, State};
use crate::memory::runs::{RUN, SCALE_SHIFT};
use crate::races::cell::Cell;
use crate::thread::segment::Header;
use core::mem::offset_of;
use raddle_abi::layout::{MIN_CHUNK, OBJECT_MAP, PERMITS};

/// Calls `{target}` with the return address in `$pc`, and keeps the registers that C may change but
/// `rax` and `r11`. Seven words realign the stack.
macro_rules! call_saving {
    ($setup:expr, $pc:literal) => {
        call_saving!($setup, $pc, "{target}")
    };
    ($setup:expr, $pc:literal, $target:literal) => {
        concat!(
            ".irp register, rcx, rdx, rsi, rdi, r8, r9, r10\n",
            "push \\register\n .cfi_adjust_cfa_offset 8\n .endr\n",
            $setup,
            "\n mov ",
            $pc,
            ", [rsp + 56]\n call ",
            $target,
            "\n",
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
/// an access, once for each of a cell's places. The first table is for the first word, and the second
/// for the last if that is another.
#[repr(align(16))]
struct Masks([[[u64; 2]; 8]; 2]);

const fn masks(size: usize, kind: Kind) -> Masks {
    let mut masks: Masks = Masks([[[0; 2]; 8]; 2]);
    let mut offset: usize = 0;
    while offset < 8 {
        let bytes: u64 = ((1 << size) - 1) << offset;
        let common: u64 = Stamp::EPOCH_MASK | kind as u64;
        masks.0[0][offset] = [common | bytes & 0xff; 2];
        masks.0[1][offset] = [common | bytes >> ((offset + size - 1) & !7); 2];
        offset += 1;
    }
    masks
}

/// Loads into `xmm2` and `xmm3` the masks for the first and the last word. Changes `rax` and `r11`.
macro_rules! load_masks {
    () => {
        "mov r11d, edi\n and r11d, 7\n add r11d, r11d\n lea rax, [rip + {masks}]
         movdqa xmm2, [rax + r11 * 8]
         .if {size} > 1\n movdqa xmm3, [rax + r11 * 8 + 128]\n .endif\n"
    };
}

/// Goes on if the cell at `rax + $cell` covers `$mask`, else jumps to `8`. Changes `r11`.
/// SSE2 compares half words, so each half's result is ANDed with the other's.
macro_rules! require_cover {
    ($cell:literal, $mask:literal) => {
        concat!(
            "movdqa xmm0, [rax + ",
            $cell,
            "]\n pxor xmm0, gs:[{full_stamp}]\n pand xmm0, ",
            $mask,
            "\n pxor xmm1, xmm1\n pcmpeqd xmm0, xmm1\n pshufd xmm1, xmm0, 0xb1\n pand xmm0, xmm1",
            "\n pmovmskb r11d, xmm0\n test r11d, r11d\n jz 8f\n",
        )
    };
}

/// Returns if the newest record in the bucket of the word says that the bytes were read. A stale head
/// that names a live record of the same word is as good. `xmm2` has the access's mask.
macro_rules! return_if_logged {
    () => {
        "lea eax, [rdi + {size} - 1]\n xor eax, edi\n cmp eax, 8\n jae 15f
         push rcx\n .cfi_adjust_cfa_offset 8
         mov r11, gs:[{read_log}]
         mov rax, rdi\n shr rax, 12\n imul eax, eax, {scatter}\n shr eax, 8
         mov ecx, edi\n shr ecx, 3\n add eax, ecx
         mov ecx, [r11 + {log_wider}]\n or ecx, {fewest_buckets} - 1\n and eax, ecx\n and eax, 0xffffff
         mov eax, [r11 + rax * 4 + {log_heads}]\n dec eax
         cmp rax, [r11 + {log_len}]\n jae 14f
         lea rax, [rax + rax * 2]\n lea r11, [r11 + rax * 8]
         mov rax, [r11 + {record_word}]\n xor rax, rdi\n cmp rax, 8\n jae 14f
         movd ecx, xmm2\n movzx eax, byte ptr [r11 + {record_known}]\n not eax\n test al, cl\n jnz 14f
         pop rcx\n .cfi_adjust_cfa_offset -8\n xor eax, eax\n ret
         14:\n .cfi_adjust_cfa_offset 8\n pop rcx\n .cfi_adjust_cfa_offset -8
         15:\n"
    };
}

macro_rules! access_stub {
    ($name:literal, $writes:literal, $($size:literal)+) => {$(
        const _: () = {
            static MASKS: Masks = masks($size, entry::plain_kind($writes));
            #[unsafe(naked)]
            #[unsafe(export_name = symbol!("__raddle_", $name, $size))]
            extern "C" fn stub() {
                core::arch::naked_asm!(
                    ".cfi_startproc",
                    "cmp byte ptr gs:[{exact}], 0",
                    "prefetcht0 [rdi]",
                    "jne 2f",
                    "mov rax, rdi",
                    "shr rax, 4",
                    "mov eax, [rax * 4 + {map}]",
                    "movzx r11d, ax",
                    "mov r11d, gs:[r11 * 8 + {permits}]",
                    "xor r11d, eax",
                    "add r11d, r11d",
                    "jz 6f",
                    // This does not wait for the map, so it runs ahead when that is not in the cache.
                    "mov rax, rdi",
                    "shr rax, {run_shift}",
                    "movabs r11, {runs}",
                    "lea r11, [r11 + rax * 8]",
                    "mov eax, edi",
                    "and eax, (1 << {run_shift}) - 1",
                    "imul eax, [r11 + 4]",
                    "shr eax, {scale_shift}",
                    "add eax, [r11]",
                    "movzx r11d, ax",
                    "prefetcht0 gs:[r11 * 8 + {permits}]",
                    "lea rax, [rax + rax * 2]",
                    "shl rax, 4",
                    "movabs r11, {states}",
                    "prefetcht0 [r11 + rax]",
                    "mov rax, rdi",
                    "shr rax, 4",
                    "mov eax, [rax * 4 + {map}]",
                    // No permit: an owned object needs a stamp, and any other has a history.
                    "lea rax, [rax + rax * 2]",
                    "shl rax, 4",
                    "cmp byte ptr [r11 + rax], {owned_state}",
                    "je 9f",
                    "dec dword ptr gs:[{until_sample}]",
                    "jle 12f",
                    "2:",
                    load_masks!(),
                    "mov rax, rdi",
                    "shr rax, 12",
                    "movabs r11, {pages}",
                    "mov eax, [r11 + rax * 8]",
                    "shl rax, 14",
                    "add rax, gs:[{cells}]",
                    "mov r11d, edi",
                    "and r11d, 4088",
                    "lea rax, [rax + r11 * 4]",
                    require_cover!(0, "xmm2"),
                    ".if {size} > 1",
                    "lea r11d, [rdi + {size} - 1]",
                    "xor r11d, edi",
                    "cmp r11d, 8",
                    "jae 4f",
                    ".endif",
                    "xor eax, eax",
                    "ret",
                    // More words, unless they are on the next page.
                    "4:",
                    ".if {size} > 1",
                    "cmp r11d, 4096",
                    "jae 8f",
                    // An unaligned vector has a whole word in the middle.
                    ".if {size} > 8",
                    "test dil, 7",
                    "jz 5f",
                    require_cover!(32, "[rip + {masks}]"),
                    "add rax, 32",
                    "5:",
                    ".endif",
                    require_cover!(32, "xmm3"),
                    "xor eax, eax",
                    "ret",
                    ".endif",
                    // With no filter only these are counted, since samples then serve only to find hot words.
                    "8:",
                    "movzx eax, byte ptr gs:[{exact}]",
                    "sub gs:[{until_sample}], eax",
                    "jle 12f",
                    "cmp dword ptr gs:[{cells} + 4], {valor_cells} >> 32",
                    "je 13f",
                    call_saving!("", "rsi", "{watched}"),
                    "ret",
                    "13:",
                    ".if {is_short_read}",
                    return_if_logged!(),
                    ".endif",
                    call_saving!("", "rsi", "{by_valor}"),
                    "ret",
                    // A permit. The carry says that it is for a chunk, which the access may leave.
                    "6:",
                    "mov eax, 2",
                    "jnc 7f",
                    "lea eax, [rdi + {size} - 1]",
                    "xor eax, edi",
                    "cmp eax, {min_chunk}",
                    "jae 3f",
                    "mov eax, 1",
                    "7:",
                    "ret",
                    "3:",
                    "lea rax, [rdi + {size} - 1]",
                    "shr rax, 4",
                    "mov eax, [rax * 4 + {map}]",
                    "movzx r11d, ax",
                    "xor eax, gs:[r11 * 8 + {permits}]",
                    "add eax, eax",
                    "mov eax, 1",
                    "jz 7b",
                    "12:",
                    call_saving!("mov esi, {size}", "rdx", "{fully}"),
                    "ret",
                    "9:",
                    call_saving!("", "rsi", "{owned}"),
                    "ret",
                    ".cfi_endproc",
                    size = const $size,
                    map = const OBJECT_MAP,
                    permits = const PERMITS + if $writes { 4 } else { 0 },
                    states = const layout::OBJECTS.start + STATE_OFFSET,
                    owned_state = const State::Owned as u8,
                    runs = const layout::RUNS.start,
                    run_shift = const RUN.ilog2(),
                    scale_shift = const SCALE_SHIFT,
                    pages = const layout::PAGES.start,
                    cells = const offset_of!(Header, cells),
                    exact = const offset_of!(Header, exact),
                    full_stamp = const offset_of!(Header, full_stamp),
                    until_sample = const offset_of!(Header, until_sample),
                    min_chunk = const MIN_CHUNK,
                    masks = sym MASKS,
                    owned = sym entry::owned::<$writes, $size>,
                    fully = sym entry::fully::<$writes>,
                    watched = sym entry::watched::<$writes, $size, false>,
                    by_valor = sym entry::watched::<$writes, $size, true>,
                    is_short_read = const (!$writes && $size <= 8) as u8,
                    read_log = const offset_of!(Header, read_log),
                    scatter = const log::SCATTER,
                    fewest_buckets = const log::FEWEST_BUCKETS,
                    log_len = const log::offsets::LEN,
                    log_wider = const log::offsets::WIDER,
                    log_heads = const log::offsets::HEADS,
                    record_word = const log::offsets::WORD,
                    record_known = const log::offsets::KNOWN,
                    valor_cells = const layout::VERSIONS.start,
                );
            }
            let _: extern "C" fn() = stub;
        };
    )+};
}

// The stubs index these by shifts.
const _: () = assert!(size_of::<Object>() == 48 && size_of::<Cell>() == 32);
const _: () = assert!(size_of::<log::Record>() == 24);

access_stub!("read", false, 1 2 4 8 16);
access_stub!("write", true, 1 2 4 8 16);

/// In a control build these follow a hold, so where no analysis listens the permit is the whole answer.
macro_rules! range {
    ($name:literal, $permits:expr, $target:path) => {
        assemble!(
            symbol!($name);
            "cmp byte ptr gs:[{is_brisk}], 0\n je 3f
             xor eax, eax\n test rsi, rsi\n jz 2f
             mov rax, rdi\n shr rax, 4\n mov eax, [rax * 4 + {map}]\n movzx r11d, ax
             mov r11d, gs:[r11 * 8 + {permits}]\n xor r11d, eax\n add r11d, r11d\n jnz 4f\n jc 5f
             mov eax, 2
             2: ret
             5: cmp rsi, {page}\n ja 4f
             lea r11, [rdi + rsi - 1]\n shr r11, 4\n cmp eax, [r11 * 4 + {map}]\n jne 4f\n mov eax, 1\n ret
             4: xor eax, eax\n ret
             3:",
            call_saving!("", "rdx"),
            "ret";
            is_brisk = const offset_of!(Header, is_brisk),
            map = const OBJECT_MAP,
            permits = const $permits,
            page = const super::system::PAGE,
            target = sym $target
        );
    };
}

range!("__raddle_read_range", PERMITS, entry::read);
range!("__raddle_write_range", PERMITS + 4, entry::write);
assemble!(symbol!("__raddle_lease_read"); call_saving!("", "rcx"), "ret"; target = sym entry::lease_read);
assemble!(symbol!("__raddle_lease_write"); call_saving!("", "rcx"), "ret"; target = sym entry::lease_write);
assemble!(symbol!("__raddle_local"); call_saving_all!(), "ret"; target = sym entry::local);
assemble!(symbol!("__raddle_leave"); call_saving_all!(), "ret"; target = sym entry::leave);
assemble!(symbol!("__raddle_indirect"); call_saving!("", "rsi"), "ret"; target = sym foreign::indirect);
assemble!(symbol!("__raddle_callback"); call_saving_all!(), "ret"; target = sym foreign::callback);
