//! System calls that bypass libc's functions: those made by `syscall`, or in inline assembly.
//!
//! They give the order that [`super::kernel`] describes. Their buffers are not counted as accesses.

use super::kernel::{self, closing, received, sending};
use super::mapping;
use crate::control;
use crate::platform::caller::Caller;
use crate::platform::control::calls::are_waits_unseen;
use crate::platform::inside::inside;
use crate::platform::journal::perform_for_libc;
use crate::platform::system::gate::Request;
use crate::platform::zombies;
use crate::races::sync;
use crate::races::variable::Lane;

/// What a call does to the order between threads. Its first argument is the descriptor or address.
#[derive(Clone, Copy)]
enum Effect {
    Sends,
    Receives,
    Closes,
    Watches,
    Awaits,
    Maps,
    Unmaps,
    Futex,
    MakesRing,
    EntersRing,
}

fn effect_of(number: usize) -> Option<Effect> {
    Some(match number as u32 {
        // write, pwrite64, writev, connect, sendto, sendmsg, shutdown, pwritev, sendmmsg, pwritev2
        1 | 18 | 20 | 42 | 44 | 46 | 48 | 296 | 307 | 328 => Effect::Sends,
        // read, pread64, readv, accept, recvfrom, recvmsg, accept4, preadv, recvmmsg, preadv2
        0 | 17 | 19 | 43 | 45 | 47 | 288 | 295 | 299 | 327 => Effect::Receives,
        // poll, select, epoll_wait, pselect6, ppoll, epoll_pwait, epoll_pwait2
        7 | 23 | 232 | 270 | 271 | 281 | 441 => Effect::Awaits,
        3 => Effect::Closes,
        9 => Effect::Maps,
        11 => Effect::Unmaps,
        202 => Effect::Futex,
        233 => Effect::Watches,
        425 => Effect::MakesRing,
        426 => Effect::EntersRing,
        _ => return None,
    })
}

export!("__raddle_": before_inline as system_call, after_inline as system_call_ended);

extern "C" fn before_inline(number: usize, a: usize, b: usize) {
    before(number, a, b);
    // The journal, if it is on, sees the call itself.
    if are_waits_unseen() {
        control::before_assembly();
    }
}

extern "C" fn after_inline(number: usize, a: usize, b: usize, result: usize, caller: Caller) {
    control::end_wait();
    after(number, a, b, result, caller);
}

extern "C" fn before(number: usize, a: usize, b: usize) {
    match (effect_of(number), Futex::of(b)) {
        (Some(Effect::Sends), _) => sending(a),
        (Some(Effect::Closes), _) => closing(a),
        (Some(Effect::Watches), _) => kernel::watching(),
        (Some(Effect::Unmaps), _) => mapping::note_unmapping(a, b),
        (Some(Effect::Futex), Futex::Gives(lane)) => {
            _ = inside(|thread| sync::release(thread, a, lane))
        }
        (Some(Effect::MakesRing | Effect::EntersRing), _) => kernel::entering_ring(),
        _ => {}
    }
    zombies::before_output();
}

/// A failure is -1 from libc, and a negated `errno` from the kernel.
extern "C" fn after(number: usize, a: usize, b: usize, result: usize, caller: Caller) {
    match (effect_of(number), Futex::of(b)) {
        (Some(Effect::Receives), _) => received(a, result),
        (Some(Effect::Awaits), _) => kernel::awaited(result),
        (Some(Effect::Maps), _) if result as isize > 0 => {
            _ = mapping::note_mapped(result, b, false, caller)
        }
        (Some(Effect::Futex), Futex::Takes(lane)) if result == 0 => {
            _ = inside(|thread| sync::acquire(thread, a, lane))
        }
        (Some(Effect::EntersRing), _) => kernel::left_ring(),
        _ => {}
    }
}

export!("__raddle_libc_": syscall);

/// Arguments that the program did not pass are whatever its registers and stack held.
#[allow(clippy::too_many_arguments)]
extern "C" fn syscall(
    number: usize,
    a: usize,
    b: usize,
    c: usize,
    d: usize,
    e: usize,
    f: usize,
    caller: Caller,
) -> usize {
    crate::journal::ending::note_place(caller.pc());
    before(number, a, b);
    let original: usize = address_of_symbol!(syscall);
    let result: usize = perform_for_libc(Request { number, arguments: [a, b, c, d, e, f] })
        .unwrap_or_else(|| real!(@through original, usize, number, a, b, c, d, e, f));
    after(number, a, b, result, caller);
    result
}

// Programs put these around a system call that bypasses libc, if they see ThreadSanitizer's feature.
export!("__sanitizer_syscall_": before_close as pre_impl_close, no_order as post_impl_close,
    before_write as pre_impl_write, no_order as post_impl_write,
    no_order as pre_impl_read, after_read as post_impl_read);

extern "C" fn before_close(fd: usize) {
    closing(fd);
}

extern "C" fn before_write(fd: usize) {
    sending(fd);
}

extern "C" fn after_read(result: usize, fd: usize) {
    received(fd, result);
}

extern "C" fn no_order() {}

/// A wake happens before the wait that it ends, and an unlock before the next lock. The clock is not the
/// one of atomic operations on the same word, unless the kernel itself changes that.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Futex {
    Gives(Lane),
    Takes(Lane),
    Other,
}

impl Futex {
    fn of(operation: usize) -> Self {
        match operation & 0x7f {
            // Wait, with or without a bit set.
            0 | 9 => Futex::Takes(Lane::Second),
            // The forms of wake.
            1 | 3..=5 | 10 => Futex::Gives(Lane::Second),
            // Lock and unlock with priority inheritance.
            6 | 8 | 13 => Futex::Takes(Lane::Main),
            7 => Futex::Gives(Lane::Main),
            _ => Futex::Other,
        }
    }
}
