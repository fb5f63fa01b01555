//! Whether another function could learn an address.
//!
//! Invariant: if an address does not escape, every access to its memory is in plain sight and has
//! it as its base. So either all accesses to a variable are checked or none is. That is why a call
//! counts as an escape even if it captures nothing: the callee checks what it is given.

use rustc_hash::FxHashSet;

use super::bases::{derived_from, is_merge};
use super::libraries::memory_operation;
use crate::llvm::{Opcode, Value};

/// `keeps_base` says whether a phi or select can only yield pointers derived from `address`.
pub fn escapes<'c>(address: Value<'c>, keeps_base: impl Fn(Value<'c>) -> bool) -> bool {
    let mut seen: FxHashSet<Value> = FxHashSet::default();
    let mut pending: Vec<Value> = vec![address];
    while let Some(pointer) = pending.pop() {
        for user in pointer.users() {
            if derived_from(user) == Some(pointer) || (is_merge(user) && keeps_base(user)) {
                if seen.insert(user) {
                    pending.push(user);
                }
            } else if !only_accesses(user, pointer) {
                return true;
            }
        }
    }
    false
}

fn only_accesses<'c>(user: Value<'c>, pointer: Value<'c>) -> bool {
    match user.opcode() {
        Opcode::Load | Opcode::ICmp => true,
        Opcode::Store => user.operand(0) != pointer,
        Opcode::AtomicRmw | Opcode::CmpXchg => {
            user.operands().skip(1).all(|value| value != pointer)
        }
        Opcode::Call | Opcode::Invoke => call_only_accesses(user, pointer),
        _ => false,
    }
}

fn call_only_accesses<'c>(call: Value<'c>, pointer: Value<'c>) -> bool {
    const HARMLESS: [&str; 10] = [
        "llvm.lifetime.",
        "llvm.invariant.",
        "llvm.masked.load.",
        "llvm.masked.store.",
        "llvm.va_start",
        "llvm.va_copy",
        "llvm.va_end",
        "llvm.prefetch",
        "llvm.assume",
        "llvm.fake.use",
    ];
    let name: &str = call.callee_name();
    if HARMLESS.iter().any(|prefix: &&str| name.starts_with(prefix)) {
        return true;
    }
    if memory_operation(call).is_some() {
        // libc's versions return their destination.
        return !call.ty().is_plain_pointer() || call.users().next().is_none();
    }
    (0..call.operand_count())
        .filter(|&index: &u32| call.operand(index) == pointer)
        .all(|index: u32| index < call.argument_count() && call.copied_type(index).is_some())
}
