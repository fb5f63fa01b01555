//! Plain accesses. Each entry is the inline check of [`raddle_abi::layout`], and then a jump to the
//! entry point that Raddle's own instrumentation calls.

use crate::platform::caller::Caller;
use crate::platform::entry;
use raddle_abi::layout::{OBJECT_MAP, PERMITS};

/// An access that the compiler knows to be aligned stays in its granule, so a chunk's permit will do.
macro_rules! aligned {
    ($kind:literal, $offset:literal: $($size:literal)+) => {$(
        aligned!(@one $kind, $offset, $size, "__tsan_");
        aligned!(@one $kind, $offset, $size, "__tsan_volatile_");
    )+};
    (@one $kind:literal, $offset:literal, $size:literal, $prefix:literal) => {
        assemble!(symbol!($prefix, $kind, $size);
            "mov rax, rdi",
            "shr rax, 4",
            "mov eax, [rax * 4 + {map}]",
            "movzx ecx, ax",
            "xor eax, gs:[rcx * 8 + {permits}]",
            "add eax, eax",
            concat!("jnz __raddle_", $kind, $size),
            "ret";
            map = const OBJECT_MAP,
            permits = const PERMITS + $offset,
        );
    };
}

aligned!("read", 0: 1 2 4 8);
aligned!("write", 4: 1 2 4 8);

macro_rules! aliases {
    ($($($name:literal)+ => $target:literal;)+) => {$(
        $(assemble!(symbol!("__tsan_", $name); concat!("jmp __raddle_", $target););)+
        // Cargo's own build of this crate does not define the target.
        #[cfg(not(raddle_guest))]
        core::arch::global_asm!(concat!(".weak __raddle_", $target));
    )+};
}

aliases! {
    "unaligned_read1" => "read1";
    "unaligned_read2" "unaligned_volatile_read2" => "read2";
    "unaligned_read4" "unaligned_volatile_read4" => "read4";
    "unaligned_read8" "unaligned_volatile_read8" "vptr_read" => "read8";
    "unaligned_read16" "unaligned_volatile_read16" "read16" "volatile_read16" => "read16";
    "unaligned_write1" => "write1";
    "unaligned_write2" "unaligned_volatile_write2" => "write2";
    "unaligned_write4" "unaligned_volatile_write4" => "write4";
    "unaligned_write8" "unaligned_volatile_write8" => "write8";
    "unaligned_write16" "unaligned_volatile_write16" "write16" "volatile_write16" => "write16";
    "memcpy" => "libc_memcpy";
    "memmove" => "libc_memmove";
    "memset" => "libc_memset";
}

// A destructor stores its class's table pointer again, which changes nothing that a reader could see.
assemble!(symbol!("__tsan_vptr_update"); "cmp [rdi], rsi", "jne __raddle_write8", "ret";);

export!("__tsan_": read_range, write_range, read_range_pc, write_range_pc);

extern "C" fn read_range(address: usize, len: usize, caller: Caller) {
    caller.reads(address, len);
}

extern "C" fn write_range(address: usize, len: usize, caller: Caller) {
    caller.writes(address, len);
}

extern "C" fn read_range_pc(address: usize, len: usize, pc: usize) {
    entry::read(address, len, pc);
}

extern "C" fn write_range_pc(address: usize, len: usize, pc: usize) {
    entry::write(address, len, pc);
}

/// Entries whose second parameter is the site.
macro_rules! placed {
    ($kind:literal, $range:ident: $($size:literal)+) => {$(
        assemble!(symbol!("__tsan_", $kind, $size, "_pc");
            "mov rdx, rsi", concat!("mov esi, ", $size), "jmp {}"; sym $range);
    )+};
}

placed!("read", read_range_pc: 1 2 4 8 16);
placed!("write", write_range_pc: 1 2 4 8 16);
