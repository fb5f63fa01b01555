//! Instructions whose results the processor makes up, and which a replay must therefore supply.

use super::assembly;
use crate::llvm::{Opcode, Value};

/// `cpuid` and `xgetbv` differ between machines, and the first between cores too.
const MNEMONICS: &str = "rdtsc rdtscp rdrand rdseed rdpid rdpmc rdpru cpuid xgetbv";

pub fn is_input(call: Value) -> bool {
    if call.opcode() != Opcode::Call {
        return false;
    }
    let mut mnemonics = MNEMONICS.split(' ');
    if let Some(name) = call.callee_name().strip_prefix("llvm.") {
        let name: Option<&str> = name.strip_prefix("x86.").unwrap_or(name).split('.').next();
        return name == Some("readcyclecounter") || mnemonics.any(|it: &str| name == Some(it));
    }
    let Some((template, _)) = assembly::texts(call) else { return false };
    // Some programs spell the first two as bytes, for old assemblers.
    let bytes: String = template.replace([' ', ','], "");
    bytes.contains(".byte0x0f0x31")
        || bytes.contains(".byte0x0f0x010xf9")
        || mnemonics.any(|it: &str| template.contains(it))
}
