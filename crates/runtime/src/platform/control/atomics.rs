//! The entry points of atomic operations, which begin with a short cut for a tracked thread.
//!
//! If the thread has the variable's permit and nothing is due at the next tick, all that
//! [`crate::control::hold`] would do is to raise the tick. So would [`crate::control::release`], if it has no
//! pessimistic lock. The tick thus rises alike on both paths, as a replay needs. An atomic block trusts no such
//! permit.

use crate::platform::entry;
use crate::thread::segment::Header;
use core::mem::offset_of;
use raddle_abi::blocks::DUTIES;
use raddle_abi::entry::atomic::{RELEASE, SIZE_SHIFT};
use raddle_abi::layout::{MIN_CHUNK, OBJECT_MAP, PERMITS, TICK, TICK_LIMIT};

/// An entry point that goes to `$target`, unless `$test` falls through and the tick can be raised. Then
/// it runs `$rest`. `$test` jumps to `9` to give up, and may change `rax`, `r10` and `r11`.
macro_rules! short_cut {
    ($name:literal, $target:path, $test:expr, $rest:literal; $($operands:tt)*) => {
        assemble!(
            symbol!("__raddle_atomic_", $name);
            "cmp byte ptr gs:[{is_brisk}], 0\n je 9f\n cmp byte ptr gs:[{duties}], 0\n jne 9f",
            $test,
            "mov rax, gs:[{tick}]\n inc rax\n cmp rax, gs:[{limit}]\n jae 9f\n mov gs:[{tick}], rax",
            $rest,
            "9: movq xmm0, rsp\n jmp {target}";
            is_brisk = const offset_of!(Header, is_brisk),
            duties = const DUTIES,
            tick = const TICK,
            limit = const TICK_LIMIT,
            target = sym $target,
            $($operands)*
        );
    };
}

/// As `short_cut`, for an operation that needs the permit in the column at `$permits`.
macro_rules! if_permitted {
    ($name:literal, $target:path, $permits:expr, $rest:literal) => {
        short_cut!(
            $name,
            $target,
            "mov rax, rdi\n shr rax, 4\n mov eax, [rax * 4 + {map}]\n movzx r11d, ax
             mov r10d, esi\n shr r10d, {size_shift}
             xor eax, gs:[r11 * 8 + {permits}]\n add eax, eax\n jnz 9f\n jnc 2f
             lea eax, [rdi + r10 - 1]\n xor eax, edi\n cmp eax, {min_chunk}\n jae 9f
             2:",
            $rest;
            map = const OBJECT_MAP,
            permits = const $permits,
            size_shift = const SIZE_SHIFT,
            min_chunk = const MIN_CHUNK
        );
    };
}

if_permitted!(
    "load",
    entry::atomic_load,
    PERMITS,
    "cmp r10d, 4\n ja 3f\n jb 4f\n mov eax, [rdi]\n ret
     3: mov rax, [rdi]\n ret
     4: cmp r10d, 2\n je 5f\n movzx eax, byte ptr [rdi]\n ret
     5: movzx eax, word ptr [rdi]\n ret"
);
if_permitted!("begin", entry::atomic_begin, PERMITS + 4, "xor eax, eax\n ret");
// No detector runs, so there is no token.
short_cut!(
    "end",
    entry::atomic_end,
    "test edx, {release}\n jz 8f\n cmp byte ptr gs:[{has_locks}], 0\n jne 9f",
    "8: ret";
    release = const RELEASE,
    has_locks = const offset_of!(Header, has_locks)
);
