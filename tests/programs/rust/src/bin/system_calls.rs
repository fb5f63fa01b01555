//! A pipe orders threads when it is used through inline assembly, as rustix uses it.
//@ race: write read

use std::arch::asm;
use std::hint::black_box;
use std::os::fd::AsRawFd;

use programs::{Shared, in_turn};

const READ: usize = 0;
const WRITE: usize = 1;

fn move_byte(number: usize, fd: i32) {
    let mut byte = 0_u8;
    let moved: isize;
    // SAFETY: the kernel reads or writes the one byte.
    unsafe {
        asm!(
            "syscall",
            inlateout("rax") number => moved,
            in("rdi") fd, in("rsi") &raw mut byte, in("rdx") 1_usize,
            lateout("rcx") _, lateout("r11") _,
        );
    }
    assert_eq!(moved, 1);
}

fn main() {
    let (reader, writer) = std::io::pipe().unwrap();
    let (sent, too_late) = (Shared::new(0_u8), Shared::new(0_u8));
    in_turn(
        // SAFETY: the pipe orders the first write. The second races on purpose.
        || unsafe {
            *sent.get() = 1;
            move_byte(WRITE, writer.as_raw_fd());
            *too_late.get() = 1; //~ write
        },
        // SAFETY: as above.
        || unsafe {
            move_byte(READ, reader.as_raw_fd());
            assert_eq!(*sent.get(), 1);
            black_box(too_late.get().read_volatile()); //~ read
        },
    );
}
