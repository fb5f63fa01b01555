//! Who called an interceptor.

use super::modules::{self, Code};
use super::system::PAGE;
use crate::stack::depot::Node;
use crate::thread::Thread;

/// How many words of the C++ runtime's frames are searched for the call into it.
const SEARCHED_WORDS: usize = 40;

/// The address of the interceptor's return address. It travels in a vector register, which is free
/// however many integer parameters the function has.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Caller(f64);

impl Caller {
    #[inline(always)]
    fn slot(self) -> usize {
        self.0.to_bits() as usize
    }

    #[inline(always)]
    pub fn pc(self) -> usize {
        // SAFETY: only `export!` makes a caller, from its stack pointer, and that call is under way.
        unsafe { (self.slot() as *const usize).read() }
    }

    /// The call's stack, and whether the code that made it is code whose synchronisation we see.
    #[inline(always)]
    pub fn stack(self, thread: &mut Thread) -> (Node, bool) {
        let (pc, is_seen): (usize, bool) = self.own_pc(thread);
        (thread.stack_at(pc), is_seen)
    }

    /// As [`Caller::stack`], with the locks that are held.
    #[inline(always)]
    pub fn site(self, thread: &mut Thread) -> (Node, bool) {
        let (pc, is_seen): (usize, bool) = self.own_pc(thread);
        (thread.site_at(pc), is_seen)
    }

    #[inline(always)]
    fn own_pc(self, thread: &Thread) -> (usize, bool) {
        let is_seen: bool = !thread.segment().header.in_foreign_code.get();
        match modules::code_at(self.pc()) {
            Code::CxxRuntime => (self.call_into_library(thread), is_seen),
            code => (self.pc(), is_seen && code == Code::Instrumented),
        }
    }

    /// The library pushes nothing on our call stack, so the line that says `new` is not there.
    #[inline(never)]
    fn call_into_library(self, thread: &Thread) -> usize {
        let top: usize = if thread.stack.contains(self.slot()) {
            thread.stack.end
        } else {
            self.slot().next_multiple_of(PAGE)
        };
        let count: usize = ((top - self.slot()) / 8).min(SEARCHED_WORDS);
        // SAFETY: the words are on this thread's stack, above the stack pointer.
        let word =
            |index: usize| unsafe { (self.slot() as *const usize).add(index).read_volatile() };
        (1..count).map(word).find(|&word| follows_call(word)).unwrap_or(self.pc())
    }
}

#[inline(always)]
fn follows_call(pc: usize) -> bool {
    if modules::code_at(pc) != Code::Instrumented || modules::code_at(pc - 6) != Code::Instrumented
    {
        return false;
    }
    // SAFETY: both ends of these bytes are in a loaded module's code.
    let bytes: [u8; 6] = unsafe { ((pc - 6) as *const [u8; 6]).read() };
    matches!(bytes, [_, 0xe8, ..] | [0xff, 0x15, ..])
}
