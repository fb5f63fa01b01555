//! What atomic blocks call; [`raddle_abi::blocks`] has the contracts.

use super::checkpoint::Checkpoint;
use super::entry::plain_kind;
use crate::access::Access;
use crate::blocks;
use crate::blocks::containers::{
    hash, list_insert, list_relink, list_reverse, rehash, tree_erase, tree_insert, tree_next,
    tree_previous,
};
use crate::support::span::Span;
use raddle_abi::blocks::{STARTED, UNTOLD};

assemble!(symbol!("__raddle_block_begin"); with_checkpoint!("rdi"); target = sym begin);
export!("__raddle_block_": end, cancel, retry);

assemble!(symbol!("__raddle_block_read"); call_saving!("", "rcx"), "ret"; target = sym lock::<false>);
assemble!(symbol!("__raddle_block_write"); call_saving!("", "rcx"), "ret"; target = sym lock::<true>);

macro_rules! cold_hooks {
    ($($name:ident)+) => {$(
        assemble!(symbol!("__raddle_block_", stringify!($name)); call_saving_all!(), "ret"; target = sym $name);
    )+};
}

cold_hooks!(save open foreign throw jump);
cold_hooks!(tree_next tree_previous tree_insert tree_erase hash rehash);
cold_hooks!(list_insert list_relink list_reverse);

core::arch::global_asm!(
    concat!(".globl ", symbol!("__raddle_blocks_have_begun")),
    concat!(".set ", symbol!("__raddle_blocks_have_begun"), ", {}"),
    sym blocks::IS_USED,
);

extern "C" fn begin(checkpoint: &[usize; 8]) -> u32 {
    // A wider load would stall until the words that were just pushed had reached the cache.
    // SAFETY: each word is behind a reference, and any eight are a checkpoint.
    blocks::begin(unsafe {
        core::mem::transmute::<[usize; 8], Checkpoint>(
            checkpoint.each_ref().map(|it| core::ptr::read_volatile(it)),
        )
    });
    STARTED
}

extern "C" fn end() {
    blocks::end();
}

extern "C" fn cancel() -> ! {
    blocks::cancel()
}

extern "C" fn retry() -> ! {
    blocks::retry()
}

extern "C" fn lock<const WRITES: bool>(address: usize, size: usize, told: u32, pc: usize) -> u32 {
    let span: Span = Span::at(address, size);
    let told: Option<Access> =
        (told != UNTOLD).then_some(Access { span, kind: plain_kind(told != 0), pc });
    (!blocks::lock(span, plain_kind(WRITES), told)).into()
}

extern "C" fn save(address: usize, size: usize) {
    blocks::save(Span::at(address, size));
}

extern "C" fn open() {
    blocks::open();
}

extern "C" fn foreign() {
    blocks::before_effect();
}

extern "C" fn throw() {
    blocks::before_throw();
}

/// glibc keeps the stack pointer in a buffer's seventh word, mixed with a secret of the thread's.
extern "C" fn jump(buffer: &[usize; 7]) {
    let secret: usize;
    // SAFETY: the instruction only reads glibc's header of the thread.
    unsafe {
        core::arch::asm!("mov {}, fs:[0x30]", out(reg) secret, options(nostack, readonly, preserves_flags))
    };
    blocks::before_jump(buffer[6].rotate_right(17) ^ secret);
}
