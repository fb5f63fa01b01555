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
        match modules::code_at(self.pc()) {
            Code::CxxRuntime => (self.stack_through_library(thread), true),
            code => (thread.stack_at(self.pc()), code == Code::Instrumented),
        }
    }

    /// The library pushes nothing on our call stack, so the line that says `new` is not there.
    fn stack_through_library(self, thread: &mut Thread) -> Node {
        let top: usize = if thread.stack.contains(self.slot()) {
            thread.stack.end
        } else {
            self.slot().next_multiple_of(PAGE)
        };
        let count: usize = ((top - self.slot()) / 8).min(SEARCHED_WORDS);
        // SAFETY: the words are on this thread's stack, above the stack pointer.
        let word =
            |index: usize| unsafe { (self.slot() as *const usize).add(index).read_volatile() };
        match (1..count).map(word).find(|&word| follows_call(word)) {
            Some(pc) => {
                let stack: Node = thread.stack_at(pc);
                thread.nodes.frame(stack, self.pc())
            }
            None => thread.stack_at(self.pc()),
        }
    }
}

fn follows_call(pc: usize) -> bool {
    if modules::code_at(pc) != Code::Instrumented || modules::code_at(pc - 6) != Code::Instrumented
    {
        return false;
    }
    // SAFETY: both ends of these bytes are in a loaded module's code.
    let bytes: [u8; 6] = unsafe { ((pc - 6) as *const [u8; 6]).read() };
    matches!(bytes, [_, 0xe8, ..] | [0xff, 0x15, ..])
}
