//! Whether a function is foreign, told from its module and its first bytes.

use super::imports;
use crate::platform::modules::{self, Code};
use crate::platform::openmp;
use raddle_abi::layout::FUNCTION_MARK;

const BREAKPOINT: u8 = 0xcc;
const END_BRANCH: [u8; 4] = [0xf3, 0x0f, 0x1e, 0xfa];
/// What GCC writes when it is asked for the same mark.
const FOUR_NOPS: [u8; 4] = [0x90; 4];

fn bytes_at<const N: usize>(address: usize) -> [u8; N] {
    // SAFETY: callers pass the address of code that is about to run, or of a word that such code reads.
    // Short code at the very end of a mapping is foreign, and is only read in an instrumented module.
    unsafe { (address as *const [u8; N]).read_volatile() }
}

/// A debugger's breakpoint replaces an instruction's first byte, and must not change the answer.
fn is_at(address: usize, code: [u8; 4]) -> bool {
    let [first, rest @ ..]: [u8; 4] = bytes_at(address);
    rest == code[1..] && (first == code[0] || first == BREAKPOINT)
}

fn past_end_branch(function: usize) -> usize {
    if is_at(function, END_BRANCH) { function + END_BRANCH.len() } else { function }
}

pub fn is_marked(function: usize) -> bool {
    modules::code_at(function) == Code::Instrumented
        && [FUNCTION_MARK, FOUR_NOPS].into_iter().any(|it| is_at(past_end_branch(function), it))
}

/// Where an entry of the procedure linkage table or a thunk of [`imports`] leads, if `function` is one.
fn linked_to(function: usize) -> Option<usize> {
    let next: Option<usize> = in_linkage_table(function);
    imports::behind(next.unwrap_or(function)).or(next)
}

fn in_linkage_table(function: usize) -> Option<usize> {
    const BOUNDS_PREFIX: u8 = 0xf2;
    let start: usize = past_end_branch(function);
    let jump: usize = start + usize::from(bytes_at(start) == [BOUNDS_PREFIX]);
    let [0xff | BREAKPOINT, 0x25, distance @ ..]: [u8; 6] = bytes_at(jump) else { return None };
    let word: usize = (jump + 6).wrapping_add_signed(i32::from_le_bytes(distance) as isize);
    Some(usize::from_le_bytes(bytes_at(word)))
}

/// The function behind `function`, if that is an entry of the procedure linkage table or a thunk.
pub fn resolved(function: usize) -> usize {
    let may_be_entry: bool = modules::code_at(function) == Code::Instrumented;
    may_be_entry.then(|| linked_to(function)).flatten().unwrap_or(function)
}

pub fn is_foreign(function: usize) -> bool {
    const PUSH: u8 = 0x68;
    match modules::code_at(function) {
        Code::Understood | Code::CxxRuntime => false,
        Code::Libomp => !openmp::is_heard(),
        Code::Foreign => true,
        Code::Instrumented if is_marked(function) => false,
        Code::Instrumented => match linked_to(function) {
            // The loader has yet to bind it, so this one call goes unseen.
            Some(next) if bytes_at(past_end_branch(next)) == [PUSH] => false,
            Some(next) => next != function && is_foreign(next),
            None => true,
        },
    }
}
