//! What the kernel passes to a signal's handler.

use crate::journal::stream::{Reader, Writer};
use crate::platform::system;

/// `siginfo_t`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Info {
    pub number: i32,
    errno: i32,
    pub code: i32,
    /// No kind of signal uses more than the first [`USED_WORDS`].
    rest: [u32; 29],
}

const USED_WORDS: usize = 9;

impl Info {
    pub fn write(&self, writer: &mut Writer) {
        [self.number, self.errno, self.code].into_iter().for_each(|it| writer.signed(it.into()));
        self.rest[..USED_WORDS].iter().for_each(|&word| writer.number(word.into()));
    }

    pub fn read(reader: &mut Reader) -> Option<Info> {
        let mut int = || reader.signed().map(|it| it as i32);
        let mut info: Info = Info { number: int()?, errno: int()?, code: int()?, rest: [0; 29] };
        for word in &mut info.rest[..USED_WORDS] {
            *word = reader.number()? as u32;
        }
        Some(info)
    }
}

const RDI: usize = 8;
const RSI: usize = 9;
const RCX: usize = 14;
const RIP: usize = 16;

/// The kernel's `ucontext`.
#[repr(C)]
pub struct Context {
    header: [usize; 5],
    registers: [usize; 32],
    pub mask: u64,
    /// glibc's type has a longer mask.
    rest_of_mask: [u64; 15],
}

impl Context {
    /// For a handler that we call. Its registers are zero, but for those that show a thread's signal to
    /// itself; see [`crate::platform::handler::Delivery`].
    pub fn new(mask: u64, info: &Info) -> Context {
        const SENT_TO_THREAD: i32 = -6;
        let mut registers: [usize; 32] = [0; 32];
        if info.code == SENT_TO_THREAD {
            registers[RDI] = system::process_id() as usize;
            registers[RSI] = system::thread_id() as usize;
        }
        Context { header: [0; 5], registers, mask, rest_of_mask: [0; 15] }
    }

    pub fn place(&self) -> usize {
        self.registers[RIP]
    }

    pub fn go_on_at(&mut self, place: usize) {
        self.registers[RIP] = place;
    }

    /// Goes on at `place`, with the old place in `rcx`.
    pub fn redirect(&mut self, place: usize) {
        self.registers[RCX] = core::mem::replace(&mut self.registers[RIP], place);
    }
}
