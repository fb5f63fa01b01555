//! What a control build calls; [`raddle_abi::control`] has the contracts.

mod atomics;
pub mod calls;
mod regions;

use crate::access::{Access, Kind};
use crate::memory::runs::{RUN, SCALE_SHIFT};
use crate::platform::entry::plain_kind;
use crate::platform::layout;
use crate::platform::register;
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::thread::segment::Header;
use crate::{control, journal};
use core::mem::offset_of;
use raddle_abi::layout::{MIN_CHUNK, OBJECT_MAP, PERMITS};

/// Goes on to the hook of a default build, unless ownership is tracked or a replay seeks a position.
/// The part in between is the assembly twin of `Permits::held`.
macro_rules! hooks {
    ($name:literal, $plain:literal, $writes:literal, $hook:path, $($size:literal)+) => {$(
        assemble!(
            symbol!("__raddle_control_", $name, $size);
            "cmp byte ptr gs:[{diverts}], 0",
            concat!("je ", symbol!("__raddle_", $plain, $size)),
            "mov rax, rdi\n shr rax, 4\n mov eax, [rax * 4 + {map}]\n movzx r11d, ax
             xor eax, gs:[r11 * 8 + {permits}]\n add eax, eax\n jnz 3f
             mov eax, 2\n jnc 2f
             lea eax, [rdi + {size} - 1]\n xor eax, edi\n cmp eax, {min_chunk}\n jb 4f
             lea rax, [rdi + {size} - 1]\n shr rax, 4\n mov eax, [rax * 4 + {map}]\n movzx r11d, ax
             xor eax, gs:[r11 * 8 + {permits}]\n add eax, eax\n jnz 3f
             4: mov eax, 1
             2: ret
             3:",
            // This does not wait for the map, so it runs ahead when that is not in the cache.
            "prefetcht0 [rdi]
             mov rax, rdi\n shr rax, {run_shift}\n movabs r11, {runs}\n lea r11, [r11 + rax * 8]
             mov eax, edi\n and eax, (1 << {run_shift}) - 1\n imul eax, [r11 + 4]\n shr eax, {scale_shift}
             add eax, [r11]\n shl rax, 4\n movabs r11, {states}\n prefetcht0 [r11 + rax]",
            call_saving!("mov esi, {size}", "rdx"),
            "ret";
            diverts = const offset_of!(Header, diverts),
            map = const OBJECT_MAP,
            permits = const PERMITS + if $writes { 4 } else { 0 },
            size = const $size,
            min_chunk = const MIN_CHUNK,
            runs = const layout::RUNS.start,
            run_shift = const RUN.ilog2(),
            scale_shift = const SCALE_SHIFT,
            states = const layout::STATES.start,
            target = sym $hook
        );
    )+};
}

// The hooks index these by a shift.
const _: () = assert!(size_of::<control::objects::Entry>() == 16);

hooks!("read", "read", false, read, 1 2 4 8 16);
hooks!("write", "write", true, write, 1 2 4 8 16);
hooks!("load", "read", false, load, 1 2 4 8);

assemble!(symbol!("__raddle_safe_point"); call_saving_all!(), "ret"; target = sym safe_point);

/// Jumps to `3` unless the range is empty, or is no longer than a chunk and has permits at both ends.
macro_rules! require_permits {
    ($start:literal, $len:literal, $permits:literal) => {
        concat!(
            "test ",
            $len,
            ", ",
            $len,
            "\n jz 4f\n cmp ",
            $len,
            ", {min_chunk}\n ja 3f
             .irp end, ",
            $start,
            ", ",
            $start,
            "+",
            $len,
            "-1
             lea rax, [\\end]\n shr rax, 4\n mov eax, [rax * 4 + {map}]\n movzx r11d, ax
             xor eax, gs:[r11 * 8 + ",
            $permits,
            "]\n add eax, eax\n jnz 3f
             .endr
             4:"
        )
    };
}

assemble!(
    symbol!("__raddle_hold");
    "xor eax, eax\n cmp byte ptr gs:[{diverts}], 0\n je 2f",
    require_permits!("rdi", "rsi", "{permits} + 4"),
    require_permits!("rdx", "rcx", "{permits}"),
    "2: ret\n 3:",
    call_saving!("", "r8"),
    "ret";
    diverts = const offset_of!(Header, diverts),
    map = const OBJECT_MAP,
    permits = const PERMITS,
    min_chunk = const MIN_CHUNK,
    target = sym hold
);
assemble!(
    symbol!("__raddle_hold_all");
    "xor eax, eax\n cmp byte ptr gs:[{diverts}], 0\n je 2f", call_saving!("", "rdx"), "2: ret";
    diverts = const offset_of!(Header, diverts), target = sym hold_all
);

export!("__raddle_": input, assembly_loop);

extern "C" fn read(address: usize, size: usize, pc: usize) -> u32 {
    control::access(Access { span: Span::at(address, size), kind: Kind::Read, pc }, false)
}

extern "C" fn load(address: usize, size: usize, pc: usize) -> u32 {
    control::access(Access { span: Span::at(address, size), kind: Kind::Read, pc }, true)
}

extern "C" fn write(address: usize, size: usize, pc: usize) -> u32 {
    control::access(Access { span: Span::at(address, size), kind: Kind::Write, pc }, false)
}

extern "C" fn safe_point() {
    control::safe_point();
    if let Some(own) = register::own_segment().filter(|own| own.control.cancels_at_once.get()) {
        own.header.tick_limit.set(0);
        let test: usize = real!(@find pthread_testcancel);
        real!(@raw test, (),);
    }
}

extern "C" fn hold(to: usize, to_len: usize, from: usize, from_len: usize, pc: usize) -> u32 {
    let ranges: [(Span, Kind); 2] =
        [(Span::at(to, to_len), Kind::Write), (Span::at(from, from_len), Kind::Read)];
    control::hold_all(ranges.into_iter(), pc)
}

extern "C" fn hold_all(list: *const [usize; 3], count: usize, pc: usize) -> u32 {
    let range = |index: usize| -> (Span, Kind) {
        // SAFETY: the instrumenter passes a list of that many entries.
        let [address, len, writes]: [usize; 3] = unsafe { list.add(index).read() };
        (Span::at(address, len), plain_kind(writes != 0))
    };
    control::hold_all((0..count).map(range), pc)
}

extern "C" fn input(value: u64) -> u64 {
    journal::value(|| value)
}

extern "C" fn assembly_loop() {
    if control::is_on() {
        journal::note(format_args!(
            "inline assembly loops on an atomic variable; its order may be missed"
        ));
        control::before_assembly();
    }
}
