//! `dlopen` and `dlclose`.
//!
//! The loader's lock orders a library's constructors before the return of every `dlopen` of it, and
//! every `dlclose` before its destructors. That lock is hidden in libc, so we hold our own around it.

use super::inside;
use crate::finding::unchecked::{self, Cause};
use crate::platform::export::Next;
use crate::platform::{modules, register};
use crate::races::sync;
use crate::races::variable::Lane;
use crate::support::spin::Backoff;
use crate::thread::registry;
use core::sync::atomic::{AtomicUsize, Ordering};

/// The thread pointer of the thread that is in the loader, or zero. Its address is the clock's.
static HOLDER: AtomicUsize = AtomicUsize::new(0);

fn in_turn<T>(work: impl FnOnce() -> T) -> T {
    let (own, clock): (usize, usize) = (register::thread_pointer(), HOLDER.as_ptr() as usize);
    if HOLDER.load(Ordering::SeqCst) == own {
        return work();
    } else if crate::control::is_on() {
        // The journal has its own order, which a second lock could contradict, and tracking needs none.
        inside(|thread| sync::acquire(thread, clock, Lane::Main));
        let result: T = work();
        inside(|thread| {
            sync::acquire(thread, clock, Lane::Main);
            sync::release(thread, clock, Lane::Main);
        });
        return result;
    }
    let take = |from: usize, to: usize| -> bool {
        HOLDER.compare_exchange(from, to, Ordering::SeqCst, Ordering::SeqCst).is_ok()
    };
    let mut backoff: Backoff = Backoff::default();
    // This thread may have the real lock, by a call that we did not see. Then the holder waits for it.
    while !take(0, own) && !backoff.has_waited_seconds() {
        backoff.wait();
    }
    let has_barged: bool = HOLDER.swap(own, Ordering::SeqCst) != own;
    inside(|thread| sync::acquire(thread, clock, Lane::Main));
    let result: T = work();
    inside(|thread| {
        if has_barged {
            registry::see_everything(thread);
            unchecked::count(Cause::Foreign);
        }
        sync::release(thread, clock, Lane::Main);
    });
    take(own, 0);
    result
}

#[unsafe(link_section = "raddle_next")]
static DLOPEN: Next = Next::new("dlopen\0", &[]);

// libc searches the paths of the module that its return address is in. So only the executable's calls
// can be made from here, and a library's go on by a jump.
assemble!(symbol!("dlopen");
    ".irp register, rdi, rsi, rsi\n push \\register\n .cfi_adjust_cfa_offset 8\n .endr",
    "mov rdi, [rsp + 24]",
    "call {}",
    ".irp register, rsi, rsi, rdi\n pop \\register\n .cfi_adjust_cfa_offset -8\n .endr",
    "jmp rax";
    sym choose_opener
);

extern "C" fn choose_opener(return_address: usize) -> usize {
    if modules::is_in_program(return_address) { open as *const () as usize } else { DLOPEN.get() }
}

extern "C" fn open(path: usize, flags: i32) -> usize {
    let original: usize = DLOPEN.get();
    in_turn(|| {
        let handle: usize = real!(@through original, usize, path, flags);
        // Otherwise the first call into the library scans, and chance decides which that is.
        if crate::control::is_on() {
            modules::refresh();
        }
        handle
    })
}

export!("": dlclose);

extern "C" fn dlclose(handle: usize) -> i32 {
    in_turn(|| {
        let result: i32 = real!(dlclose(handle) -> i32);
        modules::refresh();
        result
    })
}
