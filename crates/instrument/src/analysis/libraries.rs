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

/// For a call of a `std::string` member that the C++ library holds prebuilt, the access that stands
/// for it: whether it writes, and the offset of a byte that the inlined members use to find the length.
pub fn string_member(call: Value) -> Option<(bool, i64)> {
    const CLASSES: [(&str, i64); 2] = [
        ("St7__cxx1112basic_stringIcSt11char_traitsIcESaIcEE", 8),
        ("St3__112basic_stringIcNS_11char_traitsIcEENS_9allocatorIcEEE", 0),
    ];
    const READERS: &str = "4size 6length 5empty 5c_str 4data 4find 5rfind 7compare 2at ix 3end";
    const WRITERS: &str =
        "6append 9_M_append 6assign 9_M_assign 10_M_replace 14_M_replace_aux aS pL
        9push_back 8pop_back 6insert 5erase 8_M_erase 7replace 6resize 5clear";

    let name: &str = call.callee_name().strip_prefix("_ZN")?;
    let (writes, members, name): (bool, &str, &str) = match name.strip_prefix('K') {
        Some(name) => (false, READERS, name),
        None => (true, WRITERS, name),
    };
    let (member, offset): (&str, i64) =
        CLASSES.iter().find_map(|&(class, offset)| Some((name.strip_prefix(class)?, offset)))?;
    let is_this = |rest: &str| rest.starts_with('E');
    let is_known: bool = members
        .split_ascii_whitespace()
        .any(|it: &str| member.strip_prefix(it).is_some_and(is_this));
    let fits: bool = call.argument_count() > 0 && call.operand(0).ty().is_plain_pointer();
    (is_known && fits && !call.callee().is_defined()).then_some((writes, offset))
}

/// The wrapper that stands in for a function, if it is one of libc's.
pub fn wrapped(function: Value) -> Option<&'static Wrapped> {
    let name: &str = function.name();
    if function.kind() != ValueKind::Function || function.is_defined() {
        return None;
    }
    // libc's take only words. A program's own `send` may take anything.
    let is_word = |at: Value| matches!(at.ty().kind(), TypeKind::Integer | TypeKind::Pointer);
    if !function.parameters().all(is_word) {
        return None;
    }
    let count: usize = function.parameters().len();
    WRAPPED.iter().find(|entry: &&Wrapped| entry.name == name && entry.parameters as usize == count)
}

/// Whether a declared function is self-contained, or promises to touch no memory.
pub fn is_pure(function: Value) -> bool {
    is_math(function) || touches_no_memory(function)
}

/// Whether a declared function neither synchronises nor reaches instrumented code or the runtime.
pub fn is_self_contained(function: Value) -> bool {
    const LOCATORS: &str =
        "__errno_location __ctype_b_loc __ctype_tolower_loc __ctype_toupper_loc pthread_self";
    is_math(function) || LOCATORS.split_ascii_whitespace().any(|it: &str| it == function.name())
}

fn is_math(function: Value) -> bool {
    let name: &str = function.name();
    let is_listed = |name: &str| MATH.split_ascii_whitespace().any(|known: &str| known == name);
    // The `float` and `long double` forms add one letter. A program's own `log` takes no number.
    function.parameters().any(|at: Value| at.ty().kind() == TypeKind::Float)
        && (is_listed(name) || name.strip_suffix(['f', 'l']).is_some_and(is_listed))
}

const MATH: &str = "
    acos acosh asin asinh atan atan2 atanh cbrt ceil copysign cos cosh erf erfc exp exp10 exp2 expm1
    fabs fdim floor fma fmax fmin fmod frexp hypot ilogb j0 j1 jn ldexp lgamma llrint llround log
    log10 log1p log2 logb lrint lround modf nearbyint nextafter pow remainder remquo rint round
    scalbn sin sincos sinh sqrt tan tanh tgamma trunc y0 y1 yn";

pub fn is_heap_function(name: &str) -> bool {
    const NAMES: [&str; 10] = [
        "malloc", "calloc", "realloc", "free", "_Znwm", "_Znam", "_ZdlPv", "_ZdlPvm", "_ZdaPv",
        "_ZdaPvm",
    ];
    NAMES.contains(&name)
}

/// Whether a function or a call promises that.
pub fn touches_no_memory(promiser: Value) -> bool {
    promiser.attribute("memory") == Some(0)
}
