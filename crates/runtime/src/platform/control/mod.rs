//! What a control build calls; [`raddle_abi::control`] has the contracts.

use raddle_abi::layout::TICK_LIMIT;

macro_rules! forward {
    ($name:literal, $plain:literal, $($size:literal)+) => {$(
        assemble!(
            symbol!("__raddle_control_", $name, $size);
            concat!("jmp ", symbol!("__raddle_", $plain, $size));
        );
    )+};
}

forward!("read", "read", 1 2 4 8 16);
forward!("write", "write", 1 2 4 8 16);
forward!("load", "read", 1 2 4 8);
forward!("store", "write", 1 2 4 8);

assemble!(symbol!("__raddle_safe_point"); "mov qword ptr gs:[{}], -1", "ret"; const TICK_LIMIT);
assemble!(symbol!("__raddle_hold"); "xor eax, eax", "ret";);
assemble!(symbol!("__raddle_hold_all"); "xor eax, eax", "ret";);
assemble!(symbol!("__raddle_input"); "mov rax, rdi", "ret";);
