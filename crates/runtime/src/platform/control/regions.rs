//! What serial versions call; [`raddle_abi::serial`] has the contract.

use crate::control::serial::{self, Log};
use crate::platform::entry::plain_kind;
use crate::support::span::Span;
use raddle_abi::layout::{MIN_CHUNK, OBJECT_MAP, PERMITS};

// The inline check of several bytes fails for a chunk. This tries the permits of its first and last bytes,
// which vouch for all between if that is no more than a chunk.
assemble!(
    symbol!("__raddle_region_check");
    "cmp esi, 2 * {min_chunk} + 1\n ja 4f
     push rsi\n .cfi_adjust_cfa_offset 8
     .irp last, 0, 1
     mov rax, rdi
     .if \\last\n mov eax, [rsp]\n shr eax, 1\n lea rax, [rdi + rax - 1]\n .else\n and esi, 1\n .endif
     shr rax, 4\n mov eax, [rax * 4 + {map}]\n movzx r11d, ax\n lea r11, [rsi + r11 * 2]
     xor eax, gs:[r11 * 4 + {permits}]\n add eax, eax\n jnz 3f
     .endr
     3: pop rsi\n .cfi_adjust_cfa_offset -8\n jnz 4f\n ret
     4:",
    call_saving!("", "r8"),
    "ret";
    min_chunk = const MIN_CHUNK, map = const OBJECT_MAP, permits = const PERMITS, target = sym check
);

extern "C" fn check(address: usize, wanted: u32, entries: usize, top: isize) -> u32 {
    // SAFETY: the instrumenter passes its frame's log.
    let log: Option<Log> = unsafe { Log::new(entries, top) };
    serial::check(Span::at(address, wanted as usize >> 1), plain_kind(wanted & 1 != 0), log)
}

export!("__raddle_region_": park);

extern "C" fn park() {
    crate::control::before_assembly();
}
