//! Spares libc's system calls the signal, which costs more than most of them.
//!
//! Where a call has come from `mov eax, N; syscall`, the `mov` becomes a jump to a stub that leads to the
//! gate's entry. The `syscall` stays, so no thread can be caught within changed code. The program cannot
//! tell, so a recording and its replay need not agree on which places have a shortcut.

use super::gate::{self, Registers};
use crate::platform::system::{Call, Errno, PAGE, call};
use crate::support::spin::RawLock;
use core::sync::atomic::{AtomicUsize, Ordering};

const READ_EXECUTE: usize = 5;
const EVERYTHING: usize = 7;
const LOAD_NUMBER: u8 = 0xb8;
const JUMP: u8 = 0xe9;
const JUMP_BYTES: usize = 5;
const STUB_BYTES: usize = 32;
const CACHE_LINE: usize = 64;

/// Where the next stub goes. At the end of its page, or at zero, there is no room.
static NEXT_STUB: AtomicUsize = AtomicUsize::new(0);
static LOCK: RawLock = RawLock::new();

/// Comes before the image is taken. The kernel puts the page beside the libraries, within a jump's reach.
pub fn prepare() {
    const PRIVATE_ANONYMOUS: usize = 0x22;
    // SAFETY: the kernel chooses an unused address.
    let page: Result<usize, Errno> =
        unsafe { call(Call::Mmap, [0, PAGE, EVERYTHING, PRIVATE_ANONYMOUS, usize::MAX]) };
    NEXT_STUB.store(page.map_or(0, |page| page + STUB_BYTES), Ordering::SeqCst);
}

/// The call must be libc's.
pub fn consider(registers: &Registers) {
    let Registers { request, next_instruction, .. }: Registers = *registers;
    let place: usize = next_instruction - 2 - JUMP_BYTES;
    // One store must change the whole instruction.
    if place % CACHE_LINE > CACHE_LINE - 8 {
        return;
    }
    let word: *mut u64 = place as *mut u64;
    // SAFETY: these bytes are in libc's code.
    let mut code: [u8; 8] = unsafe { word.read_unaligned() }.to_le_bytes();
    let number: [u8; 4] = (request.number as u32).to_le_bytes();
    if code[0] != LOAD_NUMBER || code[1..JUMP_BYTES] != number {
        return;
    }
    let Some(_held) = LOCK.try_lock() else { return };
    let stub: usize = NEXT_STUB.load(Ordering::SeqCst);
    let Ok(distance) = i32::try_from(stub.wrapping_sub(place + JUMP_BYTES) as isize) else {
        return;
    };
    let page: usize = place & !(PAGE - 1);
    // SAFETY: the page stays executable throughout.
    let open_page = || unsafe { call(Call::Mprotect, [page, PAGE, EVERYTHING]) };
    if stub.is_multiple_of(PAGE) || open_page().is_err() {
        return NEXT_STUB.store(0, Ordering::SeqCst);
    }
    NEXT_STUB.store(stub + STUB_BYTES, Ordering::SeqCst);

    // mov eax, number; movabs rcx, next_instruction; movabs r11, entry; jmp r11
    let parts: [&[u8]; 6] = [
        &code[..JUMP_BYTES],
        &[0x48, 0xb9],
        &next_instruction.to_le_bytes(),
        &[0x49, 0xbb],
        &gate::entry_address().to_le_bytes(),
        &[0x41, 0xff, 0xe3],
    ];
    for (offset, &byte) in parts.into_iter().flatten().enumerate() {
        // SAFETY: the stub is in our page, and nothing leads to it yet.
        unsafe { ((stub + offset) as *mut u8).write(byte) };
    }
    code[0] = JUMP;
    code[1..JUMP_BYTES].copy_from_slice(&distance.to_le_bytes());
    // SAFETY: an exchange within one cache line is atomic, and the old and the new code do the same.
    unsafe {
        core::arch::asm!("xchg [{}], {}", in(reg) word, inout(reg) u64::from_le_bytes(code) => _, options(nostack));
        let _ = call(Call::Mprotect, [page, PAGE, READ_EXECUTE]);
    }
}
