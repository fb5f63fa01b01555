//! Calling the program's signal handlers, so that a stack shows whether one is still running.

use super::system;

const ABORT: i32 = 6;
/// The signals that a thread's own instruction or call brings about.
const SYNCHRONOUS: [i32; 9] = [4, 5, ABORT, 7, 8, 11, 13, 25, 31];
/// [`call_marked`] is shorter than this.
const MARK_BYTES: usize = 12;

/// A signal, with what the kernel passed for its handler.
#[derive(Clone, Copy)]
pub struct Delivery {
    pub handler: usize,
    pub number: i32,
    pub info: usize,
    pub context: *mut u64,
}

impl Delivery {
    /// Whether it could have interrupted anything at all.
    pub fn is_asynchronous(self) -> bool {
        !SYNCHRONOUS.contains(&self.number) && !self.is_raised()
    }

    /// Whether the thread sent it to itself, which the interrupted call's arguments still show.
    fn is_raised(self) -> bool {
        const SENT_TO_THREAD: i32 = -6;
        const FIRST_ARGUMENT_IN_CONTEXT: usize = 13;
        // SAFETY: the kernel passed both. The code is the third `int`, and `rsi` follows `rdi`.
        let (code, arguments): (i32, [u64; 2]) = unsafe {
            let first: *const u64 = self.context.add(FIRST_ARGUMENT_IN_CONTEXT);
            ((self.info as *const i32).add(2).read(), [first.read(), first.add(1).read()])
        };
        code == SENT_TO_THREAD
            && arguments.map(|it| it as i32) == [system::process_id(), system::thread_id()]
    }

    /// Whether it asks the program to end, so that a changed `errno` is never read.
    pub fn is_termination(self) -> bool {
        self.number == 15
    }

    pub fn call(self) {
        let Delivery { handler, number, info, context }: Delivery = self;
        real!(@raw handler, (), number, info, context);
    }

    /// As [`Delivery::call`], from a return address that [`is_mark`] knows.
    pub fn call_with_mark(self) {
        // SAFETY: the program installed the handler, which takes these arguments or fewer.
        unsafe { call_marked(self.number, self.info, self.context, self.handler) };
    }
}

#[unsafe(naked)]
unsafe extern "C" fn call_marked(number: i32, info: usize, context: *mut u64, handler: usize) {
    core::arch::naked_asm!(
        ".cfi_startproc",
        "sub rsp, 8",
        ".cfi_adjust_cfa_offset 8",
        "call rcx",
        "add rsp, 8",
        ".cfi_adjust_cfa_offset -8",
        "ret",
        ".cfi_endproc",
    );
}

pub fn is_mark(return_address: usize) -> bool {
    return_address.wrapping_sub(call_marked as *const () as usize) < MARK_BYTES
}
