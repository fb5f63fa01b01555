//! The library functions whose behaviour the instrumenter knows.

use raddle_abi::entry::{WRAPPED, Wrapped};

use crate::llvm::{TypeKind, Value, ValueKind};

/// A call whose first three arguments are two pointers (or a pointer and a byte) and a size.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MemoryOperation {
    Copy,
    Fill,
    Compare,
}

/// Recognises the calls that keep their callee and get an inline check.
pub fn memory_operation(call: Value) -> Option<MemoryOperation> {
    let name: &str = call.callee_name();
    let operation: MemoryOperation = match name.split('.').nth(1) {
        Some("memcpy" | "memmove") if name.starts_with("llvm.") => MemoryOperation::Copy,
        Some("memset") if name.starts_with("llvm.") => MemoryOperation::Fill,
        _ => match name {
            "memcpy" | "memmove" => MemoryOperation::Copy,
            "memset" => MemoryOperation::Fill,
            "memcmp" | "bcmp" => MemoryOperation::Compare,
            _ => return None,
        },
    };
    let fits: bool = !call.callee().is_defined()
        && call.argument_count() >= 3
        && call.operand(2).ty().bits().is_some();
    fits.then_some(operation)
}

/// The wrapper that stands in for a function, if it is one of libc's.
pub fn wrapped(function: Value) -> Option<&'static Wrapped> {
    let name: &str = function.name();
    if function.kind() != ValueKind::Function || function.is_defined() {
        return None;
    }
    let count: usize = function.parameters().len();
    WRAPPED.iter().find(|entry: &&Wrapped| entry.name == name && entry.parameters as usize == count)
}

/// Whether a declared function neither synchronises nor reaches instrumented code or the runtime.
pub fn is_self_contained(function: Value) -> bool {
    const TOUCHES_NO_MEMORY: u64 = 0;
    let name: &str = function.name();
    let is_listed = |name: &str| MATH.split_ascii_whitespace().any(|known: &str| known == name);
    // The `float` and `long double` forms add one letter. A program's own `log` takes no number.
    let is_math: bool = function.parameters().any(|at: Value| at.ty().kind() == TypeKind::Float)
        && (is_listed(name) || name.strip_suffix(['f', 'l']).is_some_and(is_listed));
    is_math || function.attribute("memory") == Some(TOUCHES_NO_MEMORY)
}

const MATH: &str = "
    acos acosh asin asinh atan atan2 atanh cbrt ceil copysign cos cosh erf erfc exp exp10 exp2 expm1
    fabs fdim floor fma fmax fmin fmod frexp hypot ilogb j0 j1 jn ldexp lgamma llrint llround log
    log10 log1p log2 logb lrint lround modf nearbyint nextafter pow remainder remquo rint round
    scalbn sin sincos sinh sqrt tan tanh tgamma trunc y0 y1 yn";
