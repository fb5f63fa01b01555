//! Spares libc's system calls the signal, which costs more than most of them.
//!
//! Where a call has come from `mov eax, N; syscall`, the `mov` becomes a jump to a stub that leads to the
//! journal's entry. Elsewhere the `syscall` becomes a short jump into the operand of a long `nop` nearby, which
//! is made to hold the jump to the stub and is still a `nop`. Each change replaces one instruction by one of
//! the same length, so no thread can be caught within changed code. The program cannot tell, so a recording
//! and its replay need not agree on which places have a shortcut.

use super::dispatch;
use crate::platform::system::gate::Registers;
use crate::platform::system::{self, Call, Errno, PAGE, call};
use crate::support::plain::Plain;
use crate::support::spin::RawLock;
use core::sync::atomic::{AtomicU8, AtomicUsize, Ordering};

const READ_EXECUTE: usize = 5;
const EVERYTHING: usize = 7;
const LOAD_NUMBER: u8 = 0xb8;
const JUMP: u8 = 0xe9;
const JUMP_BYTES: usize = 5;
const SHORT_JUMP: u8 = 0xeb;
const SYSTEM_CALL: [u8; 2] = [0x0f, 0x05];
const LONG_NOP: [u8; 8] = [0x0f, 0x1f, 0x84, 0, 0, 0, 0, 0];
/// Its bytes from here on may be anything.
const NOP_OPERAND: usize = 3;
const STUB_BYTES: usize = 32;
const CACHE_LINE: usize = 64;
/// Long `nop`s are few, and `read` has one for its two calls. So a place must first show that it is busy.
const CALLS_BEFORE_NOP: u8 = 16;

/// Where the next stub goes. At the end of its page, or at zero, there is no room.
static NEXT_STUB: AtomicUsize = AtomicUsize::new(0);
static LOCK: RawLock = RawLock::new();
/// Calls by each hash of a place. They are only advice, so no access has a partner.
static CALLS: [AtomicU8; 61] = [const { AtomicU8::new(0) }; 61];

/// Comes before the image is taken. The kernel puts the page beside the libraries, within a jump's reach.
pub fn prepare() {
    const PRIVATE_ANONYMOUS: usize = 0x22;
    // SAFETY: the kernel chooses an unused address.
    let page: Result<usize, Errno> =
        unsafe { call(Call::Mmap, [0, PAGE, EVERYTHING, PRIVATE_ANONYMOUS, usize::MAX]) };
    NEXT_STUB.store(page.map_or(0, |page| page + STUB_BYTES), Ordering::SeqCst);
}

fn code_at<const N: usize>(place: usize) -> [u8; N] {
    // SAFETY: callers pass a place in libc's code.
    unsafe { (place as *const [u8; N]).read_volatile() }
}

/// Whether one store can change `bytes` there.
fn is_in_one_line(place: usize, bytes: usize) -> bool {
    place % CACHE_LINE + bytes <= CACHE_LINE
}

/// The call must be libc's.
pub fn consider(registers: &Registers) {
    let next: usize = registers.next_instruction;
    let (site, load): (usize, usize) = (next - 2, next - 2 - JUMP_BYTES);
    let [a, b, c, d]: [u8; 4] = (registers.request.number as u32).to_le_bytes();
    let loads_number: [u8; JUMP_BYTES] = [LOAD_NUMBER, a, b, c, d];
    let before: [u8; JUMP_BYTES] = code_at(load);
    if before[0] == JUMP || code_at(site) != SYSTEM_CALL {
        return;
    }
    let Some(_held) = LOCK.try_lock() else { return };
    if before == loads_number && is_in_one_line(load, JUMP_BYTES) {
        lead_to_stub(load, &loads_number, next);
    } else if is_busy(site)
        && is_in_one_line(site, SYSTEM_CALL.len())
        && let Some(jump) = spare_operand(next)
        && lead_to_stub(jump, &[], next).is_some()
    {
        // No processor may fetch the short jump and the old operand.
        system::fence_all_threads();
        replace(site, &[SHORT_JUMP, jump.wrapping_sub(next) as u8]);
    }
}

fn is_busy(site: usize) -> bool {
    let calls: &AtomicU8 = &CALLS[site % CALLS.len()];
    calls.set((calls.get() + 1) % CALLS_BEFORE_NOP);
    calls.get() == 0
}

/// The operand of a long `nop` that a short jump, which ends at `next`, can reach.
fn spare_operand(next: usize) -> Option<usize> {
    (next - 128..next + 128).find(|&operand| {
        is_in_one_line(operand, JUMP_BYTES) && code_at(operand - NOP_OPERAND) == LONG_NOP
    })
}

/// Puts a jump at `place` to a new stub, which runs `first` and then makes the call that ends at `next`.
fn lead_to_stub(place: usize, first: &[u8], next: usize) -> Option<()> {
    let stub: usize =
        Some(NEXT_STUB.load(Ordering::SeqCst)).filter(|it| !it.is_multiple_of(PAGE))?;
    let [a, b, c, d]: [u8; 4] =
        i32::try_from(stub.wrapping_sub(place + JUMP_BYTES) as isize).ok()?.to_le_bytes();
    NEXT_STUB.store(stub + STUB_BYTES, Ordering::SeqCst);
    // movabs rcx, next; movabs r11, entry; jmp r11
    let parts: [&[u8]; 6] = [
        first,
        &[0x48, 0xb9],
        &next.to_le_bytes(),
        &[0x49, 0xbb],
        &dispatch::entry_address().to_le_bytes(),
        &[0x41, 0xff, 0xe3],
    ];
    for (offset, &byte) in parts.into_iter().flatten().enumerate() {
        // SAFETY: the stub is in our page, and nothing leads to it yet.
        unsafe { ((stub + offset) as *mut u8).write(byte) };
    }
    replace(place, &[JUMP, a, b, c, d])
}

/// `code` must lie within one cache line, and do what the old code did.
fn replace(place: usize, code: &[u8]) -> Option<()> {
    let word: usize = place.min(place / CACHE_LINE * CACHE_LINE + CACHE_LINE - 8);
    let mut bytes: [u8; 8] = code_at(word);
    bytes[place - word..][..code.len()].copy_from_slice(code);
    let page: usize = place & !(PAGE - 1);
    // SAFETY: the page stays executable throughout, and an exchange within one cache line is atomic.
    unsafe {
        if call(Call::Mprotect, [page, PAGE, EVERYTHING]).is_err() {
            NEXT_STUB.store(0, Ordering::SeqCst);
            return None;
        }
        core::arch::asm!("xchg [{}], {}", in(reg) word, inout(reg) u64::from_le_bytes(bytes) => _, options(nostack));
        let _ = call(Call::Mprotect, [page, PAGE, READ_EXECUTE]);
    }
    Some(())
}
