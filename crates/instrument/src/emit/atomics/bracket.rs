//! The two calls around an atomic operation that stays the program's own.

use raddle_abi::entry::atomic::{ACQUIRE, READS, RELEASE, WRITES};
use raddle_abi::entry::{ATOMIC_BEGIN, ATOMIC_END};

use crate::emit::emitter::Emitter;
use crate::llvm::Value;

/// The orderings that mean something for an operation: a load cannot release, nor a store acquire.
pub fn meaningful(effects: u32) -> u32 {
    (if effects & READS != 0 { ACQUIRE } else { 0 })
        | (if effects & WRITES != 0 { RELEASE } else { 0 })
}

/// Locks `variable` around `atomic`. `outcome` emits the description of what it did.
pub fn bracket<'c>(
    emitter: &Emitter<'_, 'c>,
    atomic: Value<'c>,
    [variable, intent, expected]: [Value<'c>; 3],
    outcome: impl FnOnce() -> Value<'c>,
) {
    let token: Value =
        emitter.call(ATOMIC_BEGIN, emitter.context.pointer(), &[variable, intent, expected]);
    emitter.builder.after(atomic);
    emitter.call(ATOMIC_END, emitter.context.void(), &[token, variable, outcome()]);
}
